"""Whether an equation's own lags make it explode, under each trial's coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.estimation.estimates import ModelEstimates
from dsim.model.model import Equation
from dsim.program.calculus import tangents
from dsim.program.graph import Graph, Kind, Node, Symbol
from dsim.program.lowering import lower_sides
from dsim.program.operations import Op
from dsim.scenario.table import Table


@dataclass(frozen=True)
class OwnLags:
    """An equation's derivatives with respect to its own variable, now and at each lag.

    They are taken in the last period of its sample, with every lag of the variable at its value
    then. So an equation in logs has the roots of its polynomial in logs.
    """

    graph: Graph
    slopes: Sequence[Node]
    #: The values of all that the slopes read, but for the estimated coefficients.
    known: Mapping[Symbol, Any]

    @classmethod
    def of(cls, equation: Equation, history: Table, estimates: ModelEstimates) -> "OwnLags":
        graph = Graph()
        residual = graph.apply(Op.SUBTRACT, *lower_sides(graph, equation))
        last: pd.PeriodIndex = estimates.samples[equation.variable][-1:]
        read = history.reader(last, estimates.values)
        current = Symbol(Kind.VARIABLE, equation.variable)
        known = {}
        longest = 0
        for leaf in graph.leaves([residual]):
            symbol = graph.symbols[leaf]
            if symbol._replace(lag=0) == current:
                known[symbol] = read(current)
                longest = max(longest, symbol.lag)
            elif not (symbol.kind is Kind.COEFFICIENT and symbol.name in estimates.names):
                known[symbol] = read(symbol)
        lags = [graph.symbol(current._replace(lag=lag)) for lag in range(longest + 1)]
        slopes = [tangents(graph, [residual], {lag: graph.one})[0] for lag in lags]
        return cls(graph, slopes, known)

    def largest_root(self, names: Sequence[str], coefficients: Array) -> Array:
        """Its modulus for each trial of (coefficient, trial). It is 0 where there is none."""
        trials = coefficients.shape[-1]
        order = len(self.slopes) - 1
        if not order:
            return np.zeros(trials)
        drawn = dict(zip(names, coefficients, strict=True))

        def read(symbol: Symbol) -> Any:
            return self.known[symbol] if symbol in self.known else drawn[symbol.name]

        slopes = self.graph.evaluate(self.slopes, read, (trials,))
        with np.errstate(all="ignore"):
            weights = -slopes[:, 1:] / slopes[:, :1]
        companion = np.tile(np.eye(order, k=-1), (trials, 1, 1))
        companion[:, 0] = np.where(np.isfinite(weights).all(axis=1, keepdims=True), weights, 0.0)
        return np.abs(np.linalg.eigvals(companion)).max(axis=1)
