"""Estimating a model, comparing estimators on it, and validating it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from dsim.api import options
from dsim.api.loading import DataLike, ModelLike
from dsim.api.notes import judge_run
from dsim.api.options import ChangesLike, NamesLike, PeriodsLike
from dsim.api.request import EstimatesLike, Request
from dsim.api.results import Estimates, Validation
from dsim.api.trial_results import Comparison
from dsim.errors import InputError
from dsim.estimation.description import describe_estimates
from dsim.estimation.estimates_file import is_estimates_file, load_estimates, save_estimates
from dsim.estimation.estimators import parse_estimator
from dsim.methods import comparison, validation
from dsim.periods import span_of
from dsim.uncertainty.forecast import whole_sample


def estimate(
    model: ModelLike,
    *,
    data: DataLike = None,
    estimator: NamesLike = None,
    sample: PeriodsLike = None,
    out: str | os.PathLike[str] | None = None,
) -> Estimates:
    """Estimate the stochastic equations, or show the saved estimates that `model` names.

    `estimator` overrides the model's choices, and several stand side by side. `sample` replaces
    the model's default sample, and cuts an equation's own. `out` saves the estimates.
    """
    request = Request(locals())
    names = list(dict.fromkeys(options.words(estimator or ())))
    if out is not None and len(names) > 1:
        raise InputError("out: a file holds the estimates of one estimator")
    if "\n" not in str(model) and len(str(model)) < 1000 and is_estimates_file(Path(model)):
        if names or sample is not None or data is not None:
            raise InputError(f"{model} holds saved estimates. To estimate again, name the model.")
        results = {"": load_estimates(Path(model))}
    else:
        results = {
            name: describe_estimates(request.estimated(name or None, needed=True))
            for name in names or [""]
        }
    if out is not None:
        save_estimates(next(iter(results.values())), Path(out).expanduser())
    return Estimates(results)


def compare(
    model: ModelLike,
    *,
    data: DataLike = None,
    estimator: NamesLike = "ols,2sls",
    sample: PeriodsLike = None,
    estimates: EstimatesLike = None,
    static: bool = False,
    errors: str | None = None,
    residual_sample: PeriodsLike = None,
    stochastic: NamesLike = None,
    trials: int | None = None,
    seed: int | None = None,
    store: str | os.PathLike[str] | None = None,
    part: str | None = None,
    dry_run: bool = False,
    max_failed: float | str = 0.1,
    tolerance: float = 1e-8,
    engine: str = "numba",
    workers: int | None = None,
    scheduler: Any = None,
    quiet: bool = False,
) -> Comparison:
    """The bias, spread and RMSE of estimators, on samples that the model itself generates.

    The true coefficients are `estimates`, or else those of the model's own estimator. A `static`
    sample keeps the real lags.
    """
    estimators = list(
        dict.fromkeys(parse_estimator(w, "estimator") for w in options.words(estimator or ""))
    )
    request = Request(locals() | {"estimator": None})
    limit = request.max_failed
    run = request.run()
    if not estimators or not request.estimates.names:
        raise InputError(
            "there is nothing to compare without an estimator and coefficients to estimate"
        )
    periods = request.estimates.periods
    simulation = request.simulation("errors")
    simulation = replace(simulation, scenario=replace(simulation.scenario, periods=periods))
    outcome = comparison.compare(simulation, estimators, run)
    result = Comparison(outcome, request.location)
    judge_run(outcome, result, limit)
    return result


def validate(
    model: ModelLike,
    *,
    data: DataLike = None,
    estimator: str | None = None,
    sample: PeriodsLike = None,
    estimates: EstimatesLike = None,
    periods: PeriodsLike = None,
    static: bool = False,
    horizon: int | None = None,
    set: ChangesLike = None,
    adjust: ChangesLike = None,
    keep: NamesLike = None,
    tolerance: float = 1e-8,
    engine: str = "numba",
) -> Validation:
    """How well the solution over `periods` tracks the data, beside a naive autoregression.

    With a `horizon`, the errors are those of forecasts 1, 2, … periods ahead from every period.
    """
    request = Request(locals())
    steps = options.whole(horizon, "horizon", 1, 1000)
    if static and steps:
        raise InputError("a static solution is the horizon 1: give `static` or `horizon`, not both")
    numerics = request.numerics
    scenario = request.scenario
    kept = request.keep
    fitted = whole_sample(request.estimates, request.dataset, scenario.periods[0])
    result = validation.validate(scenario, request.estimates, fitted, steps, numerics, kept)
    kind = (
        f"forecasts up to {steps} ahead"
        if steps
        else f"the {'static' if static else 'dynamic'} solution"
    )
    title = f"{request.dataset.model.source}: errors of {kind}, {span_of(scenario.periods)}"
    return Validation(result.assign_attrs(title=title, by_horizon=steps is not None))
