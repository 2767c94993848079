"""Stochastic simulation, and the summary of its store."""

import os
from collections.abc import Mapping
from typing import Any

from dsim.api import options
from dsim.api.accuracy import judged
from dsim.api.loading import DataLike, ModelLike
from dsim.api.notes import judge_run
from dsim.api.options import ChangesLike, NamesLike, PeriodsLike, SharesLike
from dsim.api.request import EstimatesLike, Request
from dsim.api.results import Accuracy, Comparison, Simulation
from dsim.methods import simulation
from dsim.methods.stored import summarise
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
    draw: NamesLike = "errors",
    errors: str | None = None,
    residual_sample: PeriodsLike = None,
    stochastic: NamesLike = None,
    covariance: str | None = None,
    exogenous: NamesLike = None,
    exogenous_errors: str = "changes",
    exogenous_scale: float = 1.0,
    exogenous_sd: NamesLike | Mapping[str, float] = None,
    exogenous_lags: int | None = None,
    trials: int | None = None,
    seed: int | None = None,
    store: str | os.PathLike[str] | None = None,
    keep: NamesLike = None,
    quantiles: SharesLike = None,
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

    Raises `ComputationError`, which holds the `result`, if more than `max_failed` of them fail.
    """
    request = Request(locals())
    limit, run, (shown, probabilities) = (
        request.max_failed,
        request.run(),
        options.quantiles(quantiles),
    )
    outcome = simulation.simulate(request.simulation(draw), run, probabilities)
    result = Simulation(outcome, request.location, shown)
    judge_run(outcome, result, limit)
    return result


def summary(
    store: str | os.PathLike[str],
    *,
    keep: NamesLike = None,
    quantiles: SharesLike = None,
    by_window: bool = False,
    max_failed: float | str = 0.1,
    workers: int | None = None,
    scheduler: Any = None,
    quiet: bool = False,
) -> Simulation | Accuracy | Comparison:
    """The table of `simulate`, `accuracy` or `compare` from its store, in bounded memory."""
    request = Request(locals())
    limit, (shown, probabilities) = request.max_failed, options.quantiles(quantiles)
    opened = Store.open(request.location.url)
    stored = opened.recipe.options["keep"]
    kept = options.names(keep, stored, "keep") or stored
    outcome = summarise(opened, kept, probabilities, request.placement)
    if opened.recipe.method == "accuracy":
        return judged({outcome.attrs["source"]: outcome}, request, limit)
    compared = opened.recipe.method == "compare"
    result = (
        Comparison(outcome, request.location)
        if compared
        else Simulation(outcome, request.location, shown)
    )
    judge_run(outcome, result, limit)
    return result
