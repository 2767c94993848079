"""One block of equations as functions of its inputs, for one period."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsim.arrays import Array, Integers, Mask
from dsim.model.ordering import EquationBlock
from dsim.program.calculus import magnitudes, tangents
from dsim.program.executors import Function
from dsim.program.graph import Graph, Kind, Node, Symbol
from dsim.program.operations import Op
from dsim.solver.status import TrialStatus, cause_of
from dsim.solver.system import System

#: A Jacobian is singular when a residual would move its own variable by more than this multiple.
_LARGEST_MULTIPLIER = 1e12
_MOST_LANES = 4096
#: So many fill the lanes of a program by themselves.
_MANY_TRIALS = {"numba": 40, "numpy": _MOST_LANES}
#: The most that rounding adds to a value, as a share of the terms that it is made of.
ROUNDING = 16 * np.finfo(float).eps


class Inverse(NamedTuple):
    matrices: Array  # (trial, unknown, residual)
    usable: Mask
    singular: Mask
    #: As (unknown, trial): the size of the terms that decide each unknown, in its own units, and
    #: what a change of that size in every unknown would do to each residual.
    sizes: Array
    residual_sizes: Array


class BlockFunctions:
    """Each method takes `x` (input, trial), whose first `size` rows are the feedback variables."""

    def __init__(
        self, system: System, block: EquationBlock, rows: dict[Node, int], engine: str
    ) -> None:
        self._system, self._engine, self.block = system, engine, block
        graph, self.size = system.graph, len(block.feedback)
        unknowns = [system.leaves[i] for i in block.feedback]
        known: dict[Node, Node] = {}
        residuals = system.close(block, known)
        values = [known.get(system.leaves[i], system.leaves[i]) for i in block.equations]
        self.inputs = list(dict.fromkeys([*unknowns, *graph.leaves(values + residuals)]))
        self.nodes = (residuals, values)
        #: Where its inputs stand among the system's leaves.
        self.rows = np.array([rows[leaf] for leaf in self.inputs], dtype=np.intp)
        #: Whether each feedback variable stands alone on one side, so that its residual has its units.
        self.explicit = np.array([system.explicit[i] for i in block.feedback], dtype=bool)
        #: A linear block has one solution or none.
        self.linear = graph.is_linear(residuals, unknowns)
        both = Function.of(graph, self.inputs, [*residuals, *values])
        self._values = Function(both.run.storing(range(self.size, both.run.outputs)))
        if unknowns:
            seeds = [graph.symbol(Symbol(Kind.SEED, str(i))) for i in range(self.size)]
            slopes = tangents(graph, residuals, dict(zip(unknowns, seeds, strict=True)))
            self._residuals = Function(both.run.storing(range(self.size)))
            self._slopes = Function.of(graph, seeds + self.inputs, slopes)
            # On a copy, to keep the system's graph small for those who copy that.
            own = graph.copy()
            self._magnitudes = Function.of(own, self.inputs, magnitudes(own, residuals))
            self._given = _given_parts(graph, residuals, unknowns)

    def values(self, x: Array) -> Array:
        """The block's variables, in the order of `block.equations`."""
        return self._values(x, self._engine)

    def residuals(self, x: Array) -> Array:
        return self._residuals(x, self._engine)

    def sweep(self, x: Array) -> Array:
        """The feedback variables after one pass of Gauss-Seidel."""
        return self._sweep(x, self._engine)

    def is_hopeless(self, x: Array) -> Mask:
        """The trials whose residuals are invalid whatever the feedback variables are."""
        graph = self._system.graph
        given = {graph.symbols[leaf]: row for leaf, row in zip(self.inputs, x, strict=True)}
        return np.isnan(graph.evaluate(self._given, given.__getitem__, x.shape[1:]).sum(axis=1))

    def magnitudes(self, x: Array) -> Array:
        """The size of each residual's terms."""
        sizes = self._magnitudes(x, self._engine)
        return np.where(np.isfinite(sizes), sizes, 0.0)

    def inverse_jacobian(self, x: Array) -> Inverse:
        jacobians = self._jacobians(x)
        terms = self.magnitudes(x).T[..., None]
        finite = np.isfinite(jacobians).all(axis=(1, 2))
        jacobians[~finite] = np.eye(self.size)
        inverses, singular = _inverted(jacobians, terms)
        # Unlike a condition number, this does not depend on the variables' units.
        own_slopes = np.where(self.explicit, 1.0, np.diagonal(jacobians, axis1=1, axis2=2))
        multipliers = np.diagonal(inverses, axis1=1, axis2=2) * own_slopes
        singular |= ~(np.abs(multipliers) < _LARGEST_MULTIPLIER).all(axis=1)
        sizes = np.abs(inverses) @ np.ascontiguousarray(terms)
        residual_sizes = np.abs(jacobians) @ sizes
        return Inverse(
            inverses, finite & ~singular, singular, sizes[..., 0].T, residual_sizes[..., 0].T
        )

    def orientation(self, x: Array) -> Array:
        """The sign of the Jacobian's determinant, which differs between neighbouring roots."""
        return np.linalg.slogdet(self._jacobians(x)).sign

    def diagnose(self, x: Array) -> tuple[Integers, Integers]:
        """For each trial, why the first invalid equation is invalid, and which it is."""
        system, graph = self._system, self._system.graph
        given = {graph.symbols[leaf]: row for leaf, row in zip(self.inputs, x, strict=True)}
        status = np.full(x.shape[1], TrialStatus.SOLVED, dtype=np.uint8)
        culprit = np.full(x.shape[1], -1)
        for equation in self.block.equations:
            formula = system.formulas[equation]
            values = graph.values([formula], lambda symbol: given.get(symbol, np.nan))
            given.setdefault(graph.symbols[system.leaves[equation]], values[formula])
            first = (culprit < 0) & ~np.isfinite(values[formula])
            if first.any():
                status = np.where(first, cause_of(graph, formula, values), status)
                culprit[first] = equation
        return status, culprit

    def _jacobians(self, x: Array) -> Array:
        """(trial, residual, unknown)."""
        trials = x.shape[1]
        if trials >= _MANY_TRIALS[self._engine]:
            # The program runs once for each direction, on the same inputs.
            inputs = np.vstack([np.zeros(trials), np.ones(trials), x])
            own = np.broadcast_to(np.arange(len(x)) + 2, (self.size, len(x)))
            rows = np.hstack([np.eye(self.size, dtype=int), own])
            return self._slopes.for_each(rows, inputs, self._engine).transpose(2, 0, 1).copy()
        # Each direction of each trial takes one lane of the program.
        slopes = np.empty((self.size, trials * self.size))
        for first in range(0, trials * self.size, _MOST_LANES):
            lanes = np.arange(first, min(first + _MOST_LANES, trials * self.size))
            inputs = np.empty((self.size + len(x), len(lanes)))
            inputs[: self.size] = np.arange(self.size)[:, None] == lanes % self.size
            x.take(lanes // self.size, axis=1, out=inputs[self.size :], mode="clip")
            slopes[:, lanes] = self._slopes(inputs, self._engine)
        return slopes.reshape(self.size, trials, self.size).transpose(1, 0, 2).copy()

    @cached_property
    def _sweep(self) -> Function:
        """Each equation in turn updates its variable; an implicit one by a step of Newton's."""
        system = self._system
        graph = system.graph.copy()
        known: dict[Node, Node] = {}
        for equation in self.block.equations:
            leaf, update = system.leaves[equation], system.formulas[equation]
            if not system.explicit[equation]:
                (slope,) = tangents(graph, [update], {leaf: graph.one})
                step = graph.apply(Op.DIVIDE, update, slope)
                update = graph.apply(Op.SUBTRACT, leaf, step)
            known[leaf] = graph.substitute(update, known)
        updates = [known[system.leaves[i]] for i in self.block.feedback]
        return Function.of(graph, self.inputs, updates)


def _given_parts(graph: Graph, roots: list[Node], unknowns: list[Node]) -> list[Node]:
    """The largest parts that hold no unknown, outside any branch that might not be taken."""
    nodes = graph.below(roots)
    moving = graph.holding(nodes, unknowns)
    needed = set(roots)
    for node in reversed(nodes):
        if node in needed and node in moving:
            needed.update(graph.operands[node][: 1 if graph.ops[node] is Op.SELECT else None])
    return sorted(needed - moving)


def _inverted(jacobians: Array, terms: Array) -> tuple[Array, Mask]:
    """The inverses, and which matrices have none. `terms` (trial, residual, 1) scale the rows.

    Scaled rows keep the choice of pivots free of the equations' units. Powers of two round nothing.
    """
    size = jacobians.shape[-1]
    scales = np.ldexp(1.0, -np.frexp(terms)[1].clip(-500, 500))
    scaled = jacobians * scales
    singular = np.zeros(len(scaled), dtype=bool)
    try:
        inverses = np.linalg.inv(scaled)
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(scaled).sign == 0
        scaled[singular] = np.eye(size)
        scales[singular] = 1.0
        inverses = np.linalg.inv(scaled)
    inverses *= scales.transpose(0, 2, 1)
    # A variable that is held or on a bound must not pick up the others' rounding.
    alone = ~(jacobians * ~np.eye(size, dtype=bool)).any(axis=2, keepdims=True)
    return np.where(alone, inverses * np.eye(size), inverses), singular
