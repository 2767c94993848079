"""Stochastic simulation: the spread of the solution over drawn errors and coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from dsim.errors import InputError
from dsim.estimation.estimates import Estimates
from dsim.methods.disturbances import Disturbances
from dsim.methods.runs import Run, scenario_options
from dsim.methods.solution import Numerics, by_variable_and_period, deterministic_path
from dsim.methods.summary import statistics
from dsim.methods.trials import (
    Experiment,
    Uncertainty,
    run_trials,
    solving_seconds,
    storing_seconds,
)
from dsim.periods import Span, span_of
from dsim.program.graph import Kind
from dsim.runtime.cluster import open_cluster
from dsim.runtime.graphs import run_job
from dsim.sampling.normal import CoefficientSampler, factor
from dsim.sampling.streams import Source
from dsim.scenario.scenario import Scenario
from dsim.solver.fast import FastSolver
from dsim.store.blocks import Arrays
from dsim.store.layout import Field


@dataclass(frozen=True)
class Simulation:
    scenario: Scenario
    estimates: Estimates
    #: As the user gave them, for the record.
    estimator: str | None
    sample: Span | None
    #: None if errors are not drawn.
    disturbances: Disturbances | None
    draw_coefficients: bool
    keep: tuple[str, ...]
    numerics: Numerics


@dataclass(frozen=True)
class SimulationJob:
    solver: FastSolver
    experiment: Experiment

    def prepare(self, window: int) -> Experiment:
        return self.experiment

    def run(self, prepared: Experiment, trials: range) -> Arrays:
        return run_trials(self.solver, prepared, trials)


def simulate(simulation: Simulation, run: Run, probabilities: Sequence[float]) -> xr.Dataset:
    scenario, keep = simulation.scenario, simulation.keep
    uncertainties, options = _uncertainties(simulation)
    disturbed = simulation.disturbances.equations if simulation.disturbances else ()
    careful = simulation.numerics.solver(scenario, disturbed)
    shared = scenario.inputs(careful.system, simulation.estimates.values)
    path = deterministic_path(careful, scenario, shared)
    solver = FastSolver(careful, [(u.kind, name) for u in uncertainties for name in u.names], keep)
    job = SimulationJob(solver, Experiment(solver.baseline(shared, path), uncertainties, run.seed))

    deterministic = by_variable_and_period(path[solver.keep], keep, scenario.periods)
    options |= scenario_options(scenario) | vars(simulation.numerics) | {"keep": list(keep)}
    options |= {
        "estimator": simulation.estimator,
        "sample": simulation.sample and str(simulation.sample),
    }
    store = run.open_store(
        "simulate",
        scenario.dataset,
        options,
        {"paths": Field(("variable", "period"), deterministic.shape, "<f8", np.nan)},
        xr.Dataset({"deterministic": deterministic}),
        {"notes": [*scenario.dataset.notes, *simulation.estimates.notes]},
    )
    seconds = solving_seconds(solver, run.trials * len(scenario.periods))
    with open_cluster(run.placement, seconds + storing_seconds(store.layout.bytes)) as cluster:
        (tally,) = run_job(job, store.files, cluster)
        return statistics(store, tally, keep, probabilities, cluster)


def _uncertainties(simulation: Simulation) -> tuple[list[Uncertainty], dict[str, object]]:
    """What is drawn, and the options that say so."""
    estimates, errors = simulation.estimates, simulation.disturbances
    dataset, horizon = simulation.scenario.dataset, len(simulation.scenario.periods)
    uncertainties: list[Uncertainty] = []
    options: dict[str, object] = {}
    if errors is not None:
        periods = errors.periods(dataset, estimates, simulation.sample)
        sampler = errors.sampler(dataset, estimates, periods)
        uncertainties.append(
            Uncertainty(Source.ERRORS, Kind.ERROR, errors.equations, horizon, sampler)
        )
        options = {"errors": errors.generator, "stochastic": list(errors.equations)}
        options["residual_sample"] = str(span_of(periods)) if errors.from_residuals else None
    if simulation.draw_coefficients:
        uncertainties.append(coefficient_uncertainty(estimates))
    return uncertainties, {"draw": [u.source.name.lower() for u in uncertainties]} | options


def coefficient_uncertainty(estimates: Estimates) -> Uncertainty:
    if not estimates.names:
        raise InputError("draw: the model has no estimated coefficients to draw")
    mean = np.array([estimates.values[name] for name in estimates.names])
    sampler = CoefficientSampler(mean, factor(estimates.covariance))
    return Uncertainty(Source.COEFFICIENTS, Kind.COEFFICIENT, estimates.names, 1, sampler)
