"""Ex post errors: how the solution tracks the data, beside a naive autoregression."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dsim.arrays import Array
from dsim.coordinates import coordinate
from dsim.errors import InputError, warn
from dsim.estimation.algebra import pseudo_inverse
from dsim.estimation.autoregression import autoregression
from dsim.estimation.estimates import ModelEstimates
from dsim.periods import span_of
from dsim.scenario.scenario import ScenarioSpec
from dsim.scenario.table import Table
from dsim.solution.compiled import Numerics
from dsim.solution.solver import Solver
from dsim.text import listing

NAIVE_LAGS = 4


class _Stretch(NamedTuple):
    """The periods of one forecast, counted from the first period of the solution."""

    start: int
    length: int


def without_add_factors(scenario: ScenarioSpec) -> ScenarioSpec:
    """The model's own add-factor series would hide the errors that are to be measured."""
    dataset = scenario.dataset
    names = [dataset.names.require(name, scenario.title) for name in dataset.model.add_factors]
    in_use = [name for name in names if dataset.history.series(name, scenario.periods).any()]
    if in_use:
        warn(f"the errors are those of the equations alone, with 0 for {listing(in_use, most=3)}")
    return replace(scenario, dataset=dataset.without_add_factors)


def validate(
    scenario: ScenarioSpec,
    estimates: ModelEstimates,
    sample: pd.PeriodIndex,
    horizon: int | None,
    numerics: Numerics,
    keep: Sequence[str],
) -> xr.Dataset:
    """Statistics of the solution's errors, by variable and horizon.

    Without a `horizon` there is one solution, and all its errors count as one horizon. The naive
    autoregressions are estimated over `sample`.
    """
    table = scenario.dataset.table(scenario.periods)
    periods = scenario.periods
    actual = np.array([table.series(name, periods) for name in keep])
    if np.isnan(actual).all():
        raise InputError(f"there are no data in {span_of(periods)} to compare the solution with")
    if horizon is not None and horizon > len(periods):
        raise InputError(f"horizon: {span_of(periods)} has only {len(periods)} periods")

    # A static solution is a series of one-step forecasts.
    steps = 1 if scenario.static else horizon
    stretches = _stretches(len(periods), steps)
    model = _model_forecasts(scenario, estimates, numerics, keep, stretches)
    naive = _naive_forecasts(table, keep, sample, periods, stretches)
    no_change = _no_change_forecasts(table, keep, periods, stretches)
    return _error_table(
        keep,
        actual,
        model=_by_horizon(model, stretches, len(periods), steps),
        naive=_by_horizon(naive, stretches, len(periods), steps),
        no_change=_by_horizon(no_change, stretches, len(periods), steps),
    )


def _stretches(periods: int, steps: int | None) -> list[_Stretch]:
    """A forecast of up to `steps` from each period, or without `steps` one over all the periods."""
    if steps is None:
        return [_Stretch(0, periods)]
    return [_Stretch(start, min(steps, periods - start)) for start in range(periods)]


def _model_forecasts(
    scenario: ScenarioSpec,
    estimates: ModelEstimates,
    numerics: Numerics,
    keep: Sequence[str],
    stretches: Sequence[_Stretch],
) -> list[Array]:
    """The model's solution over each stretch, as (variable, step)."""

    def solve(part: ScenarioSpec) -> Array:
        return Solver(part, estimates.values, numerics).baseline(keep)

    if scenario.static:
        return list(solve(scenario).T[..., None])
    periods = scenario.periods
    return [solve(scenario.over(periods[start : start + length])) for start, length in stretches]


def _naive_forecasts(
    table: Table,
    keep: Sequence[str],
    sample: pd.PeriodIndex,
    periods: pd.PeriodIndex,
    stretches: Sequence[_Stretch],
) -> list[Array]:
    """The autoregressions' forecasts over each stretch, as (variable, step)."""
    by_variable = [_forecast_from_lags(table, name, sample, periods, stretches) for name in keep]
    return [np.array(paths) for paths in zip(*by_variable, strict=True)]


def _forecast_from_lags(
    table: Table,
    name: str,
    sample: pd.PeriodIndex,
    periods: pd.PeriodIndex,
    stretches: Sequence[_Stretch],
) -> list[Array]:
    """One variable's path over each stretch. It is NaN if the data are too few for an autoregression."""
    equation = autoregression(table, name, sample, NAIVE_LAGS)
    if equation is None:
        return [np.full(stretch.length, np.nan) for stretch in stretches]
    history = table.series(name, pd.period_range(periods[0] - NAIVE_LAGS, periods[-1]))
    coefficients = equation.coefficients[:, None]
    first = periods[0].ordinal
    paths = []
    for start, length in stretches:
        past = history[start : start + NAIVE_LAGS]
        no_errors = np.zeros((length, 1))
        paths.append(equation.forecast(past, first + start, no_errors, coefficients)[:, 0])
    return paths


def _no_change_forecasts(
    table: Table, keep: Sequence[str], periods: pd.PeriodIndex, stretches: Sequence[_Stretch]
) -> list[Array]:
    """The last values before each stretch, repeated over it, as (variable, step)."""
    forecasts = []
    for start, length in stretches:
        period_before = periods[start : start + 1] - 1
        paths = [table.series(name, period_before).repeat(length) for name in keep]
        forecasts.append(np.array(paths))
    return forecasts


def _by_horizon(
    forecasts: Sequence[Array], stretches: Sequence[_Stretch], periods: int, steps: int | None
) -> Array:
    """(variable, horizon, period forecast), from each forecast's (variable, step)."""
    if steps is None:
        return forecasts[0][:, None]
    placed = np.full((len(forecasts[0]), steps, periods), np.nan)
    for forecast, (start, length) in zip(forecasts, stretches, strict=True):
        ahead = np.arange(length)
        placed[:, ahead, start + ahead] = forecast
    return placed


def _error_table(
    keep: Sequence[str], actual: Array, *, model: Array, naive: Array, no_change: Array
) -> xr.Dataset:
    """The statistics of each variable and horizon, from forecasts that `_by_horizon` has arranged."""
    horizons = model.shape[1]
    rows = []
    with np.errstate(all="ignore"):
        for i in range(len(keep)):
            forecasts = zip(model[i], naive[i], no_change[i], strict=True)
            rows.append([_statistics(actual[i], *at_horizon) for at_horizon in forecasts])
    arrays = {}
    for statistic in rows[0][0]:
        values = [[cell[statistic] for cell in row] for row in rows]
        arrays[statistic] = (("variable", "horizon"), values)
    coordinates = {"variable": coordinate(keep), "horizon": np.arange(1, horizons + 1)}
    return xr.Dataset(arrays, coordinates)


def _statistics(
    actual: Array, predicted: Array, naive: Array, no_change: Array
) -> dict[str, float]:
    """The statistics of one variable at one horizon, over the periods with a forecast and an outcome."""
    known = np.isfinite(actual + predicted)
    actual = actual[known]
    predicted = predicted[known]
    naive = naive[known]
    no_change = no_change[known]
    n = np.float64(known.sum())

    def mean(x: Array) -> float:
        return x.sum() / n

    def sd(x: Array) -> float:
        return np.sqrt(mean((x - mean(x)) ** 2))

    errors = predicted - actual
    mse = mean(errors**2)
    bias = mean(errors)
    # Theil's shares of the mean squared error that are due to bias and to unequal variances.
    shares = np.array([bias**2, (sd(actual) - sd(predicted)) ** 2]) / mse
    # An unbiased forecast has an intercept of 0 and a slope of 1.
    (intercept, slope), _, ssr = _regress(actual, np.ones_like(predicted), predicted)
    unbiased_f = np.maximum(n * mse - ssr, 0) / 2 / (ssr / (n - 2))
    weights, weight_errors, _ = _regress(actual, predicted, naive)
    return {
        "rmse": np.sqrt(mse),
        "mae": mean(np.abs(errors)),
        "mape": 100 * mean(np.abs(predicted / actual - 1)) if actual.all() else np.nan,
        "mean_error": bias,
        "periods": int(n),
        "theil_u": np.sqrt(mse / mean((no_change - actual) ** 2)),
        "bias_share": shares[0],
        "variance_share": shares[1],
        "covariance_share": 1 - shares.sum(),
        "naive_rmse": np.sqrt(mean((naive - actual) ** 2)),
        "intercept": intercept,
        "slope": slope,
        "unbiased_p": _tail_of_f(2, n - 2, unbiased_f),
        "model_weight": weights[0],
        "model_weight_se": weight_errors[0],
        "naive_weight": weights[1],
        "naive_weight_se": weight_errors[1],
    }


def _tail_of_f(numerator: float, denominator: float, statistic: float) -> float:
    from scipy.special import fdtrc

    return float(fdtrc(numerator, denominator, statistic))


def _regress(y: Array, *columns: Array) -> tuple[Array, Array, float]:
    """The coefficients, their standard errors and the sum of squared residuals.

    All are NaN if the columns are collinear, or if no degree of freedom is left.
    """
    x = np.column_stack(columns)
    influence, full_rank = pseudo_inverse(x)
    degrees_of_freedom = len(y) - len(columns)
    if not full_rank or degrees_of_freedom <= 0:
        return np.full(len(columns), np.nan), np.full(len(columns), np.nan), np.nan
    coefficients = influence @ y
    ssr = np.sum((y - x @ coefficients) ** 2)
    standard_errors = np.linalg.norm(influence, axis=1) * np.sqrt(ssr / degrees_of_freedom)
    return coefficients, standard_errors, ssr
