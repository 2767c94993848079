"""A Monte Carlo comparison of estimators, with the user's own model as the truth.

Each trial draws errors for the whole sample, solves over it, and estimates from that solution.
The estimators are the store's windows, and all see the same samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from dsim.estimation.choices import Estimator
from dsim.estimation.estimates import Fitter, fitter
from dsim.estimation.guards import Counting
from dsim.estimation.plan import Plan
from dsim.estimation.specification import Method, specify
from dsim.methods.runs import Run
from dsim.methods.simulation import Forecast, Simulation
from dsim.methods.solution import labels
from dsim.methods.summary import outcome
from dsim.methods.trials import Experiment, fast_solver, run_trials
from dsim.periods import span_of
from dsim.runtime.cluster import Cluster, open_cluster
from dsim.runtime.graphs import over_variables, run_job
from dsim.sampling.streams import GROUP
from dsim.scenario.table import Table
from dsim.solver.fast import FastSolver
from dsim.solver.status import Status
from dsim.store.blocks import Arrays
from dsim.store.layout import Field
from dsim.store.moments import Moments
from dsim.store.scores import ONE_SD
from dsim.store.store import Store
from dsim.store.tally import Tally, quantiles_of

#: Of the largest array in estimating one batch of trials.
_BATCH_BYTES = 16 << 20
#: A rough guess at the time to estimate one coefficient from one observation.
_SECONDS = 2e-7


@dataclass(frozen=True)
class ComparisonJob:
    solver: FastSolver  # keeps every variable
    experiment: Experiment
    #: The real data, and the periods that each trial replaces.
    table: Table
    simulated: Table
    estimators: Sequence[tuple[Plan, Fitter]]
    names: Sequence[str]

    def prepare(self, window: int) -> tuple[int, None]:
        return window, None

    def run(self, prepared: int, trials: range) -> Arrays:
        # Whole batches, so that a trial's bits do not depend on how many there are.
        size = self._batch_size(self.estimators[prepared][0])
        parts = []
        for first in range(trials.start, trials.stop, GROUP):
            count = -(-min(GROUP, trials.stop - first) // size) * size
            samples = run_trials(self.solver, self.experiment, range(first, first + count))
            for start in range(0, count, size):
                parts.append(
                    self._estimate(
                        prepared, {k: x[..., start : start + size] for k, x in samples.items()}
                    )
                )
        return {
            key: np.concatenate([part[key] for part in parts], axis=-1)[..., : len(trials)]
            for key in parts[0]
        }

    def _estimate(self, estimator: int, samples: Arrays) -> Arrays:
        (plan, fit), variables = self.estimators[estimator], self.solver.careful.system.variables
        solved = samples["status"] == Status.SOLVED
        # The deterministic path stands in for a failed sample, whose estimates are then discarded.
        stand_in = self.experiment.baseline.state[: len(variables), :, None]
        paths = np.where(solved, samples["paths"], stand_in).transpose(0, 2, 1)
        drawn = self.simulated.with_columns(dict(zip(variables, paths, strict=True)))
        table = (
            self.table.with_current(drawn)
            if self.solver.careful.static
            else self.table.overlaid(drawn)
        )
        guard = Counting(len(solved))
        guard.status[:] = samples["status"]
        with np.errstate(all="ignore"):
            values = plan.values(fit.fit(table, guard).fits)
        estimates = np.array([np.broadcast_to(values[name], len(solved)) for name in self.names])
        guard.status[(guard.status == Status.SOLVED) & ~np.isfinite(estimates).all(axis=0)] = (
            Status.OVERFLOW
        )
        culprits = [variables.index(name) if name else -1 for name in guard.equation]
        return {
            "paths": np.where(guard.status == Status.SOLVED, estimates, np.nan)[:, None],
            "status": guard.status,
            "failed_period": samples["failed_period"],
            "failed_equation": np.where(solved, culprits, samples["failed_equation"]),
        }

    def _batch_size(self, plan: Plan) -> int:
        """A power of two, so that it divides a group."""
        columns = len(self.solver.careful.system.leaves) + len(self.names) * len(plan.regressions)
        columns += len(self.solver.keep) ** 2 if plan.estimator.name == "fiml" else 0
        fitting = max(_BATCH_BYTES // (8 * len(self.table.index) * columns), 1)
        return min(1 << (fitting.bit_length() - 1), GROUP)


def compare(simulation: Simulation, estimators: Sequence[Estimator], run: Run) -> xr.Dataset:
    """`simulation` runs over the sample, draws errors, and keeps every variable."""
    scenario, truth = simulation.scenario, simulation.estimates
    dataset, periods, forecast = scenario.dataset, scenario.periods, Forecast.of(simulation)
    solver = fast_solver(forecast.solver, forecast.uncertainties, simulation.keep)
    experiment = Experiment(
        solver.baseline(forecast.shared, forecast.path), forecast.uncertainties, run.seed
    )
    plans = [
        Plan.of(specify(dataset.model, Method(one)), dataset, truth.method.sample)
        for one in estimators
    ]
    fitters = [(plan, fitter(plan, simulation.numerics.engine)) for plan in plans]
    job = ComparisonJob(
        solver, experiment, dataset.history, Table(periods, {}), fitters, truth.names
    )

    constants = xr.Dataset(
        {"true": ("variable", [truth.values[name] for name in truth.names])},
        coords={
            "window": labels(estimators),
            "variable": labels(truth.names),
            "period": labels([span_of(periods)]),
        },
    )
    options = forecast.options | {
        "estimators": list(map(str, estimators)),
        "keep": list(truth.names),
    }
    paths = Field(("variable", "period"), (len(truth.names), 1), "<f8", np.nan)
    details = forecast.details | {"periods": list(map(str, periods))}
    store = run.open_store(
        "compare", dataset, options, {"paths": paths}, constants, details, len(estimators)
    )
    seconds = _SECONDS * run.trials * len(estimators) * len(periods) * len(truth.names)
    with open_cluster(run.placement, seconds) as cluster:
        return comparison_table(store, run_job(job, store.files, cluster)[0], truth.names, cluster)


def comparison_table(
    store: Store, tallies: Sequence[Tally], keep: Sequence[str], cluster: Cluster
) -> xr.Dataset:
    """By estimator and coefficient."""
    stored = store.constants()[["true", "window"]]
    rows = stored.get_index("variable").get_indexer(list(keep)).tolist()
    work = [(tally, ONE_SD) for tally in tallies]
    low, median, high = np.array(
        over_variables("quantiles", quantiles_of, store.files, work, rows, cluster)
    )[:, :, 0].transpose(2, 0, 1)
    nothing = Moments.of(np.empty((stored.sizes["variable"], 1, 0)))
    moments = [(tally.moments or nothing).finish() for tally in tallies]
    mean, sd, mean_se = (
        np.array([one[key][rows, 0] for one in moments]) for key in ("mean", "sd", "mean_se")
    )
    true, trials = stored["true"].to_numpy()[rows], np.array([tally.succeeded for tally in tallies])
    with np.errstate(all="ignore"):
        rmse = np.sqrt((mean - true) ** 2 + sd**2 * (1 - 1 / trials[:, None]))
    columns = {"mean": mean, "bias": mean - true, "bias_se": mean_se, "sd": sd, "rmse": rmse}
    columns |= {"median_bias": median - true, "robust_sd": (high - low) / 2}
    result = xr.Dataset(
        {
            "true": ("coefficient", true),
            **{name: (("estimator", "coefficient"), values) for name, values in columns.items()},
            "trials": ("estimator", trials),
            "failed": ("estimator", [tally.failed for tally in tallies]),
        },
        coords={"estimator": stored["window"].to_numpy(), "coefficient": labels(keep)},
    )
    return result.assign_attrs(outcome(store, tallies, [store.details["periods"]] * len(tallies)))
