"""A scenario: what to change in a solution, and the solver's inputs that result."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.errors import InputError
from dsim.model.inlining import inline_series
from dsim.model.model import Model
from dsim.periods import span_of
from dsim.program.graph import Kind, Symbol
from dsim.scenario.changes import Change, DatedChange
from dsim.scenario.dataset import Dataset
from dsim.scenario.gaps import Gaps
from dsim.scenario.residuals import Residuals
from dsim.scenario.table import Table
from dsim.solver.system import System, build_system
from dsim.text import Names, bad_input


@dataclass(frozen=True)
class Scenario:
    dataset: Dataset
    periods: pd.PeriodIndex
    static: bool = False
    track: bool = False
    sets: tuple[DatedChange, ...] = ()
    adjustments: tuple[DatedChange, ...] = ()

    def changed(self, sets: Sequence[Change], adjustments: Sequence[Change]) -> "Scenario":
        """This scenario with changes to variables and to add-factors, checked against the model."""
        model = self.dataset.model
        variables = Names([*model.endogenous, *model.exogenous, *self.dataset.history.columns])
        dated_adjustments = []
        for change in adjustments:
            if variables.find(change.name) in model.exogenous:
                raise InputError(f"adjust: {change.name} has no equation. Use `set` to change it.")
            dated_adjustments.append(self._dated(change, Names(model.endogenous), "adjust"))
        dated_sets = tuple(self._dated(change, variables, "set") for change in sets)
        return replace(self, sets=dated_sets, adjustments=tuple(dated_adjustments))

    def system(self, disturbed: Collection[str] = (), shocked: Collection[str] = ()) -> System:
        model = self.dataset.model
        if shocked:
            model = self.in_terms_of_sources(kept=shocked)
        adjusted = model.endogenous if self.track else [a.change.name for a in self.adjustments]
        held = {dated.change.name for dated in self.sets} | {hold.variable for hold in model.holds}
        return build_system(
            model, adjusted=adjusted, disturbed=disturbed, held=held, shocked=frozenset(shocked)
        )

    def in_terms_of_sources(self, kept: Collection[str]) -> Model:
        """The model with formulas in place of derived series, so that they follow drawn sources."""
        kept = {*kept, *(dated.change.name for dated in self.sets)}
        return inline_series(self.dataset.model, kept)

    def table(self) -> Table:
        """The data, with the changes to exogenous variables and to all that is derived from them."""

        def amend(name: str, index: pd.PeriodIndex, values: Array) -> Array:
            exogenous = name not in self.dataset.model.by_variable
            return _apply(self.sets, name, index, values) if exogenous else values

        table = self.dataset.table(self.periods, amend if self.sets else None)
        if not self.sets:
            return table
        # The history of an identity's variable stays as it was, even where it is derived.
        before = self.dataset.table(self.periods).columns
        return table.with_columns(
            {n: before[n] for n in self.dataset.model.endogenous if n in before}
        )

    def inputs(self, system: System, coefficients: Mapping[str, float]) -> Array:
        """The values that all trials share, as (symbol, period)."""
        table, periods = self.table(), self.periods
        read, add_factors = table.reader(periods, coefficients), self._add_factors(coefficients)
        holds = self._holds(table)
        shared = np.zeros((len(system.leaves), len(periods)))
        for row, symbol in enumerate(system.symbols):
            if symbol.kind is Kind.ADD_FACTOR:
                shared[row] = add_factors.get(symbol.name, 0.0)
            elif symbol.kind is Kind.HELD:
                shared[row] = ~np.isnan(holds[symbol.name])
            elif symbol.kind is Kind.HELD_AT:
                shared[row] = holds[symbol.name]
            elif symbol.kind not in (Kind.ERROR, Kind.SHOCK):
                shared[row] = read(symbol)
        self._require_data(system, shared)
        return shared

    def _dated(self, change: Change, names: Names, option: str) -> DatedChange:
        where = f"{option} '{change}'"
        change = replace(change, name=names.require(change.name, where, "variable"))
        exogenous = change.name not in self.dataset.model.by_variable
        reach = self.dataset.derivation.reach if exogenous else 0
        first, last = self.periods[0], self.periods[-1]
        if change.span is None:
            # A lasting change also reaches the periods that a lead reads.
            beyond = reach if len(change.values) == 1 else 0
            return DatedChange(change, pd.period_range(first, last + beyond))
        periods = self.dataset.periods(change.span, where)
        if periods[-1] < first - reach or periods[0] > last + reach:
            raise InputError(f"{where}: that is outside the solution, {span_of(self.periods)}")
        return DatedChange(change, periods)

    def _add_factors(self, coefficients: Mapping[str, float]) -> dict[str, Array]:
        model, periods = self.dataset.model, self.periods
        add_factors: dict[str, Array] = {}
        if self.track:
            residuals = Residuals(model, model.endogenous).complete(
                self.dataset.table(periods), periods, coefficients, "to track the data"
            )
            add_factors.update(zip(model.endogenous, residuals.T, strict=True))
        for dated in self.adjustments:
            name = dated.change.name
            add_factors[name] = dated.apply(periods, add_factors.get(name, np.zeros(len(periods))))
        return add_factors

    def _holds(self, table: Table) -> dict[str, Array]:
        """The value of each held variable, and NaN in the periods in which it is free."""
        periods, gaps = self.periods, Gaps(self.periods)
        holds: dict[str, Array] = {}
        model = self.dataset.model
        at_data = [
            DatedChange(
                Change(hold.variable, "*=", (1.0,), hold.span),
                self.dataset.periods(hold.span, model.where(hold.line)),
            )
            for hold in model.holds
        ]
        for dated in (*at_data, *self.sets):
            name = dated.change.name
            if name in self.dataset.model.by_variable:
                so_far, inside = holds.get(name, np.nan), periods.isin(dated.periods)
                base = np.where(np.isnan(so_far), table.series(name, periods), so_far)
                holds[name] = np.where(inside, dated.apply(periods, base), so_far)
                gaps.add(name, Symbol(Kind.VARIABLE, name), inside & np.isnan(holds[name]))
        if gaps:
            raise bad_input(gaps.problems("to be held relative to its data"))
        return holds

    def _require_data(self, system: System, shared: Array) -> None:
        graph, periods = system.graph, self.periods
        values = dict(zip(system.symbols, shared, strict=True))

        def from_data(symbol: Symbol) -> Any:
            if (
                symbol.kind is not Kind.VARIABLE
                or symbol.name not in self.dataset.model.by_variable
            ):
                return True
            return symbol.lag > (0 if self.static else np.arange(len(periods)))

        suspects = {
            leaf
            for leaf, (symbol, row) in zip(system.leaves, values.items(), strict=True)
            if np.any(np.isnan(row) & from_data(symbol))
        }
        gaps = Gaps(periods)
        for name, formula in zip(system.variables, system.formulas, strict=True):
            if suspects and not suspects.isdisjoint(graph.leaves([formula])):
                gaps.look(name, graph, formula, values.__getitem__, from_data)
        if gaps:
            index, problems = self.dataset.data.index, gaps.problems(f"to solve {span_of(periods)}")
            if periods[0] <= index[0] or periods[-1] > index[-1]:
                edge = f"the periods {span_of(periods)} reach outside the data, {span_of(index)}"
                problems.insert(0, edge)
            raise bad_input(problems)


def _apply(
    changes: Sequence[DatedChange], name: str, index: pd.PeriodIndex, values: Array
) -> Array:
    for dated in changes:
        if dated.change.name == name:
            values = dated.apply(index, values)
    return values
