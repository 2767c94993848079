"""One side of an explanation: a solved scenario, or what really happened."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dsim.arrays import Array, Mask
from dsim.model.expressions import Expression
from dsim.model.model import ModelSpec
from dsim.program.graph import Kind, Symbol
from dsim.scenario.dataset import Dataset
from dsim.scenario.formulas import Formula, with_solution
from dsim.scenario.residuals import Residuals
from dsim.scenario.scenario import ScenarioSpec
from dsim.scenario.table import Reader, Table
from dsim.solution.paths import solve_path
from dsim.solution.settled import SettledScenario


@dataclass(frozen=True)
class Round:
    """Its arrays are over its own periods."""

    name: str
    spec: ScenarioSpec
    coefficients: Mapping[str, float]
    #: The data, with the solution in its periods.
    table: Table
    add_factors: Mapping[str, Array]
    held: Mapping[str, Mask]
    #: Where a variable is held because its value has been published.
    published: Mapping[str, Mask] = field(default_factory=dict)
    errors: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, scenario: SettledScenario) -> "Round":
        spec = scenario.spec
        values = scenario.estimates.values
        held = spec.held_periods()
        published = {name: spec.dataset.published(name, spec.periods) for name in held}
        for dated in spec.sets:
            if dated.change.name in held:
                published[dated.change.name] &= ~spec.periods.isin(dated.periods)
        return cls(
            scenario.description,
            spec,
            values,
            scenario.solution(),
            spec.add_factors(values),
            held,
            published if spec.use_actuals else {},
        )

    @classmethod
    def of_outcomes(
        cls, forecast: SettledScenario, dataset: Dataset, periods: pd.PeriodIndex
    ) -> "Round":
        """The forecast's equations with the residuals that make them give these data.

        A variable that has no data is solved, and so has no residual. Where the data give an equation
        none, it is NaN.
        """
        dataset = dataset.without_add_factors
        model = dataset.model
        static = forecast.spec.static
        values = forecast.estimates.values
        spec = ScenarioSpec(dataset, periods, static, use_actuals=True, name="the outcome")
        path = solve_path(spec, values, forecast.numerics)
        solved = Table(periods, dict(zip(model.endogenous, path, strict=True)))
        table = with_solution(spec.table, solved, static=static)

        residuals = Residuals(model, model.endogenous).beyond_rounding(table, periods, values)
        held = ScenarioSpec(dataset, periods).held_periods()
        errors = {}
        for name, own in zip(model.endogenous, residuals.T, strict=True):
            is_published = dataset.published(name, periods)
            errors[name] = np.where(is_published & ~held.get(name, np.False_), own, 0.0)
        return cls(spec.name, spec, values, table, {}, held, errors=errors)

    @property
    def model(self) -> ModelSpec:
        return self.spec.dataset.model

    def values(self, expression: Expression, periods: pd.PeriodIndex) -> Array:
        found = Formula.of(expression).values(self.table.reader(periods))
        return np.broadcast_to(found, len(periods))

    def scale_and_shift(self, name: str, periods: pd.PeriodIndex) -> tuple[Array, Array]:
        """What its changes multiply an exogenous variable by, and then add to it."""
        scale: Array = np.ones(len(periods))
        shift: Array = np.zeros(len(periods))
        for dated in self.spec.changed_data.changes.get(name, ()):
            shift = dated.apply(periods, shift)
            if dated.change.operator in ("*=", "/="):
                scale = dated.apply(periods, scale)
            elif dated.change.operator == "=":
                scale = np.where(periods.isin(dated.periods), 0.0, scale)
        return scale, shift

    def within(self, masks: Mapping[str, Mask], name: str, periods: pd.PeriodIndex) -> Mask:
        """One of its masks, over some of its periods."""
        if name not in masks:
            return np.zeros(len(periods), dtype=bool)
        return masks[name][self.spec.periods.isin(periods)]

    def reader(self, periods: pd.PeriodIndex) -> Reader:
        """Of its inputs in some of its periods. What its model lacks is NaN."""
        read = self.table.reader(periods)
        inside = self.spec.periods.isin(periods)
        shifts = {Kind.ADD_FACTOR: self.add_factors, Kind.ERROR: self.errors}

        def read_input(symbol: Symbol) -> Array:
            if symbol.kind is Kind.COEFFICIENT:
                return np.array(self.coefficients.get(symbol.name, np.nan))
            if symbol.kind not in shifts:
                return read(symbol)
            if symbol.name in shifts[symbol.kind]:
                return shifts[symbol.kind][symbol.name][inside]
            return np.array(0.0 if symbol.name in self.model.by_variable else np.nan)

        return read_input
