"""Series that follow from others: the model's `series` lines, and identities with no data."""

from collections.abc import Callable
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.errors import InputError
from dsim.model.expressions import extent
from dsim.model.model import ModelSpec
from dsim.program.calculus import isolate
from dsim.program.graph import Graph, Kind, Node, Symbol
from dsim.program.lowering import lower, lower_sides
from dsim.scenario.table import Table

#: Takes a series' name, its index and its values, and returns the values to use.
Amend = Callable[[str, pd.PeriodIndex, Array], Array]


class _Step(NamedTuple):
    name: str
    node: Node
    reads: list[Symbol]
    #: None for all periods.
    periods: pd.PeriodIndex | None = None
    fills: bool = False


class Derivation:
    """The steps that complete a table with the given columns."""

    def __init__(self, model: ModelSpec, columns: frozenset[str], frequency: int) -> None:
        self._graph = Graph()
        known = set(columns)
        declared = {series.name for series in model.series}
        identities = self._identities(model, columns | declared)
        self._steps: list[_Step] = []
        #: The columns that a `series` line overwrites without reading them.
        self.replaced: list[str] = []
        for series in model.series:
            where = model.where(series.line)
            periods = series.span.on(frequency, where) if series.span else None
            step = self._step(series.name, lower(self._graph, series.expression), periods)
            step = step._replace(fills=series.fills)
            sources = {symbol.name for symbol in step.reads}
            if early := sorted(sources.intersection(declared) - known - {series.name}):
                raise InputError(f"{where}: the series {early[0]} is defined only later")
            whole = periods is None and not series.fills
            if series.name in columns and series.name not in sources and whole:
                self.replaced.append(series.name)
            self._steps += (
                [*identities, step] if any(i.name in sources for i in identities) else [step]
            )
            known.add(series.name)
        self._steps += identities
        reach = [extent(expression)[1] for expression, _ in model.expressions()]
        #: How far beyond a range of periods the model can read.
        self.reach = int(np.ceil(max(reach))) + max(equation.ar for equation in model.equations)
        unbounded = [extent(series.expression)[1] for series in model.series if not series.span]
        self._margin = self.reach + int(np.ceil(unbounded).sum())

    def index_for(self, data: pd.PeriodIndex, cover: pd.PeriodIndex) -> pd.PeriodIndex:
        """The periods of the data and of the series, and all that the model can read from `cover`."""
        spans = [data, cover, *(step.periods for step in self._steps if step.periods is not None)]
        first = min(span[0] for span in spans)
        last = max(span[-1] for span in spans)
        return pd.period_range(first - self._margin, last + self._margin)

    def apply(self, data: Table, amend: Amend | None = None) -> Table:
        """The data and all derived series. The data's index must be one from `index_for`.

        Each series is amended once it is complete, so the steps after that see the change.
        """
        index = data.index
        columns = dict(data.columns)
        table = Table(index, columns)
        last_step = {step.name: number for number, step in enumerate(self._steps)}
        if amend:
            columns.update(
                {n: amend(n, index, x) for n, x in columns.items() if n not in last_step}
            )
        for number, step in enumerate(self._steps):
            self._take(step, table, columns)
            if amend and last_step[step.name] == number:
                columns[step.name] = amend(step.name, index, columns[step.name])
        return table

    def _take(self, step: _Step, table: Table, columns: dict[str, Array]) -> None:
        """A step that reads its own lags goes period by period, and backwards for its own leads."""
        periods = table.index if step.periods is None else step.periods
        start = int(periods.asi8[0]) - table.origin
        count = len(periods)
        column = columns[step.name] = np.array(table.series(step.name, table.index))
        own_lags = [s.lag for s in step.reads if s.name == step.name and s.lag and s.anchor is None]
        if not own_lags:
            open_ = np.isnan(column[start : start + count]) | (not step.fills)
            np.copyto(
                column[start : start + count], self._values(step, table, start, count), where=open_
            )
            return
        for position in range(start, start + count)[:: 1 if own_lags[0] > 0 else -1]:
            value = self._values(step, table, position, 1).item()
            # Where the recursion has nothing to start from, the data give it its start.
            if not np.isnan(value) and (np.isnan(column[position]) or not step.fills):
                column[position] = value

    def _values(self, step: _Step, table: Table, start: int, count: int) -> Array:
        read = table.reader_at(table.origin + start, count)
        values = self._graph.values([step.node], read)[step.node]
        return np.where(np.isfinite(values), values, np.nan)

    def _step(self, name: str, node: Node, periods: pd.PeriodIndex | None = None) -> _Step:
        symbols = [self._graph.symbols[leaf] for leaf in self._graph.leaves([node])]
        return _Step(name, node, [s for s in symbols if s.kind is not Kind.CALENDAR], periods)

    def _identities(self, model: ModelSpec, known: frozenset[str]) -> list[_Step]:
        """Those that give the history of a variable with no data, in an order that works."""
        steps = {}
        for equation in model.equations:
            if equation.variable in known or equation.stochastic:
                continue
            leaf = self._graph.symbol(Symbol(Kind.VARIABLE, equation.variable))
            value = isolate(self._graph, *lower_sides(self._graph, equation), leaf)
            if value is not None:
                step = self._step(equation.variable, value)
                if all(symbol.kind is not Kind.COEFFICIENT for symbol in step.reads):
                    steps[equation.variable] = step
        needs = nx.DiGraph()
        needs.add_nodes_from(steps)
        needs.add_edges_from(
            (s.name, name) for name, step in steps.items() for s in step.reads if s.name in steps
        )
        # Identities that need each other give no data. They can still be solved.
        cycles = [group for group in nx.strongly_connected_components(needs) if len(group) > 1]
        needs.remove_nodes_from(set(nx.nodes_with_selfloops(needs)).union(*cycles))
        return [steps[name] for name in nx.topological_sort(needs)]
