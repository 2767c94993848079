"""Series that follow from others: the model's `series` lines, and identities with no data."""

from collections.abc import Callable
from typing import NamedTuple

import networkx as nx
import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.errors import InputError
from dsim.model.expressions import extent
from dsim.model.model import Model
from dsim.program.calculus import isolate
from dsim.program.graph import Graph, Kind, Node, Symbol
from dsim.program.lowering import lower, lower_sides
from dsim.scenario.table import Table
from dsim.text import listing

#: Takes a series' name, its index and its values, and returns the values to use.
Amend = Callable[[str, pd.PeriodIndex, Array], Array]


class _Rule(NamedTuple):
    node: Node
    reads: list[Symbol]
    line: int


class Derivation:
    """The rules that complete a table with the given columns, in an order that works."""

    def __init__(self, model: Model, columns: frozenset[str]) -> None:
        self._model, self._graph = model, Graph()
        rules: dict[str, _Rule] = {}
        for series in model.series:
            if series.name in rules:
                raise InputError(
                    f"{model.where(series.line)}: the series {series.name} is already defined "
                    f"on line {rules[series.name].line}"
                )
            rules[series.name] = self._rule(lower(self._graph, series.expression), series.line)
        self._rules = self._ordered(self._identities(columns | set(rules)) | rules, set(rules))
        reach = [extent(expression)[1] for expression, _ in model.expressions()]
        #: How far beyond a range of periods the model can read.
        self.reach = int(np.ceil(max(reach))) + max(equation.ar for equation in model.equations)
        self._margin = self.reach + sum(int(np.ceil(extent(s.expression)[1])) for s in model.series)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._rules)

    def sources(self, name: str) -> list[Symbol]:
        """What a derived series reads."""
        return self._rules[name].reads if name in self._rules else []

    def apply(self, data: Table, cover: pd.PeriodIndex, amend: Amend | None = None) -> Table:
        """The data and all derived series, wherever the model can read them from `cover`."""
        first = min(data.index[0], cover[0]) - self._margin
        index = pd.period_range(first, max(data.index[-1], cover[-1]) + self._margin)
        columns = dict(data.on(index).columns)
        amend = amend or (lambda name, index, values: values)
        for name in columns.keys() - self._rules.keys():
            columns[name] = amend(name, index, columns[name])
        table = Table(index, columns)
        for name, rule in self._rules.items():
            columns[name] = amend(name, index, self._values(rule, table, index))
            if any(
                symbol.name == name and symbol.kind is not Kind.CALENDAR for symbol in rule.reads
            ):
                self._recur(name, rule, table, amend)
        return table

    def _values(self, rule: _Rule, table: Table, periods: pd.PeriodIndex) -> Array:
        values = self._graph.values([rule.node], table.reader(periods))[rule.node]
        values = np.broadcast_to(values, (*np.shape(values)[:-1], len(periods)))
        return np.where(np.isfinite(values), values, np.nan)

    def _recur(self, name: str, rule: _Rule, table: Table, amend: Amend) -> None:
        """Carry a series that reads its own lags forward from the values that it already has."""
        column = table.columns[name]
        for position in range(len(table.index)):
            period = table.index[position : position + 1]
            if np.isnan(column[..., position]).any():
                column[..., position] = amend(name, period, self._values(rule, table, period))[
                    ..., 0
                ]

    def _rule(self, node: Node, line: int) -> _Rule:
        symbols = self._graph.symbols
        return _Rule(node, [symbols[leaf] for leaf in self._graph.leaves([node])], line)

    def _identities(self, known: frozenset[str]) -> dict[str, _Rule]:
        rules = {}
        for equation in self._model.equations:
            if equation.variable in known or equation.stochastic:
                continue
            leaf = self._graph.symbol(Symbol(Kind.VARIABLE, equation.variable))
            value = isolate(self._graph, *lower_sides(self._graph, equation), leaf)
            if value is not None:
                rule = self._rule(value, equation.line)
                if all(symbol.kind is not Kind.COEFFICIENT for symbol in rule.reads):
                    rules[equation.variable] = rule
        return rules

    def _ordered(self, rules: dict[str, _Rule], declared: set[str]) -> dict[str, _Rule]:
        needs = nx.DiGraph()
        needs.add_nodes_from(rules)
        for name, rule in rules.items():
            for kind, source, lag, _ in rule.reads:
                recursive = source == name and name in declared and lag > 0
                if source in rules and kind is not Kind.CALENDAR and not recursive:
                    needs.add_edge(source, name)
        for group in list(nx.strongly_connected_components(needs)):
            if len(group) > 1 or needs.has_edge(*[next(iter(group))] * 2):
                # Identities that need each other give no data; they can still be solved.
                needs.remove_nodes_from(group - declared)
        if not nx.is_directed_acyclic_graph(needs):
            cycle = [name for name, _ in nx.find_cycle(needs)]
            raise InputError(
                f"{self._model.where(rules[cycle[0]].line)}: the series {listing(cycle)} "
                f"{'need each other' if len(cycle) > 1 else 'needs itself; give it a new name'}"
            )
        return {name: rules[name] for name in nx.topological_sort(needs)}
