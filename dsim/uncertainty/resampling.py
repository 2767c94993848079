"""Coefficients by re-estimation: simulate the sample with drawn errors, and estimate from that.

With normal errors this is Schink's parametric method, and with resampled residuals the bootstrap.
A dynamic sample has solved lags, and its instruments are rebuilt from it. A static one keeps the real
lags.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.estimation.choices import Family
from dsim.estimation.estimates import Fitter, ModelEstimates, fitter
from dsim.estimation.guards import Counting
from dsim.estimation.plan import Plan
from dsim.estimation.specification import EstimationOptions
from dsim.estimation.specifying import specify
from dsim.program.graph import Kind
from dsim.sampling.streams import GROUP, Source
from dsim.scenario.dataset import Dataset
from dsim.scenario.scenario import ScenarioSpec
from dsim.scenario.table import Table
from dsim.solution.solver import Numerics, deterministic_path
from dsim.solver.fast import FastSolver
from dsim.solver.status import Paths, TrialStatus
from dsim.uncertainty.disturbances import Disturbances
from dsim.uncertainty.measurement import Measurement
from dsim.uncertainty.trials import Experiment, as_arrays, as_paths, joined

#: Of the arrays in estimating one batch of trials.
_BATCH_BYTES = 64 << 20
#: A rough guess at the time to estimate one coefficient from one observation.
_SECONDS = 2e-7


@dataclass(frozen=True)
class SampleMaker:
    """Solves a model over any sample. It is compiled once, for all windows and estimators."""

    dataset: Dataset
    errors: Disturbances
    solver: FastSolver
    numerics: Numerics

    @classmethod
    def of(
        cls, dataset: Dataset, errors: Disturbances, numerics: Numerics, *, static: bool
    ) -> "SampleMaker":
        careful = numerics.solver(
            ScenarioSpec(dataset, dataset.data.index, static), errors.equations
        )
        drawn = [(Kind.ERROR, name) for name in errors.equations]
        return cls(dataset, errors, FastSolver(careful, drawn, dataset.model.endogenous), numerics)

    def resampler(
        self, truth: ModelEstimates, method: EstimationOptions | None = None
    ) -> "Resampler":
        """For the estimator behind `truth`, or for another method."""
        dataset = self.dataset
        careful = self.solver.careful
        if method is None and truth.working is not None:
            plan = truth.working[0]
        else:
            method = method or truth.method
            plan = Plan.of(specify(dataset.model, method), dataset, method.sample)
        scenario = ScenarioSpec(dataset, truth.periods, careful.static)
        shared = scenario.inputs(careful.system, truth.values)
        baseline = self.solver.baseline(shared, deterministic_path(careful, scenario, shared))
        errors = replace(self.errors.uncertainty(scenario, truth)[0], source=Source.SAMPLES)
        experiment = Experiment(baseline, [errors], seed=0)
        estimator = fitter(plan, self.numerics.engine)
        return Resampler(
            self.solver, experiment, scenario.periods, plan, estimator, truth.names, truth.values
        )


@dataclass(frozen=True)
class Resampler:
    solver: FastSolver
    experiment: Experiment
    periods: pd.PeriodIndex
    plan: Plan
    estimator: Fitter
    names: tuple[str, ...]
    true: dict[str, float]
    measurement: Measurement | None = None

    def seconds(self, trials: int) -> float:
        return _SECONDS * trials * len(self.periods) * len(self.names)

    def estimates(self, seed: int, window: int, trials: range) -> Paths:
        # Whole batches, so that a trial's bits do not depend on how many there are.
        size = self._batch_size()
        parts = []
        start = trials.start // size * size
        stop = -(-trials.stop // size) * size
        for first in range(start, stop, GROUP):
            group = range(first, min(first + GROUP, stop))
            errors = self.experiment.uncertainties[0].draws(seed, window, group)[0]
            measured = self.measurement
            noise = measured.errors.draws(seed, window, group)[0].values if measured else None
            for part in (slice(i, i + size) for i in range(0, len(group), size)):
                drawn = replace(errors, values=errors.values[..., part])
                samples = self.solver.solve(self.experiment.baseline, [drawn])
                found = self._estimate(samples, None if noise is None else noise[..., part])
                parts.append(as_arrays(found))
        own = slice(trials.start - start, trials.stop - start)
        return as_paths({name: values[..., own] for name, values in joined(parts).items()})

    def _estimate(self, samples: Paths, noise: Array | None) -> Paths:
        variables = self.solver.careful.system.variables
        history = self.plan.dataset.history
        guard = Counting(len(samples.status))
        guard.adopt(samples, variables)
        # The deterministic path stands in for a failed sample, whose estimates are then discarded.
        paths = np.where(
            samples.failed,
            self.experiment.baseline.state[: len(variables), :, None],
            samples.values,
        )
        drawn = Table(
            self.periods,
            dict(zip(variables, np.ascontiguousarray(paths.transpose(0, 2, 1)), strict=True)),
        )
        table = (
            history.with_current(drawn) if self.solver.careful.static else history.overlaid(drawn)
        )
        with np.errstate(all="ignore"):
            if self.measurement is not None and noise is not None:
                table = self.measurement.measured(table, noise, self.true, guard)
            values = self.plan.values(self.estimator.fit(table, guard).fits)
        estimates = np.array(
            [np.broadcast_to(values[name], len(guard.status)) for name in self.names]
        )
        guard.status[(guard.status == TrialStatus.SOLVED) & ~np.isfinite(estimates).all(axis=0)] = (
            TrialStatus.OVERFLOW
        )
        numbers = {name: number for number, name in enumerate(variables)}
        culprits = np.array([numbers.get(name, -1) for name in guard.equation])
        estimates[:, guard.status != TrialStatus.SOLVED] = np.nan
        return Paths(estimates[:, None], guard.status, samples.failed_period, culprits)

    def _batch_size(self) -> int:
        """A power of two, so that it divides a group."""
        system = self.solver.careful.system
        estimator = self.plan.estimator
        columns = 3 * len(system.variables) + 2 * len(self.names)
        if estimator.kind.family is not Family.SINGLE or self.measurement:
            columns += 3 * len(system.leaves)
        if estimator.kind.family is Family.SYSTEM:
            columns += 3 * len(self.names) * len(self.plan.regressions)
        if estimator.name == "fiml":
            columns += 2 * len(system.variables) ** 2
        fitting = max(_BATCH_BYTES // (8 * len(self.plan.dataset.history.index) * columns), 1)
        return min(1 << (fitting.bit_length() - 1), GROUP)
