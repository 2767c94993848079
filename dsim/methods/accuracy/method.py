"""Fair's (1980) method: a forecast's standard errors from four sources, each added to the last."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from dsim.arrays import Array
from dsim.coordinates import coordinate
from dsim.estimation.specifying import specify
from dsim.methods.accuracy.table import ROWS, RowDOptions, accuracy_table
from dsim.methods.accuracy.windows import AccuracyJob, Prepared, Window, WindowOptions
from dsim.runs.run import Run
from dsim.runtime.graphs import run_job
from dsim.scenario.scenario import ScenarioSpec
from dsim.store.layout import Field
from dsim.store.store import Store
from dsim.uncertainty.forecast import Forecast, SimulationSpec, seconds_for
from dsim.uncertainty.trials import fast_solver

#: A rough guess at the time to estimate one equation in one window.
_ESTIMATION_SECONDS = 0.005


@dataclass(frozen=True)
class AccuracySpec:
    simulation: SimulationSpec
    windows: WindowOptions
    #: None to guess.
    trending: tuple[str, ...] | None
    d_trend: bool


def accuracy(plan: AccuracySpec, run: Run, adjusted: pd.DataFrame | None) -> xr.Dataset:
    simulation = plan.simulation
    forecast = Forecast.of(simulation)
    windows = plan.windows.windows(simulation)
    job = _job(simulation, forecast, windows, run.seed)
    options = forecast.options | {
        "first_end": str(windows[0].sample.last),
        "windows": len(windows),
        "horizon": len(windows[0].forecast),
        "gap": plan.windows.gap,
        "rolling": plan.windows.rolling,
    }
    constants = _constants(simulation, windows, job.horizon)
    paths = Field(("variable", "period"), (len(simulation.keep), job.horizon), "<f8", np.nan)
    reading = RowDOptions(trending_variables(plan), plan.trending is None, plan.d_trend)
    details = forecast.details | {"reading": vars(reading), "windows": {}}
    count = len(ROWS) + len(windows)
    seconds = seconds_for(*job.rows[1], count * run.trials)
    preparing = count * len(job.specifications) * _ESTIMATION_SECONDS
    started = run.start(
        "accuracy",
        simulation,
        options,
        {"paths": paths},
        constants,
        details,
        count,
        seconds,
        preparing,
    )
    with started as (store, cluster):
        tallies, prepared = run_job(job, store.files, cluster)
        store = _record(store, constants, prepared, reading)
        return accuracy_table(store, tallies, simulation.keep, cluster, adjusted)


def _job(
    simulation: SimulationSpec, forecast: Forecast, windows: Sequence[Window], seed: int
) -> AccuracyJob:
    """Row a draws errors, b coefficients too, and c exogenous variables too, from the same streams."""
    rows = [
        forecast.experiment(forecast.uncertainties[: row + 1], seed) for row in range(len(ROWS))
    ]
    # The windows have none of the forecast's changes, and share one program of their own.
    dataset = simulation.scenario.dataset
    errors = forecast.uncertainties[0]
    plain = simulation.numerics.solver(ScenarioSpec(dataset, windows[0].forecast), errors.names)
    solver = fast_solver(plain, forecast.uncertainties[:2], simulation.keep)
    specifications = specify(dataset.model, simulation.estimates.method)
    horizon = max(len(simulation.scenario.periods), len(windows[0].forecast))
    return AccuracyJob(rows, windows, simulation, specifications, solver, horizon, seed)


def _constants(simulation: SimulationSpec, windows: Sequence[Window], horizon: int) -> xr.Dataset:
    """Each window's periods, its outcomes, and room for its deterministic path."""
    history = simulation.scenario.dataset.history
    keep = simulation.keep
    forecasts = [simulation.scenario.periods] * len(ROWS) + [window.forecast for window in windows]
    actual = np.full((len(forecasts), len(keep), horizon), np.nan)
    for number, periods in enumerate(forecasts):
        actual[number, :, : len(periods)] = [history.series(name, periods) for name in keep]
    dims = ("window", "variable", "period")
    return xr.Dataset(
        {
            "actual": (dims, actual),
            "deterministic": (dims, np.full_like(actual, np.nan)),
            "sample": (
                "window",
                coordinate([""] * len(ROWS) + [window.sample for window in windows]),
            ),
            "first_period": ("window", coordinate([periods[0] for periods in forecasts])),
            "periods": ("window", [len(periods) for periods in forecasts]),
        },
        coords={
            "window": coordinate([*ROWS, *(window.sample.last for window in windows)]),
            "variable": coordinate(keep),
            "period": np.arange(1, horizon + 1),
        },
    )


def _record(
    store: Store, constants: xr.Dataset, prepared: Sequence[Prepared], reading: RowDOptions
) -> Store:
    deterministic = constants["deterministic"].copy()
    windows = {}
    for number, (name, one) in enumerate(
        zip(constants["window"].to_numpy(), prepared, strict=True)
    ):
        if one.path is not None:
            deterministic[number, :, : one.path.shape[1]] = one.path
        if one.notes:
            windows[name] = {"failed": one.path is None, "notes": list(one.notes)}
    details = {**store.details, "reading": vars(reading), "windows": windows}
    return replace(store, details=details).updated({"deterministic": deterministic.to_numpy()})


def trending_variables(plan: AccuracySpec) -> list[str]:
    keep = plan.simulation.keep
    dataset = plan.simulation.scenario.dataset
    index = dataset.data.index
    if plan.trending is not None:
        return [name for name in keep if name in plan.trending]
    return [name for name in keep if _trends(dataset.history.series(name, index))]


def _trends(x: Array) -> bool:
    """Positive, grown by half or more, and with a log that a straight line mostly explains."""
    x = x[np.isfinite(x)]
    if len(x) < 4 or x.min() <= 0 or x[-1] < 1.5 * x[0]:
        return False
    return bool(np.corrcoef(np.log(x), np.arange(len(x)))[0, 1] > 0.9)
