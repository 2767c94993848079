"""Ex post errors: how the solution tracks the data, beside a naive autoregression."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from dsim.arrays import Array
from dsim.coordinates import coordinate
from dsim.errors import InputError
from dsim.estimation.algebra import pseudo_inverse
from dsim.estimation.autoregression import autoregression
from dsim.estimation.estimates import ModelEstimates
from dsim.periods import span_of
from dsim.scenario.scenario import ScenarioSpec
from dsim.scenario.table import Table
from dsim.solution.compiled import Numerics
from dsim.solution.solver import Solver

NAIVE_LAGS = 4


def validate(
    scenario: ScenarioSpec,
    estimates: ModelEstimates,
    sample: pd.PeriodIndex,
    horizon: int | None,
    numerics: Numerics,
    keep: Sequence[str],
) -> xr.Dataset:
    """By variable and horizon. Without a `horizon`, the one solution's errors count as one horizon.

    `sample` is that of the naive autoregressions.
    """
    table = scenario.dataset.table(scenario.periods)
    periods = scenario.periods
    actual = np.array([table.series(name, periods) for name in keep])
    if np.isnan(actual).all():
        raise InputError(f"there are no data in {span_of(periods)} to compare the solution with")
    if horizon is not None and horizon > len(periods):
        raise InputError(f"horizon: {span_of(periods)} has only {len(periods)} periods")
    # Each forecast is (its first period, its length). A static solution is all one-step forecasts.
    steps = 1 if scenario.static else horizon
    starts = (
        [(0, len(periods))]
        if steps is None
        else [(t, min(steps, len(periods) - t)) for t in range(len(periods))]
    )

    def solved(part: ScenarioSpec) -> Array:
        return Solver(part, estimates.values, numerics).baseline(keep)

    if scenario.static:
        paths = list(solved(scenario).T[..., None])
    else:
        paths = [solved(scenario.over(periods[t : t + n])) for t, n in starts]
    naive = [_naive(table, name, sample, periods, starts) for name in keep]
    last_known = [
        [table.series(name, periods[t : t + 1] - 1).repeat(n) for name in keep] for t, n in starts
    ]

    forecasts = (
        paths,
        [np.array(one) for one in zip(*naive, strict=True)],
        [np.array(one) for one in last_known],
    )
    model, benchmark, no_change = (
        _by_horizon(one, starts, len(periods), steps) for one in forecasts
    )
    with np.errstate(all="ignore"):
        cells = [
            [
                _statistics(actual[i], model[i, k], benchmark[i, k], no_change[i, k])
                for k in range(model.shape[1])
            ]
            for i in range(len(keep))
        ]
    return xr.Dataset(
        {
            key: (("variable", "horizon"), [[cell[key] for cell in row] for row in cells])
            for key in cells[0][0]
        },
        coords={"variable": coordinate(keep), "horizon": np.arange(1, model.shape[1] + 1)},
    )


def _naive(
    table: Table,
    name: str,
    sample: pd.PeriodIndex,
    periods: pd.PeriodIndex,
    starts: Sequence[tuple[int, int]],
) -> list[Array]:
    equation = autoregression(table, name, sample, NAIVE_LAGS)
    if equation is None:
        return [np.full(length, np.nan) for _, length in starts]
    history = table.series(name, pd.period_range(periods[0] - NAIVE_LAGS, periods[-1]))
    coefficients = equation.coefficients[:, None]
    first = periods[0].ordinal
    return [
        equation.forecast(history[t : t + NAIVE_LAGS], first + t, np.zeros((n, 1)), coefficients)[
            :, 0
        ]
        for t, n in starts
    ]


def _by_horizon(
    paths: Sequence[Array], starts: Sequence[tuple[int, int]], periods: int, steps: int | None
) -> Array:
    """(variable, horizon, period forecast), from each forecast's (variable, step)."""
    if steps is None:
        return paths[0][:, None]
    placed = np.full((len(paths[0]), steps, periods), np.nan)
    for path, (start, length) in zip(paths, starts, strict=True):
        placed[:, np.arange(length), start + np.arange(length)] = path
    return placed


def _statistics(
    actual: Array, predicted: Array, naive: Array, no_change: Array
) -> dict[str, float]:
    known = np.isfinite(actual + predicted)
    a = actual[known]
    p = predicted[known]
    n = np.float64(known.sum())

    def mean(x: Array) -> float:
        return x.sum() / n

    mse = mean((p - a) ** 2)
    bias = mean(p - a)
    spreads = [np.sqrt(mean((x - mean(x)) ** 2)) for x in (a, p)]
    shares = np.array([bias**2, (spreads[0] - spreads[1]) ** 2]) / mse
    (intercept, slope), _, ssr = _regression(a, np.ones_like(p), p)
    weights, errors, _ = _regression(a, p, naive[known])
    return {
        "rmse": np.sqrt(mse),
        "mae": mean(np.abs(p - a)),
        "mape": 100 * mean(np.abs(p / a - 1)) if a.all() else np.nan,
        "mean_error": bias,
        "periods": int(n),
        "theil_u": np.sqrt(mse / mean((no_change[known] - a) ** 2)),
        "bias_share": shares[0],
        "variance_share": shares[1],
        "covariance_share": 1 - shares.sum(),
        "naive_rmse": np.sqrt(mean((naive[known] - a) ** 2)),
        "intercept": intercept,
        "slope": slope,
        "unbiased_p": special.fdtrc(2, n - 2, np.maximum(n * mse - ssr, 0) / 2 / (ssr / (n - 2))),
        "model_weight": weights[0],
        "model_weight_se": errors[0],
        "naive_weight": weights[1],
        "naive_weight_se": errors[1],
    }


def _regression(y: Array, *columns: Array) -> tuple[Array, Array, float]:
    """Coefficients, their standard errors and the sum of squared residuals; NaN if there are none."""
    x = np.column_stack(columns)
    influence, full_rank = pseudo_inverse(x)
    if not full_rank or len(y) <= len(columns):
        return np.full(len(columns), np.nan), np.full(len(columns), np.nan), np.nan
    coefficients = influence @ y
    ssr = np.sum((y - x @ coefficients) ** 2)
    return (
        coefficients,
        np.linalg.norm(influence, axis=1) * np.sqrt(ssr / (len(y) - len(columns))),
        ssr,
    )
