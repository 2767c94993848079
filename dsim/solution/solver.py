"""The one solver interface: a baseline, the paths for some draws, and the response to some inputs.

Nothing above this package knows of the careful and the fast solver behind it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dsim.arrays import Array
from dsim.errors import ComputationError
from dsim.program.calculus import magnitudes
from dsim.sampling.streams import GROUP
from dsim.scenario.scenario import ScenarioSpec
from dsim.scenario.shocks import DerivedShocks
from dsim.solution.baseline import deterministic_path
from dsim.solution.compiled import Inputs, Numerics, compile_system
from dsim.solver.fast import FastSolver, Guide
from dsim.solver.inputs import Draws, stack_draws
from dsim.solver.linearisation import Linearisation
from dsim.solver.roots import OtherSolutions, other_solutions
from dsim.solver.status import Paths, TrialStatus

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
        self._derived = DerivedShocks.of(scenario, shocked)
        structure = scenario.structure(disturbed, [*shocked, *self._derived.names])
        self._compiled = compile_system(scenario, structure, numerics)
        careful = self._compiled.careful
        self._shared = scenario.inputs(careful.system, coefficients)
        self._path = deterministic_path(careful, scenario, coefficients, self._shared)
        #: The model's endogenous variables, and then the scenario's outputs.
        self.variables = careful.system.variables
        self._scenario = scenario

    def baseline(self, keep: Sequence[str]) -> Array:
        """The deterministic path, as (kept variable, period)."""
        return self._path[self._scenario.rows(keep)]

    def sizes(self, keep: Sequence[str]) -> Array:
        """The size of the terms in each variable's equation, as (kept variable, period).

        It gives a scale to a variable that is near zero. It is 0 where the equation is implicit.
        """
        system = self._compiled.careful.system
        values = dict(zip(system.symbols, self._state()[..., 0], strict=True))
        sizes = np.zeros((len(keep), self._path.shape[1]))
        for size, row in zip(sizes, self._scenario.rows(keep), strict=True):
            if system.explicit[row]:
                graph, formula = system.graph.extract(system.formulas[row])
                roots = magnitudes(graph, [formula])
                size[:] = graph.evaluate(roots, values.__getitem__, size.shape)[:, 0]
        return np.nan_to_num(sizes, nan=0.0, posinf=0.0)

    def response(self, directions: Sequence[Draws], keep: Sequence[str]) -> Array:
        """The baseline's derivatives, as (kept variable, period, direction).

        The directions are laid out as draws are, with one in place of each trial. Where there is
        no derivative, an error names the period and the equation.
        """
        seeds = self._derived.with_directions([], _for_every_trial(directions))
        linearisation = self._compiled.linearisation(
            [(part.kind, name) for part in seeds for name in part.names]
        )
        rows = self._scenario.rows(keep)
        slopes = linearisation.response(self._state(), seeds, rows)[:, :, 0]
        if np.isfinite(slopes).all():
            return slopes
        culprit = linearisation.culprit(self._state(), seeds, rows)
        assert culprit is not None
        equation = self._scenario.equations[culprit[1]]
        raise ComputationError(
            f"{self._scenario.dataset.model.where(equation.line)}: the equation for "
            f"{equation.variable} has no derivative in {self._scenario.periods[culprit[0]]}: its "
            "slope is infinite there, as that of a root is at zero. Leave what depends on it out "
            "of `keep`, or use a method that needs no derivatives."
        )

    def for_trials(self, drawn: Inputs, keep: Sequence[str], moved: Inputs = ()) -> "TrialSolver":
        """`moved` are the inputs to which each trial's response will be asked for."""
        derived = self._derived
        fast = self._compiled.fast(derived.with_inputs(drawn))
        linearisation = self._compiled.linearisation(derived.with_inputs(moved)) if moved else None
        guide = fast.guide(self._shared, self._path)
        return TrialSolver(fast, guide, self._scenario.rows(keep), derived, linearisation)

    def _state(self) -> Array:
        return self._compiled.careful.along(self._shared, self._path)[..., None]


class TrialSolver:
    """Solves many trials around one baseline. It holds all that a worker needs."""

    def __init__(
        self,
        fast: FastSolver,
        guide: Guide,
        keep: Sequence[int],
        derived: DerivedShocks,
        linearisation: Linearisation | None,
    ) -> None:
        self._fast = fast
        self._guide = guide
        self._keep = list(keep)
        self._derived = derived
        self._linearisation = linearisation
        #: The deterministic path, as (kept variable, period).
        self.baseline = guide.state[self._keep]
        #: How many values one trial reads in one period.
        self.inputs = len(guide.state)
        self.engine = fast.careful.engine

    @property
    def linear(self) -> bool:
        """Whether its simultaneous equations are, so that a trial has one solution or none."""
        return self._fast.careful.linear

    def paths(self, draws: Sequence[Draws], *, patient: bool = True) -> Paths:
        """Unless `patient`, trials that need slower methods are left with the status NOT_RUN."""
        every = self._derived.with_draws(draws)
        paths = self._fast.solve(self._guide, every, self._keep, patient=patient)
        # An invalid derived series reaches the equations as a missing value.
        missing = paths.status == TrialStatus.MISSING
        if missing.any() and (causes := self._derived.causes(draws)) is not None:
            np.copyto(paths.status, causes, where=missing & (causes != TrialStatus.SOLVED))
        return paths

    def other_solutions(self, draws: Sequence[Draws]) -> OtherSolutions:
        """Which of these trials land on another solution than the one that continues the baseline."""
        return other_solutions(self._fast, self._guide, self._derived.with_draws(draws), self._keep)

    def response(
        self, draws: Sequence[Draws], paths: Paths, directions: Sequence[Draws], rows: Sequence[int]
    ) -> Array:
        """The derivatives of solved trials, as (row, period, trial, direction).

        The paths must hold every variable. Where there is no derivative, the result is not finite.
        """
        assert self._linearisation is not None
        fast = self._fast
        periods = self.baseline.shape[1]
        inputs, positions = stack_draws(self._derived.with_draws(draws), fast.symbols, periods)
        state = np.repeat(self._guide.state[..., None], inputs.shape[1], axis=-1)
        state[fast.varying] = inputs[positions.T]
        state = fast.careful.along(state, paths.values)
        seeds = self._derived.with_directions(draws, _for_every_trial(directions))
        return self._linearisation.response(state, seeds, rows)

    def seconds(self, trials: int) -> float:
        """A rough guess at the work on one core, for choosing where to run."""
        instructions = (
            len(self._guide.storing(tuple(self._keep)).code) * self.baseline.shape[1] * trials
        )
        return instructions * _INSTRUCTION_SECONDS[self.engine]

    def batch_size(self, drawn_values: int) -> int:
        """How many trials to solve at once, if each has so many drawn values."""
        rows = drawn_values + self.baseline.size
        groups = _BATCH_BYTES // (8 * GROUP * rows)
        if self.engine == "numpy":
            fitting = _NUMPY_BYTES // (8 * GROUP * (rows + self._fast.program.registers))
            groups = max(groups, min(_NUMPY_GROUPS, fitting))
        return max(groups, 1) * GROUP


def _for_every_trial(directions: Sequence[Draws]) -> list[Draws]:
    return [replace(part, values=part.values[:, :, None]) for part in directions]
