"""What a stochastic simulation is of, and the same made ready to run."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from dsim.arrays import Array
from dsim.coordinates import by_variable_and_period
from dsim.errors import ComputationError, InputError
from dsim.estimation.estimates import ModelEstimates
from dsim.program.graph import Kind
from dsim.scenario.dataset import Dataset
from dsim.scenario.scenario import ScenarioSpec
from dsim.solution.solver import Numerics, deterministic_path
from dsim.solver.careful import CarefulSolver
from dsim.solver.fast import FastSolver
from dsim.solver.inputs import Draws
from dsim.solver.linearisation import Linearisation
from dsim.uncertainty.coefficients import CoefficientOptions
from dsim.uncertainty.disturbances import Disturbances
from dsim.uncertainty.exogenous import ExogenousErrors, ExogenousOptions
from dsim.uncertainty.resampling import Resampler, SampleMaker
from dsim.uncertainty.trials import Experiment, Uncertainty, fast_solver, solving_seconds


@dataclass(frozen=True)
class SimulationSpec:
    scenario: ScenarioSpec
    estimates: ModelEstimates
    keep: tuple[str, ...]
    numerics: Numerics
    #: How errors would be drawn, in the forecast or in simulated samples. None if neither has any.
    errors: Disturbances | None
    draw_errors: bool
    #: Each is None if that source is not drawn.
    coefficients: CoefficientOptions | None
    exogenous: ExogenousOptions | None

    @cached_property
    def sample_maker(self) -> SampleMaker | None:
        if self.coefficients is None or self.errors is None:
            return None
        return self.coefficients.sample_maker(self.scenario.dataset, self.errors, self.numerics)


@dataclass(frozen=True)
class Forecast:
    """A solver, its deterministic path, and what to draw around that."""

    simulation: SimulationSpec
    solver: CarefulSolver
    shared: Array
    path: Array
    uncertainties: list[Uncertainty]
    #: All that affects the results, and what the reader should know, for the store.
    options: dict[str, Any]
    details: dict[str, Any]
    #: The scenario without its changes.
    unchanged: ScenarioSpec

    @classmethod
    def of(cls, simulation: SimulationSpec, shocked: Sequence[str] = ()) -> "Forecast":
        """`shocked` names exogenous variables that the caller will draw itself."""
        scenario = simulation.scenario
        estimates = simulation.estimates
        errors = simulation.errors if simulation.draw_errors else None
        options = simulation_options(simulation)
        unchanged = scenario.unchanged()
        details: dict[str, Any] = {"notes": [*scenario.dataset.notes, *estimates.notes]}
        details["implied"] = {name: values.tolist() for name, values in scenario.implied.items()}
        uncertainties = []
        if simulation.errors is not None:
            uncertainty, record = simulation.errors.uncertainty(scenario, estimates)
            uncertainties += [uncertainty] if errors else []
            options |= record
        if simulation.coefficients is not None:
            uncertainties.append(
                simulation.coefficients.uncertainty(estimates, simulation.sample_maker)
            )
            options |= simulation.coefficients.record()
        if simulation.exogenous is not None:
            sample = whole_sample(estimates, scenario.dataset, scenario.periods[0])
            exogenous = ExogenousErrors.estimate(simulation.exogenous, scenario, sample)
            details |= {"exogenous": exogenous.deviations, "left_alone": list(exogenous.left_alone)}
            if shocked := list(exogenous.deviations):
                drawn = simulation.coefficients is not None
                uncertainties.append(exogenous.uncertainty(scenario, with_coefficients=drawn))
                scenario = exogenous.applied_to(scenario)
                options = options | exogenous.record()
                unchanged = exogenous.applied_to(unchanged)
        if not uncertainties:
            raise InputError(
                "there is nothing to draw: name a source that the model has with `draw`"
            )
        options["draw"] = [uncertainty.source.name.lower() for uncertainty in uncertainties]
        solver = simulation.numerics.solver(scenario, errors.equations if errors else (), shocked)
        shared = scenario.inputs(solver.system, estimates.values)
        path = deterministic_path(solver, scenario, shared)
        return cls(simulation, solver, shared, path, uncertainties, options, details, unchanged)

    @cached_property
    def rows(self) -> list[int]:
        """Those of the kept variables."""
        numbers = {name: number for number, name in enumerate(self.solver.system.variables)}
        return [numbers[name] for name in self.simulation.keep]

    def constants(self) -> xr.Dataset:
        """The deterministic path, and the data beside it."""
        scenario = self.simulation.scenario
        keep = self.simulation.keep
        deterministic = by_variable_and_period(self.path[self.rows], keep, scenario.periods)
        actual = [scenario.dataset.history.series(name, scenario.periods) for name in keep]
        return xr.Dataset(
            {"deterministic": deterministic, "actual": deterministic.copy(data=actual)}
        )

    def experiment(self, drawn: Sequence[Uncertainty], seed: int) -> tuple[FastSolver, Experiment]:
        solver = fast_solver(self.solver, drawn, self.simulation.keep)
        return solver, Experiment(solver.baseline(self.shared, self.path), drawn, seed)

    def reference(self) -> "Forecast":
        """The same draws on the scenario without its changes."""
        names = {one.kind: one.names for one in self.uncertainties}
        solver = self.simulation.numerics.solver(
            self.unchanged, names.get(Kind.ERROR, ()), names.get(Kind.SHOCK, ())
        )
        shared = self.unchanged.inputs(solver.system, self.simulation.estimates.values)
        return replace(
            self,
            solver=solver,
            shared=shared,
            path=deterministic_path(solver, self.unchanged, shared),
        )

    def linear_part(self, drawn: Uncertainty, purpose: str) -> tuple[Array, Array]:
        """The derivatives with respect to a source, and the variance that the linearised model has."""
        shape = (len(drawn.names), drawn.periods)
        directions = Draws(
            drawn.kind, drawn.names, np.eye(math.prod(shape)).reshape(*shape, -1), drawn.lead_in
        )
        linearisation = Linearisation(self.solver, [(drawn.kind, name) for name in drawn.names])
        response = linearisation.response(
            self.solver.along(self.shared, self.path)[..., None], [directions], self.rows
        )
        if not np.isfinite(response).all():
            raise ComputationError(
                f"{purpose} needs derivatives, and the model has none along its solution"
            )
        response = response.reshape(*response.shape[:2], *shape)
        variance = (
            drawn.sampler.variance(response.reshape(-1, *response.shape[2:]))
            if drawn.sampler
            else None
        )
        if variance is None:
            raise InputError(
                f"{purpose} must know the covariance of the {drawn.source.name.lower()}, which is unknown "
                "for block and brown-mariano errors, re-estimation, and exogenous equations"
            )
        return response, np.maximum(variance, 0.0).reshape(response.shape[:2])


def simulation_options(simulation: SimulationSpec) -> dict[str, Any]:
    """All that affects the deterministic solution."""
    estimates = simulation.estimates
    options = (
        scenario_options(simulation.scenario)
        | vars(simulation.numerics)
        | estimates.method.record()
    )
    options["keep"] = list(simulation.keep)
    if estimates.working is None:
        numbers = np.append(
            [estimates.values[name] for name in estimates.names], estimates.covariance
        )
        options["estimates"] = checksum(numbers)
    return options


def seconds_for(solver: FastSolver, experiment: Experiment, trials: int) -> float:
    """A rough guess at the work on one core, without storing."""
    estimating = [
        u.estimating for u in experiment.uncertainties if isinstance(u.estimating, Resampler)
    ]
    periods = experiment.baseline.state.shape[1]
    return solving_seconds(solver, trials * periods) + sum(
        one.seconds(trials) for one in estimating
    )


def whole_sample(estimates: ModelEstimates, dataset: Dataset, start: pd.Period) -> pd.PeriodIndex:
    """From the first period of any equation's sample to the last, or else all before `start`."""
    if estimates.samples:
        return estimates.periods
    if span := estimates.method.sample or dataset.model.defaults.sample:
        return dataset.within_data(span, "sample")
    return pd.period_range(min(dataset.data.index[0], start - 1), start - 1)


def scenario_options(scenario: ScenarioSpec) -> dict[str, Any]:
    return {
        "periods": f"{scenario.periods[0]}:{scenario.periods[-1]}",
        "static": scenario.static,
        "track": scenario.track,
        "set": [str(dated.change) for dated in scenario.sets],
        "adjust": [str(dated.change) for dated in scenario.adjustments],
        "use_actuals": scenario.use_actuals,
        "extend": list(map(str, scenario.extensions)),
        "add_factors": {name: checksum(values) for name, values in scenario.given.items()} or None,
    }


def checksum(numbers: ArrayLike) -> str:
    return hashlib.sha256(np.asarray(numbers, dtype="<f8").tobytes()).hexdigest()[:16]
