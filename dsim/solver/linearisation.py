"""The exact derivatives of solutions with respect to their inputs, by forward mode on the program."""

from collections.abc import Collection, Sequence

import numpy as np

from dsim.arrays import Array
from dsim.program.calculus import tangents
from dsim.program.executors import Function
from dsim.program.graph import Graph, Kind, Symbol
from dsim.solver.blocks import BlockFunctions
from dsim.solver.careful import CarefulSolver
from dsim.solver.inputs import Draws, stack_draws


class Linearisation:
    """`moved` holds the kind and name of each input that a direction may move.

    `graph` is the solver's, or one that has grown from it.
    """

    def __init__(
        self, solver: CarefulSolver, moved: Collection[tuple[Kind, str]], graph: Graph
    ) -> None:
        self._solver, system = solver, solver.system
        wanted, symbols = set(moved), system.symbols
        self._rows = [row for row, symbol in enumerate(symbols) if symbol[:2] in wanted]
        self._symbols = [symbols[row] for row in self._rows]
        lagged = [] if solver.static else [row for row, _, _ in system.lagged()]
        seeded = {*range(len(system.variables)), *lagged, *self._rows}
        own_graph = graph.copy()
        self._blocks = [
            _BlockSlopes(block, seeded, own_graph, solver.engine) for block in solver.blocks
        ]

    def response(self, state: Array, directions: Sequence[Draws], keep: Sequence[int]) -> Array:
        """(kept variable, period, trial, direction), along solutions with state (symbol, period, trial).

        The directions are laid out as draws are, with one in place of each trial. Where there is
        no derivative, the result is not finite.
        """
        _, periods, trials = state.shape
        moves, rows = stack_draws(directions, self._symbols, periods)
        history = np.empty((len(self._solver.system.variables), periods, trials, moves.shape[1]))
        for period in range(periods):
            slopes = np.zeros((len(state), *history.shape[2:]))
            slopes[self._rows] = moves[rows[period], None]
            positions, equations, earlier = self._solver.solved_lags(period)
            slopes[positions] = history[equations, earlier]
            with np.errstate(all="ignore"):
                for block in self._blocks:
                    block.propagate(state[:, period], slopes)
            history[:, period] = slopes[: len(history)]
        return history[list(keep)]


class _BlockSlopes:
    def __init__(self, block: BlockFunctions, seeded: set[int], graph: Graph, engine: str) -> None:
        self._block = block
        self._engine = engine
        # The feedback variables come first among these, as among the block's inputs.
        places = [place for place, row in enumerate(block.rows) if row in seeded]
        self._seeded = block.rows[places]
        seeds = {
            block.inputs[place]: graph.symbol(Symbol(Kind.SEED, str(n)))
            for n, place in enumerate(places)
        }
        inputs = [*seeds.values(), *block.inputs]
        self._residuals, self._values = (
            Function.of(graph, inputs, tangents(graph, nodes, seeds)) for nodes in block.nodes
        )

    def propagate(self, state: Array, slopes: Array) -> None:
        """Fill in the block's variables of `slopes` (symbol, trial, direction)."""
        block, (trials, count) = self._block, slopes.shape[1:]
        x = state[block.rows]
        inputs = np.vstack(
            [slopes[self._seeded].reshape(-1, trials * count), np.repeat(x, count, axis=1)]
        )
        if block.size:
            push = self._residuals(inputs, self._engine).reshape(block.size, trials, count)
            inverses, usable, _ = block.inverse_jacobian(x)
            inverses[~usable] = np.nan
            moves = -inverses @ np.ascontiguousarray(push.transpose(1, 0, 2))
            inputs[: block.size] = moves.transpose(1, 0, 2).reshape(block.size, -1)
        slopes[list(block.block.equations)] = self._values(inputs, self._engine).reshape(
            -1, trials, count
        )
