"""The difference between two scenarios, each solved on the same random numbers."""

from dataclasses import dataclass, replace

import numpy as np

from dsim.errors import InputError, warn
from dsim.runs.records import reference_options
from dsim.runs.run import StorePlan
from dsim.scenario.scenario import ScenarioSpec
from dsim.solution.differences import DifferenceForm, difference, without_percentage
from dsim.text import listing
from dsim.uncertainty.experiment import Experiment, Reference
from dsim.uncertainty.forecast import Forecast, SimulationSpec


@dataclass(frozen=True)
class DifferenceSpec:
    form: DifferenceForm
    reference: SimulationSpec
    #: What the reference is called.
    against: str
    #: Whether it has the scenario's own equations, data and estimates.
    same_model: bool
    #: The variables that were asked for by name, and so must have a percentage.
    named: tuple[str, ...]


def with_common_errors(
    simulation: SimulationSpec, against: DifferenceSpec
) -> tuple[SimulationSpec, DifferenceSpec]:
    """An equation that only one side holds still gets its errors."""
    sides = (simulation, against.reference)
    own, other = (
        replace(side, errors=side.errors and side.errors.on(*(one.scenario for one in sides)))
        for side in sides
    )
    return own, replace(against, reference=other)


def warn_of_one_sided_holds(scenario: ScenarioSpec, against: DifferenceSpec) -> None:
    below = against.reference.scenario.held_periods()
    names = [
        name
        for name, periods in scenario.held_periods().items()
        if (periods & ~below.get(name, np.False_)).any()
    ]
    if names:
        warn(
            f"the scenario holds {listing(names)} at the same values in every trial, while "
            f"{against.against} lets that vary. So the spread of the difference includes taking away "
            "that variation. To shift a variable in each trial, `adjust` its equation instead."
        )


def both_sides(forecast: Forecast, against: DifferenceSpec) -> tuple[Forecast, Forecast]:
    """The forecast and its reference. Neither keeps a variable that has no percentage."""
    if against.same_model:
        other = forecast.on_scenario(against.reference.scenario)
    else:
        other = Forecast.of(against.reference)
        _require_common_draws(forecast, other, against.against)
    keep = forecast.simulation.keep
    if against.form == "percent":
        zero = without_percentage(keep, other.solver.baseline(keep), against.named, against.against)
        keep = tuple(name for name in keep if name not in zero)
    return forecast.keeping(keep), other.keeping(keep)


def as_differences(
    forecast: Forecast,
    other: Forecast,
    against: DifferenceSpec,
    experiment: Experiment,
    plan: StorePlan,
) -> tuple[Experiment, StorePlan]:
    """Each trial solves both sides on the same random numbers, and keeps their difference."""
    solver = other.trial_solver(other.uncertainties)
    own_draws = () if against.same_model else other.uncertainties
    reference = Reference(solver, against.form, own_draws, other.conditioning)
    own = plan.constants["deterministic"]
    deterministic = own.copy(
        data=difference(own.to_numpy(), other.constants()["deterministic"].to_numpy(), against.form)
    )
    options = {**plan.options, "difference": against.form}
    plan = replace(
        plan,
        options=options | reference_options(forecast.simulation, other.simulation),
        constants=plan.constants.assign(deterministic=deterministic, actual=np.nan * own),
        details={**plan.details, "against": against.against},
    )
    return replace(experiment, reference=reference), plan


def _require_common_draws(forecast: Forecast, other: Forecast, against: str) -> None:
    own = [one for source in forecast.uncertainties for one in source.inputs]
    theirs = [one for source in other.uncertainties for one in source.inputs]
    if own != theirs:
        names = sorted(name for _, name in set(own).symmetric_difference(theirs))
        raise InputError(
            f"difference: the scenario and {against} draw other things ({listing(names, most=5)}), "
            "so a trial cannot be the same in both. Draw only what they share, with `draw`, "
            "`stochastic` and `exogenous`."
        )
