"""Stochastic simulation, and the summary of its store."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dsim.api import options
from dsim.api.accuracy import judged
from dsim.api.loading import DataLike, ModelLike
from dsim.api.notes import judge_damage, judge_run
from dsim.api.options import ChangesLike, NamesLike, PeriodsLike, SharesLike
from dsim.api.request import EstimatesLike, Request
from dsim.api.results import Result
from dsim.api.trial_results import (
    Comparison,
    Control,
    Decomposition,
    Multipliers,
    Simulation,
    Status,
)
from dsim.data.sources import Source
from dsim.errors import InputError
from dsim.methods import simulation
from dsim.methods.stored import progress, summarise
from dsim.presentation.forecasts import FAN
from dsim.store.store import Store


def simulate(
    model: ModelLike,
    *,
    data: DataLike = None,
    estimator: str | None = None,
    sample: PeriodsLike = None,
    estimates: EstimatesLike = None,
    periods: PeriodsLike = None,
    static: bool = False,
    track: bool = False,
    set: ChangesLike = None,
    adjust: ChangesLike = None,
    use_actuals: bool = False,
    extend: ChangesLike = None,
    add_factors: Source | None = None,
    target: ChangesLike = None,
    free: ChangesLike = None,
    difference: str | None = None,
    draw: NamesLike = "errors",
    errors: str | None = None,
    residual_sample: PeriodsLike = None,
    stochastic: NamesLike = None,
    coefficients: str = "draw",
    resample: str | None = None,
    covariance: str | None = None,
    exogenous: NamesLike = None,
    exogenous_errors: str = "changes",
    exogenous_scale: float = 1.0,
    exogenous_sd: NamesLike | Mapping[str, float] = None,
    exogenous_lags: int | None = None,
    antithetic: bool = False,
    control_variates: bool = False,
    precision: float | str | None = None,
    trials: int | None = None,
    seed: int | None = None,
    store: str | os.PathLike[str] | None = None,
    part: str | None = None,
    dry_run: bool = False,
    keep: NamesLike = None,
    quantiles: SharesLike = None,
    expression: ChangesLike = None,
    event: ChangesLike = None,
    growth: NamesLike = None,
    annual: NamesLike = None,
    joint: NamesLike = None,
    trim: float | str | None = None,
    detail: bool = False,
    max_failed: float | str = 0.1,
    tolerance: float = 1e-8,
    engine: str = "numba",
    workers: int | None = None,
    scheduler: Any = None,
    quiet: bool = False,
) -> Simulation:
    """Solve the model for many draws of errors, coefficients or exogenous variables.

    The options of `solve` mean the same here. Trials, 10,000 by default, stream into the Zarr
    `store`; the same call again resumes it, or extends it to more `trials`. They run on the Dask
    client that is open or given as `scheduler`, and otherwise on this machine's cores.

    An `expression` such as `"g = 100*dlog(GDP)"` and an `event` such as `"d(GDP) < 0"` are computed
    for each trial. With a `precision`, `trials` is the most to run.

    Raises `ComputationError`, which holds the `result`, if more than `max_failed` of them fail.
    """
    request = Request(locals())
    limit = request.max_failed
    run = request.run()
    wanted = None if precision is None else options.share(precision, "precision")
    if wanted is not None and (part is not None or dry_run):
        raise InputError("a `part` or a `dry_run` needs a number of `trials`, not a `precision`")
    if wanted == 0:
        raise InputError("precision: no number of trials reaches 0")
    efficiency = simulation.Efficiency(bool(antithetic), bool(control_variates), wanted)
    planned = request.simulation(draw)
    reading = request.reading(request.keep)
    outcome = simulation.simulate(planned, efficiency, run, reading, request.contrast)
    shown = options.quantiles(quantiles)[0]
    later = request.placement.local
    result = Simulation(outcome, request.location, reading, shown, later, detail=bool(detail))
    judge_run(outcome, result, limit)
    return result


def summary(
    store: str | os.PathLike[str],
    *,
    keep: NamesLike = None,
    quantiles: SharesLike = None,
    expression: ChangesLike = None,
    event: ChangesLike = None,
    growth: NamesLike = None,
    annual: NamesLike = None,
    joint: NamesLike = None,
    trim: float | str | None = None,
    detail: bool = False,
    by_window: bool = False,
    max_failed: float | str = 0.1,
    workers: int | None = None,
    scheduler: Any = None,
    quiet: bool = False,
) -> Result:
    """The result of a Monte Carlo command again, from its store, in bounded memory."""
    return stored_result(Request(locals()))


def stored_result(request: Request, *, for_charts: bool = False) -> Result:
    """A result `for_charts` has a fan's quantiles too, and is used while its cluster is there."""
    limit = request.max_failed
    opened = Store.open(request.location.url)
    reading = request.reading(opened.recipe.options["keep"])
    later = request.placement.local
    if for_charts:
        reading = replace(reading, probabilities=tuple(sorted({*reading.probabilities, *FAN})))
        later = request.placement
    outcome = summarise(opened, reading, request.placement)
    result: Result
    match opened.recipe.method:
        case "accuracy":
            return judged({outcome.attrs["source"]: outcome}, request, limit)
        case "compare":
            result = Comparison(outcome, request.location)
        case "decompose":
            result = Decomposition(outcome, request.location)
        case "multipliers":
            result = Multipliers(outcome, request.location)
        case "control":
            result = Control(outcome, request.location)
        case _:
            shown = options.quantiles(request["quantiles"])[0]
            detail = bool(request["detail"])
            result = Simulation(outcome, request.location, reading, shown, later, detail=detail)
    judge_run(outcome, result, limit)
    return result


def status(
    store: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: Any = None,
    quiet: bool = False,
) -> Status:
    """How far a store is, and which trials failed. It may be in the middle of its run."""
    request = Request(locals())
    outcome = progress(Store.open(request.location.url), request.placement)
    result = Status(outcome, request.location)
    judge_damage(outcome, result)
    return result
