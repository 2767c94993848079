"""The deterministic path by the careful solver, and the message where there is none."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dsim.arrays import Array
from dsim.errors import ComputationError, InputError
from dsim.program.graph import Kind
from dsim.scenario.scenario import ScenarioSpec
from dsim.solver.careful import CarefulSolver
from dsim.solver.status import CAUSES, Paths, TrialStatus
from dsim.text import listing


def deterministic_path(
    careful: CarefulSolver, scenario: ScenarioSpec, coefficients: Mapping[str, float], shared: Array
) -> Array:
    """(variable, period), or an error that names the period, the equation and the cause.

    Before a scenario fails, its solution is sought by continuation from that without its changes.
    """
    paths = careful.solve(shared)
    if not paths.failed[0]:
        return paths.values[..., 0]
    origin = None if careful.linear else _origin(careful, scenario, coefficients, shared)
    if origin is not None:
        continued = careful.solve(shared, origin)
        if not continued.failed[0]:
            return continued.values[..., 0]
    raise _failure(careful, scenario, paths)


def _origin(
    careful: CarefulSolver, scenario: ScenarioSpec, coefficients: Mapping[str, float], shared: Array
) -> Array | None:
    """The solved state without the changes, in which the scenario's holds bind at their own values."""
    system = careful.system
    try:
        plain = replace(scenario.unchanged(), given={}).inputs(system, coefficients)
    except InputError:
        return None
    if np.array_equal(plain, shared, equal_nan=True):
        return None
    paths = careful.solve(plain)
    if paths.failed[0]:
        return None
    state = careful.along(plain, paths.values[..., 0])
    for row, symbol in enumerate(system.symbols):
        if symbol.kind is Kind.HELD:
            state[row] = shared[row]
        elif symbol.kind is Kind.HELD_AT:
            state[row] = state[system.variables.index(symbol.name)]
    return state


def _failure(careful: CarefulSolver, scenario: ScenarioSpec, paths: Paths) -> ComputationError:
    status = TrialStatus(paths.status[0])
    number = paths.failed_equation[0]
    equation = scenario.equations[number]
    message = (
        f"{scenario.dataset.model.where(equation.line)}: the solution "
        f"{f'of {scenario.name} ' if scenario.name else ''}failed in "
        f"{scenario.periods[paths.failed_period[0]]}, at the equation for {equation.variable}: "
        f"{CAUSES[status]}."
    )
    if status in (TrialStatus.SINGULAR, TrialStatus.UNCONVERGED):
        block = next(block for block in careful.system.blocks if number in block.equations)
        names = listing([careful.system.variables[i] for i in sorted(block.equations)])
        hint = (
            "one repeats the others" if status is TrialStatus.SINGULAR else "they have a solution"
        )
        message += f" The equations solved together are those for {names}. Check whether {hint}."
    return ComputationError(message)
