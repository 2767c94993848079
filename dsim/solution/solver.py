"""The deterministic solution of a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass

from dsim.arrays import Array
from dsim.errors import ComputationError
from dsim.scenario.scenario import ScenarioSpec
from dsim.solver.careful import CarefulSolver
from dsim.solver.status import CAUSES, TrialStatus
from dsim.text import listing


@dataclass(frozen=True)
class Numerics:
    engine: str = "numba"
    tolerance: float = 1e-8

    def solver(
        self, scenario: ScenarioSpec, disturbed: Sequence[str] = (), shocked: Sequence[str] = ()
    ) -> CarefulSolver:
        system = scenario.system(disturbed, shocked)
        return CarefulSolver(
            system, static=scenario.static, engine=self.engine, tolerance=self.tolerance
        )


def deterministic_path(solver: CarefulSolver, scenario: ScenarioSpec, shared: Array) -> Array:
    """(variable, period), or an error that names the period, the equation and the cause."""
    paths = solver.solve(shared)
    if not paths.failed[0]:
        return paths.values[..., 0]
    model = scenario.dataset.model
    status = TrialStatus(paths.status[0])
    number = paths.failed_equation[0]
    equation = model.equations[number]
    message = (
        f"{model.where(equation.line)}: the solution failed in "
        f"{scenario.periods[paths.failed_period[0]]}, at the equation for {equation.variable}: "
        f"{CAUSES[status]}."
    )
    if status in (TrialStatus.SINGULAR, TrialStatus.UNCONVERGED):
        block = next(block for block in solver.system.blocks if number in block.equations)
        names = listing([model.endogenous[i] for i in sorted(block.equations)])
        hint = (
            "one repeats the others" if status is TrialStatus.SINGULAR else "they have a solution"
        )
        message += f" The equations solved together are those for {names}. Check whether {hint}."
    raise ComputationError(message)
