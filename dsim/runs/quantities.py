"""Expressions and events of the stored paths, computed for each trial as a block is read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsim.arrays import Array
from dsim.errors import InputError
from dsim.language.native import read_series
from dsim.model.calendar import on_calendar
from dsim.model.expressions import Expression, Variable, rewrite
from dsim.model.inlining import inline
from dsim.program.graph import Graph, Kind, Node, Symbol
from dsim.program.lowering import lower
from dsim.scenario.gaps import Gaps
from dsim.scenario.scenario import ScenarioSpec
from dsim.scenario.table import Table
from dsim.solver.status import TrialStatus
from dsim.store.blocks import BlockFiles
from dsim.store.layout import SUCCEEDED, Block
from dsim.text import Names, bad_input

SO_FAR = " so far"


@dataclass(frozen=True)
class Quantity:
    name: str
    graph: Graph
    root: Node
    #: The scenario's data, its periods, and the rows of the stored variables that are read.
    table: Table
    solved: Table
    rows: dict[str, int]
    static: bool
    event: bool = False
    #: For an event: whether it counts once it has happened in any period so far.
    lasting: bool = False

    def values(self, paths: dict[str, Array]) -> Array:
        """(trial, period), from each variable's (trial, period)."""
        solved = self.solved.with_columns(paths)
        table = self.table.with_current(solved) if self.static else self.table.overlaid(solved)
        found = self.graph.values([self.root], table.reader(solved.index))[self.root]
        if self.event:
            found = np.where(np.isnan(found), np.nan, found != 0)
        found = np.broadcast_to(found, next(iter(paths.values())).shape)
        return np.maximum.accumulate(found, axis=-1) if self.lasting else found


@dataclass(frozen=True)
class Formulas:
    """Each expression or event is `name = formula`, or the formula alone. It may use those before it."""

    expressions: tuple[str, ...] = ()
    events: tuple[str, ...] = ()
    #: Variables to give as percent growth at an annual rate, and as yearly averages with their growth.
    growth: tuple[str, ...] = ()
    annual: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return any(vars(self).values())

    @property
    def annual_names(self) -> list[str]:
        """These mean something only in a year's last period."""
        return [
            f"{name} {figure}" for name in self.annual for figure in ("annual", "annual growth")
        ]

    def quantities(self, scenario: ScenarioSpec, stored: Sequence[str]) -> list[Quantity]:
        n = scenario.dataset.data.frequency
        texts = [f"`{x} growth` = 100*((`{x}`/`{x}`(-1))^{n} - 1)" for x in self.growth]
        for x in self.annual:
            level = f"`{x} annual`"
            texts.append(f"{level} = if(season == {n}, movavg(`{x}`, {n}), 0)")
            texts.append(
                f"`{x} annual growth` = if(season == {n}, 100*({level}/{level}(-{n}) - 1), 0)"
            )
        return list(_quantities(scenario, stored, [*texts, *self.expressions], self.events))


def _quantities(
    scenario: ScenarioSpec, stored: Sequence[str], expressions: Sequence[str], events: Sequence[str]
) -> Iterator[Quantity]:
    model = scenario.dataset.model
    table = scenario.table()
    periods = scenario.periods
    defined: dict[str, Expression] = {}
    for number, text in enumerate([*expressions, *events]):
        option = "event" if number >= len(expressions) else "expression"
        name, written = read_series(text, option)
        written = on_calendar(written, scenario.dataset.data.index[0], option)
        known = Names([*defined, *model.endogenous, *table.columns])

        def resolved(leaf: Expression, known: Names = known, option: str = option) -> Expression:
            return (
                Variable(known.require(leaf.name, option, "variable"))
                if isinstance(leaf, Variable)
                else leaf
            )

        if name in defined or name in model.by_variable:
            raise InputError(f"{option}: the name {name} is taken")
        defined[name] = inline(rewrite(written, resolved), defined)
        graph = Graph()
        root = lower(graph, defined[name])
        symbols = [graph.symbols[leaf] for leaf in graph.leaves([root])]
        solved = {
            s.name for s in symbols if s.kind is Kind.VARIABLE and s.name in model.by_variable
        }
        if not solved or any(
            s.kind is Kind.COEFFICIENT or (s.name in solved and s.lag < 0) for s in symbols
        ):
            raise InputError(
                f"{option}: {name} must read an endogenous variable, and no lead of one nor a coefficient"
            )
        if lacking := sorted(solved - set(stored)):
            raise InputError(f"{option}: {name} reads {lacking[0]}, which is not kept")
        _require_data(scenario, table, name, graph, root)
        rows = {variable: list(stored).index(variable) for variable in sorted(solved)}
        quantity = Quantity(
            name, graph, root, table, Table(periods, {}), rows, scenario.static, option == "event"
        )
        yield quantity
        if quantity.event:
            yield replace(quantity, name=name + SO_FAR, lasting=True)


def _require_data(
    scenario: ScenarioSpec, table: Table, name: str, graph: Graph, root: Node
) -> None:
    def from_data(symbol: Symbol) -> object:
        solved = symbol.kind is Kind.VARIABLE and symbol.name in scenario.dataset.model.by_variable
        return not solved or symbol.lag > (
            0 if scenario.static else np.arange(len(scenario.periods))
        )

    gaps = Gaps(scenario.periods)
    gaps.look(name, graph, root, table.reader(scenario.periods), from_data)
    if gaps:
        raise bad_input(gaps.problems("to be computed"))


@dataclass(frozen=True)
class QuantityFiles(BlockFiles):
    """Reads as a store whose one variable is the quantity. A trial fails where that is invalid."""

    source: BlockFiles
    quantity: Quantity

    @classmethod
    def of(cls, source: BlockFiles, quantity: Quantity) -> "QuantityFiles":
        fields = {name: field for name, field in source.layout.fields.items() if not field.shape}
        paths = source.layout.fields["paths"]
        fields["paths"] = paths._replace(shape=(1, paths.shape[1]))
        return cls(source.url, replace(source.layout, fields=fields), source, quantity)

    def read(
        self, name: str, block: Block, rows: range | None = None, buffer: np.ndarray | None = None
    ) -> np.ndarray:
        if name not in ("paths", "status"):
            return self.source.read(name, block)
        read = {
            v: self.source.read("paths", block, range(i, i + 1))[0].T
            for v, i in self.quantity.rows.items()
        }
        values = self.quantity.values(read).T
        status = self.source.read("status", block)
        status[(status == SUCCEEDED) & ~np.isfinite(values).all(axis=0)] = (
            TrialStatus.INVALID_EXPRESSION
        )
        return status if name == "status" else np.where(status == SUCCEEDED, values, np.nan)[None]
