"""A scenario in numbers: what to change in a solution, and the solver's inputs that result."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsim.arrays import Array, Mask
from dsim.model.expressions import Expression, Variable, variables_in
from dsim.model.inlining import inline_series
from dsim.model.model import Equation, ModelSpec
from dsim.program.graph import Kind, Symbol
from dsim.scenario.add_factors import from_residuals
from dsim.scenario.changes import Change, DatedChange
from dsim.scenario.dataset import Dataset
from dsim.scenario.extension import EVERY, Extension
from dsim.scenario.gaps import Gaps
from dsim.scenario.inputs import gather_inputs, require_inputs
from dsim.scenario.table import Table
from dsim.solver.system import System, build_system
from dsim.text import bad_input


class Structure(NamedTuple):
    """All of a scenario that shapes its system. Scenarios that agree here share a compiled one."""

    outputs: tuple[Equation, ...]
    adjusted: frozenset[str]
    disturbed: frozenset[str]
    held: frozenset[str]
    shocked: frozenset[str]
    #: The derived series that stay data while the others follow their shocked sources.
    not_inlined: frozenset[str]

    def system(self, model: ModelSpec) -> System:
        model = replace(model, equations=model.equations + self.outputs)
        if self.shocked:
            model = inline_series(model, self.not_inlined)
        return build_system(
            model,
            adjusted=self.adjusted,
            disturbed=self.disturbed,
            held=self.held,
            shocked=self.shocked,
        )


def output_name(name: str) -> str:
    """The variable that a system solves in place of an exogenous one, or of an expression."""
    return f"({name})"


@dataclass(frozen=True)
class ScenarioSpec:
    dataset: Dataset
    periods: pd.PeriodIndex
    static: bool = False
    track: bool = False
    #: Those of lower layers come first.
    sets: tuple[DatedChange, ...] = ()
    adjustments: tuple[DatedChange, ...] = ()
    #: Whether endogenous variables keep what data they have in these periods: a ragged edge.
    use_actuals: bool = False
    extensions: tuple[Extension, ...] = ()
    #: Add-factors from a file, over the periods.
    given: Mapping[str, Array] = field(default_factory=dict)
    #: The values that targets imply for the instruments, which the changes above already hold.
    implied: Mapping[str, Array] = field(default_factory=dict)
    #: Further identities to solve, which no equation of the model reads.
    outputs: tuple[Equation, ...] = ()
    name: str = ""

    @property
    def title(self) -> str:
        """The model's file, and the scenario's name if it has one."""
        source = self.dataset.model.source
        return f"{source}, {self.name}" if self.name else source

    @property
    def equations(self) -> tuple[Equation, ...]:
        """In the order of a system's variables."""
        return self.dataset.model.equations + self.outputs

    def rows(self, names: Sequence[str]) -> list[int]:
        """The position among a system's variables of each endogenous variable or output."""
        rows = {equation.variable: row for row, equation in enumerate(self.equations)}
        return [rows[name if name in rows else output_name(name)] for name in names]

    def unchanged(self) -> "ScenarioSpec":
        """Without the changes of any layer."""
        return replace(self, sets=(), adjustments=(), implied={})

    def over(self, periods: pd.PeriodIndex) -> "ScenarioSpec":
        """The same changes, solved over a part of its periods."""
        if periods.equals(self.periods):
            return self
        inside = self.periods.isin(periods)
        return replace(
            self,
            periods=periods,
            given={name: values[inside] for name, values in self.given.items()},
            implied={name: values[inside] for name, values in self.implied.items()},
        )

    def with_outputs(self, formulas: Mapping[str, Expression]) -> "ScenarioSpec":
        """With an identity for each formula, so that it has trials and derivatives too."""
        outputs = [
            Equation(output_name(name), Variable(output_name(name)), formula)
            for name, formula in formulas.items()
        ]
        return replace(self, outputs=(*self.outputs, *outputs)) if outputs else self

    def keeping(self, names: Sequence[str]) -> "ScenarioSpec":
        """With an output for each exogenous variable among these."""
        endogenous = self.dataset.model.by_variable
        return self.with_outputs({name: Variable(name) for name in names if name not in endogenous})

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

    def structure(
        self, disturbed: Collection[str] = (), shocked: Collection[str] = ()
    ) -> Structure:
        """The collections name the equations with errors, and the exogenous variables with shocks."""
        model = self.dataset.model
        adjusted = {*self.given, *self._rules(add_factors=True)}
        adjusted.update(dated.change.name for dated in self.adjustments)
        adjusted.update(model.endogenous if self.track else ())
        changed = {dated.change.name for dated in (*self._at_data, *self.sets)}
        return Structure(
            outputs=self.outputs,
            adjusted=frozenset(adjusted),
            disturbed=frozenset(disturbed),
            held=frozenset(changed.intersection(model.by_variable)),
            shocked=frozenset(shocked),
            not_inlined=frozenset(changed.union(shocked) if shocked else ()),
        )

    def system(self, disturbed: Collection[str] = (), shocked: Collection[str] = ()) -> System:
        return self.structure(disturbed, shocked).system(self.dataset.model)

    def in_terms_of_sources(self, kept: Collection[str]) -> ModelSpec:
        """The model with formulas in place of derived series, so that they follow drawn sources."""
        kept = {*kept, *(dated.change.name for dated in self.sets)}
        return inline_series(self.dataset.model, kept)

    @cached_property
    def table(self) -> Table:
        """The data, with the changes to exogenous variables and to all that is derived from them."""
        model = self.dataset.model
        rules = self._rules(add_factors=False)
        changes: dict[str, list[DatedChange]] = {}
        for dated in self.sets:
            changes.setdefault(dated.change.name, []).append(dated)
        before = self.dataset.table(self.periods)
        if not (changes or rules):
            return before
        # A series such as X = Y - C - G is measured from outcomes. If it followed a change in G
        # while Y and C kept their data, it would undo that change.
        measured = {
            series.name
            for series in model.series
            if changes and not model.by_variable.keys().isdisjoint(variables_in(series.expression))
        }
        baseline = self.unchanged().table if measured else before

        def amend(name: str, index: pd.PeriodIndex, values: Array) -> Array:
            if name in model.by_variable:
                return values
            if name in measured:
                values = baseline.series(name, index)
            elif name in rules:
                values = rules[name].apply(values, before.frequency)
            for dated in changes.get(name, ()):
                values = dated.apply(index, values)
            return values

        # The history of an identity's variable stays as it was, even where it is derived.
        history = {
            name: before.columns[name] for name in model.endogenous if name in before.columns
        }
        return self.dataset.table(self.periods, amend).with_columns(history)

    def inputs(self, system: System, coefficients: Mapping[str, float]) -> Array:
        """The values that all trials share, as (symbol, period)."""
        add_factors = self.add_factors(coefficients)
        shared = gather_inputs(
            system, self.table, self.periods, coefficients, add_factors, self._holds()
        )
        require_inputs(system, shared, self.periods, self.dataset.data.index, static=self.static)
        return shared

    def held_periods(self) -> dict[str, Mask]:
        """For each held variable, in which of the periods."""
        held: dict[str, Mask] = {}
        for dated in (*self._at_data, *self.sets):
            name = dated.change.name
            if name in self.dataset.model.by_variable:
                held[name] = held.get(name, False) | self.periods.isin(dated.periods)
        return held

    def _holds(self) -> dict[str, Array]:
        """The value of each held variable, and NaN in the periods in which it is free."""
        periods = self.periods
        gaps = Gaps(periods)
        holds: dict[str, Array] = {}
        for dated in (*self._at_data, *self.sets):
            name = dated.change.name
            if name in self.dataset.model.by_variable:
                so_far = holds.get(name, np.nan)
                inside = np.isin(periods.asi8, dated.periods.asi8)
                base = np.where(np.isnan(so_far), self.table.series(name, periods), so_far)
                holds[name] = np.where(inside, dated.apply(periods, base), so_far)
                gaps.add(name, Symbol(Kind.VARIABLE, name), inside & np.isnan(holds[name]))
        if gaps:
            raise bad_input(gaps.problems("to be held relative to its data"))
        return holds

    def _rules(self, *, add_factors: bool) -> dict[str, Extension]:
        """Each name's last rule. One that names it goes before one for every name."""
        rules = {rule.name: rule for rule in self.extensions if rule.add_factor == add_factors}
        names = self.dataset.model.by_variable if add_factors else self.dataset.history.columns
        every = rules.pop(EVERY, None)
        # A rule may be for a variable that only the model of a higher layer has.
        named = {name: rule for name, rule in rules.items() if name in names}
        return dict.fromkeys(names, every) | named if every else named

    @cached_property
    def _at_data(self) -> list[DatedChange]:
        """The periods in which variables keep their data."""
        dataset = self.dataset
        model = dataset.model
        spans = [
            (hold.variable, dataset.periods(hold.span, model.where(hold.line)))
            for hold in model.holds
        ]
        for name in model.endogenous if self.use_actuals else ():
            published = ~np.isnan(dataset.history.series(name, self.periods))
            if published.any():
                spans.append((name, self.periods[published]))
        return [DatedChange(Change(name, "*=", (1.0,), None), periods) for name, periods in spans]
