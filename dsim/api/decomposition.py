"""A forecast's variance from errors and from coefficients."""

import os
from collections.abc import Mapping
from typing import Any

from dsim.api import options
from dsim.api.loading import DataLike, ModelLike
from dsim.api.notes import judge_run
from dsim.api.options import ChangesLike, NamesLike, PeriodsLike, SharesLike
from dsim.api.request import EstimatesLike, Request
from dsim.api.trial_results import Decomposition
from dsim.data.sources import Source
from dsim.errors import InputError
from dsim.methods import decomposition
from dsim.text import Names
from dsim.uncertainty.measurement import MeasurementOptions


def decompose(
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
    method: NamesLike = "analytic",
    resample: str | None = None,
    covariance: str | None = None,
    errors: str | None = None,
    residual_sample: PeriodsLike = None,
    stochastic: NamesLike = None,
    measurement: NamesLike | Mapping[str, float] = None,
    measurement_scale: SharesLike = None,
    measurement_identities: bool = False,
    measurement_forecast: bool = False,
    trim: float | str | None = None,
    trials: int | None = None,
    seed: int | None = None,
    store: str | os.PathLike[str] | None = None,
    part: str | None = None,
    dry_run: bool = False,
    keep: NamesLike = None,
    max_failed: float | str = 0.1,
    tolerance: float = 1e-8,
    engine: str = "numba",
    workers: int | None = None,
    scheduler: Any = None,
    quiet: bool = False,
) -> Decomposition:
    """Standard errors of the forecast from its error terms and from its coefficients.

    Each `method` gives a set of rows: `analytic` is the delta method, `draw` draws coefficients, and
    `parametric` and `bootstrap` re-estimate them on simulated samples. `measurement` gives variables'
    greatest errors in percent, as in `"C=3, I=20"`, and adds rows in which those samples have them.
    """
    request = Request(locals())
    limit = request.max_failed
    run = request.run()
    methods = request.methods(decomposition.METHODS)
    simulation = request.simulation("errors,coefficients")
    outcome = decomposition.decompose(
        simulation, methods, _measurement(request), run, request.reading(request.keep)
    )
    result = Decomposition(outcome, request.location)
    judge_run(outcome, result, limit)
    return result


def _measurement(request: Request) -> MeasurementOptions | None:
    percents = options.assignments(request["measurement"], "measurement")
    scales = request["measurement_scale"]
    flags = (request["measurement_identities"], request["measurement_forecast"])
    if not percents:
        if scales is not None or any(flags):
            raise InputError("say which variables have errors of `measurement`, as in 'C=3, I=20'")
        return None
    known = Names([*request.dataset.model.endogenous, *request.dataset.history.columns])
    sizes = [
        options.number(word, "measurement_scale", 0, 100)
        for word in options.words(1 if scales is None else scales)
    ]
    named = {
        known.require(name, "measurement", "variable"): percent
        for name, percent in percents.items()
    }
    return MeasurementOptions(
        dict(sorted(named.items())), tuple(dict.fromkeys(sizes)), *map(bool, flags)
    )
