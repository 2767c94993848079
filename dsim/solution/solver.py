"""The one solver interface: a baseline, the paths for some draws, and the response to some inputs.

Nothing above this package knows of the careful and the fast solver behind it.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from dsim.arrays import Array
from dsim.errors import ComputationError
from dsim.sampling.streams import GROUP
from dsim.scenario.scenario import ScenarioSpec
from dsim.solution.compiled import Inputs, Numerics, compile_system
from dsim.solver.careful import CarefulSolver
from dsim.solver.fast import FastSolver, Guide
from dsim.solver.inputs import Draws, stack_draws
from dsim.solver.linearisation import Linearisation
from dsim.solver.status import CAUSES, Paths, TrialStatus
from dsim.text import listing

#: Of draws and paths in one call of the solver. Small models take many groups at once.
_BATCH_BYTES = 2 << 20
#: NumPy needs long rows to repay the cost of a call, as far as its registers fit in these bytes.
_NUMPY_GROUPS = 4
_NUMPY_BYTES = 128 << 20
#: Rough seconds for one instruction of one trial, loops and draws included.
_INSTRUCTION_SECONDS = {"numba": 6e-10, "numpy": 2e-9}


class Solver:
    """A scenario, solved with no draws.

    `disturbed` names the equations that may get errors, and `shocked` the exogenous variables that
    may get shocks. A scenario with no solution is an error that names the period and the equation.
    """

    def __init__(
        self,
        scenario: ScenarioSpec,
        coefficients: Mapping[str, float],
        numerics: Numerics,
        *,
        disturbed: Sequence[str] = (),
        shocked: Sequence[str] = (),
    ) -> None:
        self._compiled = compile_system(scenario, scenario.structure(disturbed, shocked), numerics)
        careful = self._compiled.careful
        self._shared = scenario.inputs(careful.system, coefficients)
        self._path = deterministic_path(careful, scenario, self._shared)
        #: The model's endogenous variables, and then the scenario's outputs.
        self.variables = careful.system.variables
        self._scenario = scenario

    def baseline(self, keep: Sequence[str]) -> Array:
        """The deterministic path, as (kept variable, period)."""
        return self._path[self._scenario.rows(keep)]

    def response(self, directions: Draws, keep: Sequence[str]) -> Array:
        """The baseline's derivatives, as (kept variable, period, direction).

        The directions are laid out as draws are, with one in place of each trial.
        """
        moved = [(directions.kind, name) for name in directions.names]
        state = self._compiled.careful.along(self._shared, self._path)[..., None]
        slopes = self._compiled.linearisation(moved).response(
            state, [directions], self._scenario.rows(keep)
        )
        return slopes[:, :, 0]

    def for_trials(self, drawn: Inputs, keep: Sequence[str], moved: Inputs = ()) -> "TrialSolver":
        """`moved` are the inputs to which each trial's response will be asked for."""
        fast = self._compiled.fast(
            drawn, [self.variables[row] for row in self._scenario.rows(keep)]
        )
        linearisation = self._compiled.linearisation(moved, fast) if moved else None
        return TrialSolver(fast, fast.guide(self._shared, self._path), linearisation)


class TrialSolver:
    """Solves many trials around one baseline. It holds all that a worker needs."""

    def __init__(self, fast: FastSolver, guide: Guide, linearisation: Linearisation | None) -> None:
        self._fast = fast
        self._guide = guide
        self._linearisation = linearisation
        #: The deterministic path, as (kept variable, period).
        self.baseline = guide.state[fast.keep]
        #: How many values one trial reads in one period.
        self.inputs = len(guide.state)

    def paths(self, draws: Sequence[Draws], *, patient: bool = True) -> Paths:
        """Unless `patient`, trials that need slower methods are left with the status NOT_RUN."""
        return self._fast.solve(self._guide, draws, patient=patient)

    def response(
        self, draws: Sequence[Draws], paths: Paths, directions: Sequence[Draws], rows: Sequence[int]
    ) -> Array:
        """The derivatives of solved trials, as (row, period, trial, direction).

        The paths must hold every variable. Where there is no derivative, the result is not finite.
        """
        assert self._linearisation is not None
        fast = self._fast
        inputs, positions = stack_draws(draws, fast.symbols, self.baseline.shape[1])
        state = np.repeat(self._guide.state[..., None], inputs.shape[1], axis=-1)
        state[fast.varying] = inputs[positions.T]
        state = fast.careful.along(state, paths.values)
        return self._linearisation.response(state, directions, rows)

    def seconds(self, trials: int) -> float:
        """A rough guess at the work on one core, for choosing where to run."""
        instructions = len(self._fast.program.code) * self.baseline.shape[1] * trials
        return instructions * _INSTRUCTION_SECONDS[self._fast.careful.engine]

    def batch_size(self, drawn_values: int) -> int:
        """How many trials to solve at once, if each has so many drawn values."""
        rows = drawn_values + self.baseline.size
        groups = _BATCH_BYTES // (8 * GROUP * rows)
        if self._fast.careful.engine == "numpy":
            fitting = _NUMPY_BYTES // (8 * GROUP * (rows + self._fast.program.registers))
            groups = max(groups, min(_NUMPY_GROUPS, fitting))
        return max(groups, 1) * GROUP


def deterministic_path(careful: CarefulSolver, scenario: ScenarioSpec, shared: Array) -> Array:
    """(variable, period), or an error that names the period, the equation and the cause."""
    paths = careful.solve(shared)
    if not paths.failed[0]:
        return paths.values[..., 0]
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
    raise ComputationError(message)
