"""A scenario: what to change in a solution, and the solver's inputs that result."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.errors import InputError
from dsim.model.expressions import variables_in
from dsim.model.inlining import inline_series
from dsim.model.model import ModelSpec
from dsim.periods import span_of
from dsim.program.graph import Kind, Symbol
from dsim.scenario.add_factors import from_residuals
from dsim.scenario.changes import Change, DatedChange
from dsim.scenario.dataset import Dataset
from dsim.scenario.extension import EVERY, Extension
from dsim.scenario.gaps import Gaps, MissingData
from dsim.scenario.table import Table
from dsim.solver.system import System, build_system
from dsim.text import Names, bad_input


@dataclass(frozen=True)
class ScenarioSpec:
    dataset: Dataset
    periods: pd.PeriodIndex
    static: bool = False
    track: bool = False
    sets: tuple[DatedChange, ...] = ()
    adjustments: tuple[DatedChange, ...] = ()
    #: Whether endogenous variables keep what data they have in these periods: a ragged edge.
    use_actuals: bool = False
    extensions: tuple[Extension, ...] = ()
    #: Add-factors from a file, over the periods.
    given: Mapping[str, Array] = field(default_factory=dict)
    #: The values that targets imply for the instruments, which the changes above already hold.
    implied: Mapping[str, Array] = field(default_factory=dict)

    def changed(
        self,
        sets: Sequence[Change],
        adjustments: Sequence[Change],
        extensions: Sequence[Extension] = (),
    ) -> "ScenarioSpec":
        """This scenario with changes and rules, checked against the model."""
        return replace(
            self,
            sets=tuple(self.dated(change, "set") for change in sets),
            adjustments=tuple(self.dated(change, "adjust") for change in adjustments),
            extensions=tuple(map(self._named, extensions)),
        )

    def unchanged(self) -> "ScenarioSpec":
        """The baseline."""
        return replace(self, sets=(), adjustments=(), implied={})

    def add_factors(self, coefficients: Mapping[str, float]) -> dict[str, Array]:
        periods = self.periods
        rules = self._rules(add_factors=True)
        found = from_residuals(self.dataset, periods, coefficients, rules, track=self.track)
        for name, values in self.given.items():
            found[name] = found.get(name, 0.0) + values
        for dated in self.adjustments:
            name = dated.change.name
            found[name] = dated.apply(periods, found.get(name, np.zeros(len(periods))))
        return found

    def system(self, disturbed: Collection[str] = (), shocked: Collection[str] = ()) -> System:
        model = self.dataset.model
        if shocked:
            model = self.in_terms_of_sources(kept=shocked)
        adjusted = [
            *self.given,
            *self._rules(add_factors=True),
            *(a.change.name for a in self.adjustments),
        ]
        adjusted += model.endogenous if self.track else ()
        held = {dated.change.name for dated in (*self._at_data(), *self.sets)}
        return build_system(
            model, adjusted=adjusted, disturbed=disturbed, held=held, shocked=frozenset(shocked)
        )

    def in_terms_of_sources(self, kept: Collection[str]) -> ModelSpec:
        """The model with formulas in place of derived series, so that they follow drawn sources."""
        kept = {*kept, *(dated.change.name for dated in self.sets)}
        return inline_series(self.dataset.model, kept)

    def table(self) -> Table:
        """The data, with the changes to exogenous variables and to all that is derived from them."""
        model = self.dataset.model
        frequency = self.dataset.data.frequency
        rules = self._rules(add_factors=False)
        # A series such as X = Y - C - G is measured from outcomes. If it followed a change in G
        # while Y and C kept their data, it would undo that change.
        measured = {
            series.name
            for series in model.series
            if self.sets
            and not model.by_variable.keys().isdisjoint(variables_in(series.expression))
        }
        baseline = self.unchanged().table() if measured else None

        def amend(name: str, index: pd.PeriodIndex, values: Array) -> Array:
            if name in model.by_variable:
                return values
            if baseline is not None and name in measured:
                values = baseline.series(name, index)
            elif name in rules:
                values = rules[name].apply(values, frequency)
            return _apply(self.sets, name, index, values)

        table = self.dataset.table(self.periods, amend if self.sets or rules else None)
        if not (self.sets or rules):
            return table
        # The history of an identity's variable stays as it was, even where it is derived.
        before = self.dataset.table(self.periods).columns
        return table.with_columns(
            {n: before[n] for n in self.dataset.model.endogenous if n in before}
        )

    def inputs(self, system: System, coefficients: Mapping[str, float]) -> Array:
        """The values that all trials share, as (symbol, period)."""
        table = self.table()
        periods = self.periods
        read = table.reader(periods, coefficients)
        add_factors = self.add_factors(coefficients)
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

    def dated(self, change: Change, option: str) -> DatedChange:
        """For `set`, `adjust` or `target`. The last two are of endogenous variables."""
        where = f"{option} '{change}'"
        change = replace(
            change, name=self._variable(change.name, where, endogenous=option != "set" or None)
        )
        exogenous = change.name not in self.dataset.model.by_variable
        reach = self.dataset.derivation.reach if exogenous else 0
        first = self.periods[0]
        last = self.periods[-1]
        if change.span is None:
            # A lasting change also reaches the periods that a lead reads.
            beyond = reach if len(change.values) == 1 else 0
            return DatedChange(change, pd.period_range(first, last + beyond))
        periods = self.dataset.periods(change.span, where)
        if periods[-1] < first - reach or periods[0] > last + reach:
            raise InputError(f"{where}: that is outside the solution, {span_of(self.periods)}")
        return DatedChange(change, periods)

    def _variable(self, name: str, where: str, *, endogenous: bool | None) -> str:
        model = self.dataset.model
        known = Names([*model.endogenous, *model.exogenous, *self.dataset.history.columns])
        name = known.require(name, where, "variable")
        if endogenous and name not in model.by_variable:
            raise InputError(f"{where}: {name} has no equation. Use `set` to change it.")
        if endogenous is False and name in model.by_variable:
            raise InputError(f"{where}: {name} is not exogenous. Its add-factor is add({name}).")
        return name

    def _named(self, rule: Extension) -> Extension:
        if rule.name == EVERY:
            return rule
        return replace(
            rule, name=self._variable(rule.name, f"extend '{rule}'", endogenous=rule.add_factor)
        )

    def _rules(self, *, add_factors: bool) -> dict[str, Extension]:
        """Each name's rule. One that names it goes before one for every name."""
        rules = {rule.name: rule for rule in self.extensions if rule.add_factor == add_factors}
        if every := rules.pop(EVERY, None):
            names = self.dataset.model.endogenous if add_factors else self.dataset.history.columns
            return dict.fromkeys(names, every) | rules
        return rules

    def _at_data(self) -> list[DatedChange]:
        """The periods in which variables keep their data."""
        dataset = self.dataset
        model = self.dataset.model
        spans = [
            (hold.variable, dataset.periods(hold.span, model.where(hold.line)))
            for hold in model.holds
        ]
        for name in model.endogenous if self.use_actuals else ():
            if len(
                published := self.periods[~np.isnan(dataset.history.series(name, self.periods))]
            ):
                spans.append((name, published))
        return [DatedChange(Change(name, "*=", (1.0,), None), periods) for name, periods in spans]

    def _holds(self, table: Table) -> dict[str, Array]:
        """The value of each held variable, and NaN in the periods in which it is free."""
        periods = self.periods
        gaps = Gaps(self.periods)
        holds: dict[str, Array] = {}
        for dated in (*self._at_data(), *self.sets):
            name = dated.change.name
            if name in self.dataset.model.by_variable:
                so_far = holds.get(name, np.nan)
                inside = periods.isin(dated.periods)
                base = np.where(np.isnan(so_far), table.series(name, periods), so_far)
                holds[name] = np.where(inside, dated.apply(periods, base), so_far)
                gaps.add(name, Symbol(Kind.VARIABLE, name), inside & np.isnan(holds[name]))
        if gaps:
            raise bad_input(gaps.problems("to be held relative to its data"))
        return holds

    def _require_data(self, system: System, shared: Array) -> None:
        graph = system.graph
        periods = self.periods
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
            index = self.dataset.data.index
            problems = gaps.problems(f"to solve {span_of(periods)}")
            if periods[0] <= index[0] or periods[-1] > index[-1]:
                edge = f"the periods {span_of(periods)} reach outside the data, {span_of(index)}"
                problems.insert(0, edge)
            raise MissingData(problems, gaps)


def _apply(
    changes: Sequence[DatedChange], name: str, index: pd.PeriodIndex, values: Array
) -> Array:
    for dated in changes:
        if dated.change.name == name:
            values = dated.apply(index, values)
    return values
