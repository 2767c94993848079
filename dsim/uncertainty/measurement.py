"""Errors of measurement in the data (Bianchi, Calzolari and Weihs 1986, section 6).

An observation is its true value times 1 + δ, with δ from N(0, (p/300)²) for a variable whose greatest
error is p percent. Lags from before the sample are never disturbed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.estimation.guards import Counting
from dsim.model.model import ModelSpec
from dsim.program.graph import Kind
from dsim.sampling.exogenous import ProportionalShocks
from dsim.sampling.streams import Source
from dsim.scenario.scenario import ScenarioSpec
from dsim.scenario.table import Table
from dsim.solution.solver import Numerics
from dsim.solver.careful import CarefulSolver
from dsim.solver.system import build_system
from dsim.uncertainty.trials import Uncertainty


@dataclass(frozen=True)
class MeasurementOptions:
    #: Each variable's greatest error, in percent.
    percents: Mapping[str, float]
    scales: tuple[float, ...] = (1.0,)
    #: Whether the identities are solved again, so that they hold in the measured data.
    identities: bool = False
    #: Whether the forecast's exogenous values have such errors too.
    forecast: bool = False

    def record(self) -> dict[str, object]:
        return {
            "measurement": [f"{name}={percent!r}" for name, percent in self.percents.items()],
            "measurement_scale": list(self.scales),
            "measurement_identities": self.identities,
            "measurement_forecast": self.forecast,
        }

    def shocked(self, model: ModelSpec) -> tuple[str, ...]:
        return tuple(name for name in model.exogenous if name in self.percents and self.forecast)

    def in_forecast(self, scenario: ScenarioSpec, scale: float) -> Uncertainty:
        names = self.shocked(scenario.dataset.model)
        table = scenario.table()
        periods = scenario.periods
        sizes = [
            np.nan_to_num(table.series(n, periods)) * scale * self.percents[n] / 300 for n in names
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
        options: MeasurementOptions,
        scale: float,
        model: ModelSpec,
        periods: pd.PeriodIndex,
        numerics: Numerics,
    ) -> None:
        self._periods = periods
        self._variables = model.endogenous
        names = tuple(options.percents)
        sizes = scale * np.array(list(options.percents.values())) / 300
        sampler = ProportionalShocks(np.repeat(sizes[:, None], len(periods), axis=1))
        self.errors = Uncertainty(Source.MEASUREMENT, Kind.VARIABLE, names, len(periods), sampler)
        self._solvers = []
        identities = tuple(equation for equation in model.equations if not equation.stochastic)
        if options.identities and identities:
            system = build_system(replace(model, equations=identities))
            self._solvers = [
                CarefulSolver(system, static=s, **vars(numerics)) for s in (False, True)
            ]

    def measured(
        self, true: Table, errors: Array, coefficients: Mapping[str, float], guard: Counting
    ) -> Table:
        """`errors` holds δ, as (name, period, trial). A static sample has its own current values."""
        factors = dict(zip(self.errors.names, 1 + errors.transpose(0, 2, 1), strict=True))
        columns = {
            name: true.series(name, self._periods) * factor for name, factor in factors.items()
        }
        table = true.with_current(None).overlaid(Table(self._periods, columns))
        if self._solvers:
            table = table.overlaid(self._solved(self._solvers[0], table, coefficients, guard))
        if true.current is None:
            return table
        current = {name: x * factors.get(name, 1.0) for name, x in true.current.columns.items()}
        table = table.with_current(Table(self._periods, current))
        if self._solvers:
            solved = self._solved(self._solvers[1], table, coefficients, guard)
            table = table.with_current(Table(self._periods, {**current, **solved.columns}))
        return table

    def _solved(
        self,
        solver: CarefulSolver,
        table: Table,
        coefficients: Mapping[str, float],
        guard: Counting,
    ) -> Table:
        read = table.reader(self._periods, coefficients)
        symbols = solver.system.symbols
        count = len(self._periods)
        shape = (len(guard.status), count)
        inputs = np.array([np.broadcast_to(read(symbol), shape).T for symbol in symbols])
        rows = np.arange(len(symbols) * count).reshape(len(symbols), count).T
        paths = solver.solve_trials(
            inputs[..., 0], range(len(symbols)), inputs.reshape(-1, shape[0]), rows
        )
        guard.adopt(paths, solver.system.variables)
        values = np.where(paths.failed, inputs[: len(paths.values)], paths.values)
        return Table(
            self._periods,
            dict(zip(solver.system.variables, values.transpose(0, 2, 1), strict=True)),
        )
