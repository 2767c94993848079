"""Fair's four sources of forecast error."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from dsim.api import options
from dsim.api.loading import DataLike, ModelLike, data_sources, load_model
from dsim.api.notes import judge_run, judge_windows
from dsim.api.options import ChangesLike, NamesLike, PeriodsLike
from dsim.api.request import SOURCES, EstimatesLike, Request
from dsim.api.trial_results import Accuracy
from dsim.data.forecasts import read_forecasts
from dsim.data.sources import Source
from dsim.errors import InputError
from dsim.methods.accuracy import method
from dsim.methods.accuracy.adjustment import with_outcomes
from dsim.methods.accuracy.windows import WindowOptions
from dsim.model.naive import NAIVE
from dsim.runs.run import Run
from dsim.text import Names

#: The options that other models do not share with the first.
_OF_ONE_MODEL = (
    "estimator", "sample", "estimates", "track", "set", "adjust", "use_actuals", "extend", "add_factors",
    "errors", "residual_sample", "stochastic",
    "covariance", "exogenous", "exogenous_sd", "keep", "trending",
)  # fmt: skip


def accuracy(
    model: ModelLike,
    *,
    data: DataLike = None,
    estimator: str | None = None,
    sample: PeriodsLike = None,
    estimates: EstimatesLike = None,
    periods: PeriodsLike = None,
    track: bool = False,
    set: ChangesLike = None,
    adjust: ChangesLike = None,
    use_actuals: bool = False,
    extend: ChangesLike = None,
    add_factors: Source | None = None,
    first_end: PeriodsLike = None,
    windows: int | None = None,
    horizon: int | None = None,
    gap: int = 0,
    rolling: bool = False,
    trending: NamesLike = None,
    d_trend: bool = False,
    against: ModelLike | Sequence[ModelLike] | None = None,
    adjusted: str | os.PathLike[str] | pd.DataFrame | None = None,
    by_window: bool = False,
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
) -> Accuracy:
    """Standard errors of the forecast over `periods`, by Fair's (1980) method.

    Row a draws errors, b coefficients too, and c exogenous variables too. Row d adds the mean
    excess of squared outside-sample errors over simulated variances, from re-estimating the model in
    successive `windows`, of which the first ends in `first_end`. Each has `trials` trials.

    `against` names other models to set beside this one, or "naive". `adjusted` is a record of past
    forecasts, which corrects row d for the forecaster's own judgement.
    """
    request = Request(locals())
    limit = request.max_failed
    run = request.run()
    plan = _plan(request)
    record = None
    if adjusted is not None:
        source = adjusted if isinstance(adjusted, pd.DataFrame) else Path(adjusted)
        record = with_outcomes(read_forecasts(source), request.dataset)
    # Check every model before the first one starts its work.
    rivals = [_rival(request, plan, other, run, n) for n, other in enumerate(_listed(against), 2)]
    rival_plans = [(_plan(rival), rival.run()) for rival in rivals]

    first = method.accuracy(plan, run, record)
    results = {first.attrs["source"]: first}
    for rival_plan, rival_run in rival_plans:
        found = method.accuracy(rival_plan, rival_run, None)
        name = found.attrs["source"]
        results[f"{name} ({len(results) + 1})" if name in results else name] = found
    return judged(results, request, limit)


def judged(results: Mapping[str, xr.Dataset], request: Request, max_failed: float) -> Accuracy:
    result = Accuracy(results, request.location, by_window=bool(request["by_window"]))
    for outcome in results.values():
        judge_windows(outcome, result)
        judge_run(outcome, result, max_failed)
    return result


def _plan(request: Request) -> method.AccuracySpec:
    windows = WindowOptions(
        first_end=options.span(request["first_end"], "first_end"),
        count=options.whole(request["windows"], "windows", 1, 10_000),
        horizon=options.whole(request["horizon"], "horizon", 1, 1000),
        gap=options.whole(request["gap"], "gap", 0, 1000) or 0,
        rolling=bool(request["rolling"]),
    )
    trending = request["trending"]
    endogenous = request.dataset.model.endogenous
    if trending is not None:
        none = options.words(trending) in ([], ["none"])
        trending = () if none else options.names(trending, endogenous, "trending")
    if not request.estimates.names:
        raise InputError(f"{request.dataset.model.source} has no coefficients to re-estimate")
    simulation = request.simulation(SOURCES)
    if windows.horizon and request["periods"] is None:
        scenario = replace(
            simulation.scenario, periods=simulation.scenario.periods[: windows.horizon]
        )
        simulation = replace(simulation, scenario=scenario)
    return method.AccuracySpec(simulation, windows, trending, bool(request["d_trend"]))


def _listed(against: ModelLike | Sequence[ModelLike] | None) -> Sequence[ModelLike]:
    return [against] if isinstance(against, str | os.PathLike) else against or ()


def _rival(
    request: Request, plan: method.AccuracySpec, model: ModelLike, run: Run, number: int
) -> Request:
    """The same forecast, windows and data for another model, less what only the first one knows."""
    simulation = plan.simulation
    windows = plan.windows.windows(plan.simulation)
    dataset = request.dataset
    keep = simulation.keep
    data = data_sources(request["data"])
    if model == NAIVE:
        index = dataset.data.index
        frame = pd.DataFrame({name: dataset.history.series(name, index) for name in keep}, index)
        data = [frame]
        model = f"{NAIVE}:{','.join(name for name in keep if frame[name].nunique() > 2)}"
    elif not load_model(model).model.data_files:
        data = [*load_model(request["model"]).data_sources(), *data]
    rival = request.changed(
        **dict.fromkeys(_OF_ONE_MODEL),
        model=model,
        data=data,
        periods=simulation.scenario.periods,
        first_end=windows[0].sample.last,
        windows=len(windows),
        horizon=len(windows[0].forecast),
        seed=run.seed,
        trials=run.trials,
        store=request["store"] and f"{request.location.url.removesuffix('.zarr')}-{number}.zarr",
    )
    theirs = Names(rival.dataset.model.endogenous)
    shared = {name: found for name in keep if (found := theirs.find(name))}
    if not shared:
        raise InputError(f"against: {model} determines none of the variables that are kept")
    trending = [shared[name] for name in method.trending_variables(plan) if name in shared]
    return rival.changed(
        keep=list(shared.values()), trending=trending, sample=_sample(rival, request)
    )


def _sample(rival: Request, request: Request) -> PeriodsLike:
    """A model with no sample of its own ends where the first one's does, so as to know no more."""
    if rival.dataset.model.defaults.sample and request["sample"] is None:
        return None
    first = (
        max(periods[0] for periods in rival.estimates.samples.values())
        if rival.estimates.names
        else None
    )
    last = max(periods[-1] for periods in request.estimates.samples.values())
    ours = min(periods[0] for periods in request.estimates.samples.values())
    return (max(first or ours, ours), last)
