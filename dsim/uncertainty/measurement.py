"""Errors of measurement in the data (Bianchi, Calzolari and Weihs 1986, section 6).

An observation is its true value times 1 + δ, with δ from N(0, (p/300)²) for a variable whose greatest
error is p percent. Lags from before the sample are never disturbed.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.estimation.guards import Counting
from dsim.model.model import ModelSpec
from dsim.program.graph import Kind, Symbol
from dsim.sampling.exogenous import ProportionalShocks
from dsim.sampling.streams import Source
from dsim.scenario.dataset import Dataset
from dsim.scenario.scenario import ScenarioSpec
from dsim.scenario.shocks import DerivedShocks
from dsim.scenario.table import Table
from dsim.solution.compiled import Numerics
from dsim.solution.identities import IdentitySolver
from dsim.solver.inputs import Draws, stack_draws
from dsim.uncertainty.sources import Uncertainty


@dataclass(frozen=True)
class MeasurementSpec:
    #: Each variable's greatest error, in percent.
    percents: Mapping[str, float]
    scales: tuple[float, ...] = (1.0,)
    #: Whether the identities are solved again, so that they hold in the measured data.
    identities: bool = False
    #: Whether the forecast's exogenous values have such errors too.
    forecast: bool = False

    def record(self) -> dict[str, object]:
        """The options that affect the draws, for the store."""
        return {
            "measurement": [f"{name}={percent!r}" for name, percent in self.percents.items()],
            "measurement_scale": list(self.scales),
            "measurement_identities": self.identities,
            "measurement_forecast": self.forecast,
        }

    def shocked(self, model: ModelSpec) -> tuple[str, ...]:
        """The exogenous variables that have errors in the forecast."""
        exogenous = [name for name in self.percents if name not in model.by_variable]
        in_order = dict.fromkeys([*model.exogenous, *exogenous])
        return tuple(name for name in in_order if name in exogenous and self.forecast)

    def in_forecast(self, scenario: ScenarioSpec, scale: float) -> Uncertainty:
        names = self.shocked(scenario.dataset.model)
        periods = scenario.periods
        sizes = [
            np.nan_to_num(scenario.table.series(name, periods)) * scale * self.percents[name] / 300
            for name in names
        ]
        # No shock before the forecast, nor in the periods after it that a lead reads.
        sampler = ProportionalShocks(np.pad(sizes, [(0, 0), (1, 1)]))
        return Uncertainty(
            Source.EXOGENOUS, Kind.SHOCK, names, len(periods) + 2, sampler, lead_in=1
        )


class Measurement:
    """Turns true samples into measured ones."""

    def __init__(
        self,
        spec: MeasurementSpec,
        scale: float,
        dataset: Dataset,
        periods: pd.PeriodIndex,
        numerics: Numerics,
    ) -> None:
        model = dataset.model
        self._periods = periods
        self._exogenous = tuple(name for name in spec.percents if name not in model.by_variable)
        every_series = ScenarioSpec(dataset, periods).keeping(dataset.variables)
        self._derived = DerivedShocks.of(every_series, self._exogenous)
        names = tuple(spec.percents)
        sizes = scale * np.array(list(spec.percents.values())) / 300
        sampler = ProportionalShocks(np.repeat(sizes[:, None], len(periods), axis=1))
        self.errors = Uncertainty(Source.MEASUREMENT, Kind.VARIABLE, names, len(periods), sampler)
        self._dynamic: IdentitySolver | None = None
        self._static: IdentitySolver | None = None
        if spec.identities and not all(equation.stochastic for equation in model.equations):
            self._dynamic = IdentitySolver(model, numerics, static=False)
            self._static = IdentitySolver(model, numerics, static=True)

    def measured(
        self, true: Table, errors: Array, coefficients: Mapping[str, float], guard: Counting
    ) -> Table:
        """`errors` holds δ, as (name, period, trial). A static sample has its own current values."""
        periods = self._periods
        factors = dict(zip(self.errors.names, 1 + errors.transpose(0, 2, 1), strict=True))
        columns = {name: true.series(name, periods) * factor for name, factor in factors.items()}
        table = true.with_current(None).overlaid(
            Table(periods, columns | self._series(true, columns))
        )
        if self._dynamic:
            table = table.overlaid(self._dynamic.solve(table, periods, coefficients, guard))
        if true.current is None:
            return table
        current = {name: x * factors.get(name, 1.0) for name, x in true.current.columns.items()}
        table = table.with_current(Table(periods, current))
        if self._static:
            solved = self._static.solve(table, periods, coefficients, guard)
            table = table.with_current(Table(periods, {**current, **solved.columns}))
        return table

    def _series(self, true: Table, measured: Mapping[str, Array]) -> dict[str, Array]:
        """The derived series that follow the measured exogenous variables, as (trial, period)."""
        if not self._derived.names:
            return {}
        periods = self._periods
        errors = [(measured[name] - true.series(name, periods)).T for name in self._exogenous]
        shocks = Draws(Kind.SHOCK, self._exogenous, np.pad(errors, [(0, 0), (1, 1), (0, 0)]), 1)
        symbols = [Symbol(Kind.SHOCK, name) for name in self._derived.names]
        values, rows = stack_draws(self._derived.with_draws([shocks]), symbols, len(periods))
        return {
            symbol.name: true.series(symbol.name, periods) + values[its_rows].T
            for symbol, its_rows in zip(symbols, rows.T, strict=True)
        }
