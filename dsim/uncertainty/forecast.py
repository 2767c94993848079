"""The specification of a stochastic simulation, and its compiled form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from dsim.arrays import Array
from dsim.coordinates import by_variable_and_period
from dsim.errors import InputError, warn
from dsim.estimation.estimates import ModelEstimates
from dsim.memory import require_memory
from dsim.program.graph import Kind
from dsim.scenario.scenario import ScenarioSpec
from dsim.solution.compiled import Numerics
from dsim.solution.solver import Solver, TrialSolver
from dsim.solver.inputs import Draws
from dsim.uncertainty.coefficients import CoefficientSource, CoefficientSpec
from dsim.uncertainty.disturbances import Disturbances
from dsim.uncertainty.exogenous import ExogenousErrors, ExogenousSpec, whole_sample
from dsim.uncertainty.experiment import Experiment
from dsim.uncertainty.sources import Uncertainty


@dataclass(frozen=True)
class SimulationSpec:
    #: It has an output for each exogenous variable that is kept.
    scenario: ScenarioSpec
    estimates: ModelEstimates
    keep: tuple[str, ...]
    numerics: Numerics
    #: How errors would be drawn, in the forecast or in simulated samples. None if neither has any.
    errors: Disturbances | None
    draw_errors: bool
    #: Each is None if that source is not drawn.
    coefficients: CoefficientSpec | None
    exogenous: ExogenousSpec | None

    def coefficient_uncertainty(self, source: CoefficientSource | None = None) -> Uncertainty:
        """From its own source of coefficients, or from another."""
        assert self.coefficients is not None
        chosen = replace(self.coefficients, source=source or self.coefficients.source)
        return chosen.uncertainty(self.estimates, self.scenario.dataset, self.errors, self.numerics)


@dataclass(frozen=True)
class Forecast:
    """A solved scenario, and what to draw around it."""

    simulation: SimulationSpec
    solver: Solver
    uncertainties: list[Uncertainty]
    exogenous: ExogenousErrors | None
    #: For the store: the options that say what is drawn, and what the reader should know of it.
    options: dict[str, Any]
    details: dict[str, Any]

    @classmethod
    def of(cls, simulation: SimulationSpec, shocked: Sequence[str] = ()) -> "Forecast":
        """`shocked` names exogenous variables that the caller will draw itself."""
        scenario = simulation.scenario
        estimates = simulation.estimates
        uncertainties = []
        options: dict[str, Any] = {}
        details: dict[str, Any] = {}
        disturbed: Sequence[str] = ()
        exogenous = None
        if simulation.errors is not None:
            options |= simulation.errors.record(scenario.dataset, estimates)
            if simulation.draw_errors:
                uncertainties.append(simulation.errors.uncertainty(scenario, estimates))
                disturbed = simulation.errors.equations
        if simulation.coefficients is not None:
            uncertainties.append(simulation.coefficient_uncertainty())
            options |= simulation.coefficients.record()
        if simulation.exogenous is not None:
            sample = whole_sample(estimates, scenario.dataset, scenario.periods[0])
            exogenous = ExogenousErrors.estimate(simulation.exogenous, scenario, sample)
            details = {"exogenous": exogenous.deviations, "left_alone": list(exogenous.left_alone)}
            shocked = list(exogenous.deviations)
            exogenous.warn_of_idle_options()
            if shocked:
                drawn = simulation.coefficients is not None
                uncertainties.append(exogenous.uncertainty(scenario, with_coefficients=drawn))
                options |= exogenous.record()
                scenario = exogenous.applied_to(scenario)
        if not uncertainties:
            raise InputError(
                "there is nothing to draw: name a source that the model has with `draw`"
            )
        warn(*(note for uncertainty in uncertainties for note in uncertainty.notes))
        options["draw"] = [uncertainty.source.name.lower() for uncertainty in uncertainties]
        solver = Solver(
            scenario, estimates.values, simulation.numerics, disturbed=disturbed, shocked=shocked
        )
        return cls(simulation, solver, uncertainties, exogenous, options, details)

    def on_scenario(self, scenario: ScenarioSpec) -> "Forecast":
        """The same draws around another scenario of the same model."""
        simulation = replace(self.simulation, scenario=scenario)
        names = {one.kind: one.names for one in self.uncertainties}
        solver = Solver(
            self.exogenous.applied_to(scenario) if self.exogenous else scenario,
            simulation.estimates.values,
            simulation.numerics,
            disturbed=names.get(Kind.ERROR, ()),
            shocked=names.get(Kind.SHOCK, ()),
        )
        return replace(self, simulation=simulation, solver=solver)

    def keeping(self, keep: tuple[str, ...]) -> "Forecast":
        """With only some of its kept variables."""
        return replace(self, simulation=replace(self.simulation, keep=keep))

    def constants(self) -> xr.Dataset:
        """The deterministic path, and the data beside it."""
        scenario = self.simulation.scenario
        keep = self.simulation.keep
        deterministic = by_variable_and_period(self.solver.baseline(keep), keep, scenario.periods)
        actual = [scenario.dataset.history.series(name, scenario.periods) for name in keep]
        return xr.Dataset(
            {"deterministic": deterministic, "actual": deterministic.copy(data=actual)}
        )

    def trial_solver(self, drawn: Sequence[Uncertainty]) -> TrialSolver:
        inputs = [one for source in drawn for one in source.inputs]
        return self.solver.for_trials(inputs, self.simulation.keep)

    def experiment(self, drawn: Sequence[Uncertainty], seed: int) -> Experiment:
        return Experiment(self.trial_solver(drawn), drawn, seed)

    def linear_part(self, drawn: Uncertainty, purpose: str) -> tuple[Array, Array]:
        """The derivatives with respect to a source, and the variance that the linearised model has."""
        shape = (len(drawn.names), drawn.periods)
        cells_kept = len(self.simulation.keep) * len(self.simulation.scenario.periods)
        require_memory(
            8 * drawn.size * (2 * drawn.size + 3 * cells_kept),
            f"the derivatives of {cells_kept:,} results by {drawn.size:,} draws, for {purpose},",
            "Choose some variables with `keep`, solve fewer `periods`, or use trials alone.",
        )
        each_alone = np.eye(drawn.size).reshape(*shape, -1)
        directions = Draws(drawn.kind, drawn.names, each_alone, drawn.lead_in)
        response = self.solver.response([directions], self.simulation.keep)
        cells = response.shape[:2]
        variance = drawn.sampler.variance(response.reshape(-1, *shape)) if drawn.sampler else None
        if variance is None:
            raise InputError(
                f"{purpose} must know the covariance of the {drawn.source.name.lower()}, which is unknown "
                "for block and brown-mariano errors, re-estimation, and exogenous equations"
            )
        return response.reshape(*cells, *shape), np.maximum(variance, 0.0).reshape(cells)
