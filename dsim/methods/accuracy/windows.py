"""Successive re-estimation: the windows of Fair's method, and the job that simulates them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.errors import DsimError, InputError
from dsim.estimation.estimates import estimate
from dsim.estimation.specification import Specification
from dsim.periods import Span
from dsim.scenario.scenario import ScenarioSpec
from dsim.solution.solver import Solver
from dsim.solver.status import TrialStatus
from dsim.store.blocks import Arrays
from dsim.uncertainty.experiment import Experiment
from dsim.uncertainty.forecast import SimulationSpec
from dsim.uncertainty.trials import run_trials

#: As many as Fair (1980) had.
_DEFAULT_WINDOWS = 35


@dataclass(frozen=True)
class Window:
    sample: Span
    forecast: pd.PeriodIndex


@dataclass(frozen=True)
class WindowSpec:
    first_end: Span | None = None
    count: int | None = None
    horizon: int | None = None
    #: Periods left out between a sample and its forecast.
    gap: int = 0
    #: Whether the sample keeps the first window's length, or its start.
    rolling: bool = False

    def windows(self, simulation: SimulationSpec) -> list[Window]:
        dataset = simulation.scenario.dataset
        last = dataset.complete_periods()[-1]
        start = _sample_start(simulation)
        last_end = last - 1 - self.gap
        if self.first_end is not None:
            first_end = dataset.periods(self.first_end, "first_end")[-1]
        else:
            # By default, leave at least half of the data to the first window.
            room = max((last_end.ordinal - start.ordinal + 1) // 2, 1)
            first_end = last_end - (self.count or min(_DEFAULT_WINDOWS, room)) + 1
        available = last_end.ordinal - first_end.ordinal + 1
        if first_end <= start or not 0 < (self.count or available) <= available:
            raise InputError(
                f"there is no room for {self.count or 'any'} windows of which the first ends in "
                f"{first_end}: samples start in {start}, and the last can end in {last_end}"
            )
        horizon = self.horizon or len(simulation.scenario.periods)
        windows = []
        for step in range(self.count or available):
            end = first_end + step
            forecast = pd.period_range(end + self.gap + 1, min(end + self.gap + horizon, last))
            windows.append(Window(Span(start + step * self.rolling, end), forecast))
        return windows


@dataclass(frozen=True)
class WindowReport:
    """What the client learns of a window. Without a path, it failed, and the note says why."""

    path: Array | None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class AccuracyJob:
    """The rows a to c are the store's first windows, and are ready. The real windows follow."""

    rows: Sequence[Experiment]
    windows: Sequence[Window]
    simulation: SimulationSpec
    specifications: Sequence[Specification]
    horizon: int  # the store's
    seed: int

    def prepare(self, window: int) -> tuple[Experiment | None, WindowReport]:
        if window < len(self.rows):
            return self.rows[window], WindowReport(self.rows[window].solver.baseline)
        try:
            experiment, notes = self._estimated(window - len(self.rows))
        except DsimError as error:
            return None, WindowReport(None, (str(error),))
        return experiment, WindowReport(experiment.solver.baseline, notes)

    def run(self, prepared: Experiment | None, trials: range) -> Arrays:
        paths = np.full((len(self.simulation.keep), self.horizon, len(trials)), np.nan)
        if prepared is None:
            nowhere = np.full(len(trials), -1)
            return {
                "paths": paths,
                "status": np.full(len(trials), TrialStatus.NO_BASELINE),
                "failed_period": nowhere,
                "failed_equation": nowhere,
            }
        arrays = run_trials(prepared, trials)
        paths[:, : arrays["paths"].shape[1]] = arrays["paths"]
        return {**arrays, "paths": paths}

    def _estimated(self, number: int) -> tuple[Experiment, tuple[str, ...]]:
        """Errors and coefficients from the window's own sample, and the actual exogenous values.

        A window has none of the forecast's changes.
        """
        window = self.windows[number]
        whole = self.simulation
        assert whole.errors is not None
        scenario = ScenarioSpec(whole.scenario.dataset, window.forecast)
        method = replace(whole.estimates.method, sample=window.sample)
        estimates = estimate(self.specifications, scenario.dataset, method)
        errors = replace(whole.errors, residual_sample=None)
        own = replace(whole, scenario=scenario, estimates=estimates, errors=errors)
        sources = [errors.uncertainty(scenario, estimates), own.coefficient_uncertainty()]
        solver = Solver(scenario, estimates.values, own.numerics, disturbed=errors.equations)
        trial_solver = solver.for_trials([*sources[0].inputs, *sources[1].inputs], own.keep)
        return Experiment(trial_solver, sources, self.seed, number + 1), estimates.notes


def _sample_start(simulation: SimulationSpec) -> pd.Period:
    dataset = simulation.scenario.dataset
    estimates = simulation.estimates
    if span := estimates.method.sample or dataset.model.defaults.sample:
        return dataset.within_data(span, "sample")[0]
    free = [
        p[0]
        for name, p in estimates.samples.items()
        if not dataset.model.by_variable[name].settings.sample
    ]
    return max(free) if free else min(periods[0] for periods in estimates.samples.values())
