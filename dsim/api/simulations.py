"""Stochastic simulation, and the summary of its store."""

import os
from typing import Any

from dsim.api import options
from dsim.api.loading import DataLike, ModelLike, load_model
from dsim.api.location import Location
from dsim.api.models import fit
from dsim.api.notes import judge_run
from dsim.api.options import ChangesLike, NamesLike, PeriodsLike, SharesLike
from dsim.api.results import Simulation
from dsim.errors import InputError
from dsim.methods import simulation
from dsim.methods.disturbances import Disturbances
from dsim.methods.runs import Run
from dsim.methods.summary import summarise
from dsim.sampling.errors import GENERATORS
from dsim.store.store import Store

_SOURCES = ("errors", "coefficients")


def simulate(
    model: ModelLike,
    *,
    data: DataLike = None,
    estimator: str | None = None,
    sample: PeriodsLike = None,
    periods: PeriodsLike = None,
    static: bool = False,
    track: bool = False,
    set: ChangesLike = None,
    adjust: ChangesLike = None,
    draw: NamesLike = "errors",
    errors: str = "normal",
    residual_sample: PeriodsLike = None,
    stochastic: NamesLike = None,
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
    """Solve the model for many draws of `errors`, `coefficients` or both, and summarise the paths.

    The options of `solve` mean the same here. Trials, 10,000 by default, stream into the Zarr
    `store`; the same call again resumes it, or extends it to more `trials`. They run on the Dask
    client that is open or given as `scheduler`, and otherwise on this machine's cores.

    Raises `ComputationError`, which holds the `result`, if more than `max_failed` of them fail.
    """
    numerics, limit = options.numerics(engine, tolerance), options.share(max_failed, "max_failed")
    shown, probabilities = options.quantiles(quantiles)
    sources = [options.choice(word, _SOURCES, "draw") for word in options.words(draw or "")]
    if not sources:
        raise InputError("draw: name at least one of errors and coefficients")
    generator = options.choice(errors, GENERATORS, "errors")
    location = Location(store)
    run = Run.at(
        location.url,
        options.whole(trials, "trials", 1, options.MOST_TRIALS),
        options.whole(seed, "seed", 0, 2**63 - 1),
        options.placement(workers, scheduler, quiet),
    )

    dataset = load_model(model).dataset(data)
    endogenous, disturbances = dataset.model.endogenous, None
    if "errors" in sources:
        disturbances = Disturbances.of(
            dataset.model,
            generator,
            options.names(stochastic, endogenous, "stochastic"),
            options.span(residual_sample, "residual_sample"),
        )
    plan = simulation.Simulation(
        scenario=options.scenario(dataset, periods, static, track, set, adjust),
        keep=options.names(keep, endogenous, "keep") or endogenous,
        estimates=fit(dataset, estimator, sample),
        estimator=estimator and estimator.lower(),
        sample=options.span(sample, "sample"),
        disturbances=disturbances,
        draw_coefficients="coefficients" in sources,
        numerics=numerics,
    )
    outcome = simulation.simulate(plan, run, probabilities)
    result = Simulation(outcome, location, shown)
    judge_run(outcome, result, limit)
    return result


def summary(
    store: str | os.PathLike[str],
    *,
    keep: NamesLike = None,
    quantiles: SharesLike = None,
    max_failed: float | str = 0.1,
    workers: int | None = None,
    scheduler: Any = None,
    quiet: bool = False,
) -> Simulation:
    """The table of `simulate` from its store, in bounded memory, with any quantiles."""
    limit, (shown, probabilities) = (
        options.share(max_failed, "max_failed"),
        options.quantiles(quantiles),
    )
    location = Location(store)
    opened = Store.open(location.url)
    stored = opened.recipe.options["keep"]
    kept = options.names(keep, stored, "keep") or stored
    outcome = summarise(opened, kept, probabilities, options.placement(workers, scheduler, quiet))
    result = Simulation(outcome, location, shown)
    judge_run(outcome, result, limit)
    return result
