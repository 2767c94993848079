"""Stochastic simulation: the spread of the solution over drawn errors, coefficients and inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsim.arrays import Array
from dsim.errors import InputError
from dsim.estimation.estimates import Estimates
from dsim.methods.disturbances import Disturbances
from dsim.methods.exogenous import ExogenousErrors, ExogenousOptions
from dsim.methods.runs import Run, checksum, scenario_options
from dsim.methods.solution import Numerics, by_variable_and_period, deterministic_path
from dsim.methods.sources import coefficient_uncertainty, error_uncertainty
from dsim.methods.summary import statistics
from dsim.methods.trials import (
    Experiment,
    Uncertainty,
    fast_solver,
    run_trials,
    solving_seconds,
    storing_seconds,
)
from dsim.runtime.cluster import open_cluster
from dsim.runtime.graphs import run_job
from dsim.scenario.dataset import Dataset
from dsim.scenario.scenario import Scenario
from dsim.solver.careful import CarefulSolver
from dsim.solver.fast import FastSolver
from dsim.store.blocks import Arrays
from dsim.store.layout import Field


@dataclass(frozen=True)
class Simulation:
    scenario: Scenario
    estimates: Estimates
    #: Each is None if that source is not drawn.
    errors: Disturbances | None
    covariance: str | None
    exogenous: ExogenousOptions | None
    keep: tuple[str, ...]
    numerics: Numerics


@dataclass(frozen=True)
class Forecast:
    """A simulation made ready: its solver, its deterministic path, and what to draw around that."""

    solver: CarefulSolver
    shared: Array
    path: Array
    uncertainties: list[Uncertainty]
    #: All that affects the results, and what the reader should know, for the store.
    options: dict[str, Any]
    details: dict[str, Any]

    @classmethod
    def of(cls, simulation: Simulation) -> "Forecast":
        scenario, estimates, errors = simulation.scenario, simulation.estimates, simulation.errors
        options = scenario_options(scenario) | vars(simulation.numerics) | estimates.method.record()
        options["keep"] = list(simulation.keep)
        if estimates.working is None:
            numbers = np.append(
                [estimates.values[name] for name in estimates.names], estimates.covariance
            )
            options["estimates"] = checksum(numbers)
        details: dict[str, Any] = {"notes": [*scenario.dataset.notes, *estimates.notes]}
        uncertainties, shocked = [], {}
        if errors is not None:
            uncertainty, record = error_uncertainty(
                errors, scenario, estimates, estimates.method.sample
            )
            uncertainties.append(uncertainty)
            options |= record
        if simulation.covariance is not None:
            uncertainties.append(coefficient_uncertainty(estimates, simulation.covariance))
            options["covariance"] = simulation.covariance
        if simulation.exogenous is not None:
            exogenous = ExogenousErrors.estimate(
                simulation.exogenous,
                scenario,
                whole_sample(estimates, scenario.dataset, scenario.periods[0]),
            )
            details |= {"exogenous": exogenous.deviations, "left_alone": list(exogenous.left_alone)}
            if shocked := exogenous.deviations:
                drawn = simulation.covariance is not None
                uncertainties.append(exogenous.uncertainty(scenario, with_coefficients=drawn))
                scenario, options = exogenous.applied_to(scenario), options | exogenous.record()
        if not uncertainties:
            raise InputError(
                "there is nothing to draw: the exogenous variables are all dummies or trends"
            )
        options["draw"] = [uncertainty.source.name.lower() for uncertainty in uncertainties]
        solver = simulation.numerics.solver(
            scenario, errors.equations if errors else (), list(shocked)
        )
        shared = scenario.inputs(solver.system, estimates.values)
        path = deterministic_path(solver, scenario, shared)
        return cls(solver, shared, path, uncertainties, options, details)


@dataclass(frozen=True)
class SimulationJob:
    solver: FastSolver
    experiment: Experiment

    def prepare(self, window: int) -> tuple[Experiment, None]:
        return self.experiment, None

    def run(self, prepared: Experiment, trials: range) -> Arrays:
        return run_trials(self.solver, prepared, trials)


def simulate(simulation: Simulation, run: Run, probabilities: Sequence[float]) -> xr.Dataset:
    scenario, keep, forecast = simulation.scenario, simulation.keep, Forecast.of(simulation)
    solver = fast_solver(forecast.solver, forecast.uncertainties, keep)
    baseline = solver.baseline(forecast.shared, forecast.path)
    job = SimulationJob(solver, Experiment(baseline, forecast.uncertainties, run.seed))

    deterministic = by_variable_and_period(forecast.path[solver.keep], keep, scenario.periods)
    store = run.open_store(
        "simulate",
        scenario.dataset,
        forecast.options,
        {"paths": Field(("variable", "period"), deterministic.shape, "<f8", np.nan)},
        xr.Dataset({"deterministic": deterministic}),
        forecast.details,
    )
    seconds = solving_seconds(solver, run.trials * len(scenario.periods))
    with open_cluster(run.placement, seconds + storing_seconds(store.layout.bytes)) as cluster:
        (tally,), _ = run_job(job, store.files, cluster)
        return statistics(store, tally, keep, probabilities, cluster)


def whole_sample(estimates: Estimates, dataset: Dataset, start: pd.Period) -> pd.PeriodIndex:
    """From the first period of any equation's sample to the last, or else all before `start`."""
    if samples := list(estimates.samples.values()):
        return pd.period_range(min(s[0] for s in samples), max(s[-1] for s in samples))
    if span := estimates.method.sample or dataset.model.defaults.sample:
        return dataset.within_data(span, "sample")
    return pd.period_range(min(dataset.data.index[0], start - 1), start - 1)
