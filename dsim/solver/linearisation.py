"""The exact derivatives of a solution with respect to its inputs."""

from collections.abc import Sequence

import numpy as np

from dsim.arrays import Array
from dsim.errors import ComputationError
from dsim.program.calculus import tangents
from dsim.program.graph import Kind
from dsim.program.operations import Op
from dsim.solver.careful import CarefulSolver


class Linearisation:
    """The model to first order along a solved path, whose `state` is (symbol, period)."""

    def __init__(self, solver: CarefulSolver, state: Array) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        self._solver, system, self._periods = solver, solver.system, state.shape[1]
        graph, count = system.graph, len(system.variables)
        positions = {leaf: number for number, leaf in enumerate(system.leaves)}
        rows, columns, slopes = [], [], []
        for row, formula in enumerate(system.formulas):
            gap = (
                graph.apply(Op.SUBTRACT, system.leaves[row], formula)
                if system.explicit[row]
                else formula
            )
            for leaf in graph.leaves([gap]):
                rows.append(row)
                columns.append(positions[leaf])
                slopes += tangents(graph, [gap], {leaf: graph.one})
        given = dict(zip(system.symbols, state, strict=True))
        self._jacobians = [
            sparse.csc_array((values, (rows, columns)), shape=(count, len(positions)))
            for values in graph.evaluate(slopes, given.__getitem__, (self._periods,))
        ]
        try:
            self._factors = [splu(jacobian[:, :count]) for jacobian in self._jacobians]
        except RuntimeError:
            raise ComputationError("the model has no derivatives along its solution") from None

    def response(
        self, kind: Kind, names: Sequence[str], periods: int, lead_in: int, keep: Sequence[int]
    ) -> Array:
        """∂(kept variable, period)/∂(name, period of the draw), for draws laid out as in `Draws`."""
        system, count = self._solver.system, len(self._solver.system.variables)
        numbers = {name: number for number, name in enumerate(names)}
        drawn = [
            (i, s) for i, s in enumerate(system.symbols) if s.kind is kind and s.name in numbers
        ]
        lagged = [] if self._solver.static else system.lagged()
        history: list[Array] = []
        depth, kept = max((lag for _, _, lag in lagged), default=0), []
        for period, (jacobian, factor) in enumerate(
            zip(self._jacobians, self._factors, strict=True)
        ):
            moved = [
                (row, history[-lag][equation]) for row, equation, lag in lagged if lag <= period
            ]
            push = np.zeros((count, len(names) * periods))
            if moved:
                push += jacobian[:, [row for row, _ in moved]] @ np.array(
                    [move for _, move in moved]
                )
            places = [
                numbers[s.name] * periods + min(max(period + lead_in - s.lag, 0), periods - 1)
                for _, s in drawn
            ]
            np.add.at(push.T, places, jacobian[:, [row for row, _ in drawn]].toarray().T)
            history = [*history, -factor.solve(push)][-max(depth, 1) :]
            kept.append(history[-1][list(keep)])
        found = np.stack(kept, axis=1).reshape(len(keep), self._periods, len(names), periods)
        if not np.isfinite(found).all():
            raise ComputationError("the model has no derivatives along its solution")
        return found
