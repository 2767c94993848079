"""A stored run's exogenous draws, made again from its seed for the expressions that read them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.estimation.covariance import spanned_periods
from dsim.model.expressions import Expression, variables_in
from dsim.periods import Span
from dsim.program.graph import Kind, Symbol
from dsim.scenario.scenario import ScenarioSpec
from dsim.scenario.shocks import DerivedShocks
from dsim.scenario.table import Reader
from dsim.solver.inputs import stack_draws
from dsim.store.store import Store
from dsim.uncertainty.exogenous import ExogenousErrors, ExogenousSpec, sample_without_estimates
from dsim.uncertainty.sources import Uncertainty


@dataclass(frozen=True)
class ExogenousDraws:
    source: Uncertainty
    seed: int
    antithetic: bool

    def seen_by(self, scenario: ScenarioSpec, expression: Expression) -> "RedrawnShocks | None":
        """None if the expression reads nothing that they move."""
        derived = DerivedShocks.of(scenario.with_outputs({"": expression}), self.source.names)
        moved = {*self.source.names, *derived.names}.intersection(variables_in(expression))
        return (
            RedrawnShocks(self, derived, frozenset(moved), len(scenario.periods)) if moved else None
        )


@dataclass(frozen=True)
class RedrawnShocks:
    draws: ExogenousDraws
    derived: DerivedShocks
    moved: frozenset[str]
    periods: int

    def added_to(self, read: Reader, trials: range) -> Reader:
        """A reader that gives the moved variables as (trial, period)."""
        own = self.draws.source.draws(self.draws.seed, 0, trials, self.draws.antithetic).draws
        parts = self.derived.with_draws([own])

        def with_shocks(symbol: Symbol) -> Array:
            if symbol.kind is not Kind.VARIABLE or symbol.name not in self.moved:
                return read(symbol)
            part = next(part for part in reversed(parts) if symbol.name in part.names)
            values, rows = stack_draws([part], [symbol._replace(kind=Kind.SHOCK)], self.periods)
            return read(symbol) + np.transpose(values[rows[:, 0]])

        return with_shocks


def with_stored_draws(
    store: Store, scenario: ScenarioSpec
) -> tuple[ScenarioSpec, ExogenousDraws | None]:
    """The scenario with the paths that its trials assumed, and the draws around those."""
    options = store.recipe.options
    if "exogenous" not in options["draw"]:
        return scenario, None
    spec = ExogenousSpec(
        form=options["exogenous_errors"],
        deviations=store.details["exogenous"],
        lags=options["exogenous_lags"],
    )
    history = scenario.dataset.history
    errors = ExogenousErrors.of(options["exogenous"], spec, history, _sample(store, scenario))
    source = errors.uncertainty(scenario, with_coefficients="coefficients" in options["draw"])
    draws = ExogenousDraws(source, store.recipe.seed, options["antithetic"])
    return errors.applied_to(scenario), draws


def _sample(store: Store, scenario: ScenarioSpec) -> pd.PeriodIndex:
    """That of the autoregressions."""
    dataset = scenario.dataset
    spans = {Span.parse(row["sample"], store.url) for row in store.details["estimates"]}
    if spans:
        return spanned_periods([dataset.periods(span, store.url) for span in spans])
    asked = store.recipe.options["sample"]
    return sample_without_estimates(
        asked and Span.parse(asked, store.url), dataset, scenario.periods[0]
    )
