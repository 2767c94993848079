"""A model's identities alone, solved again on data that differ from trial to trial."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from dsim.estimation.guards import Counting
from dsim.model.model import ModelSpec
from dsim.scenario.table import Table
from dsim.solution.compiled import Numerics
from dsim.solver.careful import CarefulSolver
from dsim.solver.system import build_system


class IdentitySolver:
    def __init__(self, model: ModelSpec, numerics: Numerics, *, static: bool) -> None:
        identities = tuple(equation for equation in model.equations if not equation.stochastic)
        self._careful = CarefulSolver(
            build_system(replace(model, equations=identities)),
            static=static,
            engine=numerics.engine,
            tolerance=numerics.tolerance,
        )

    def solve(
        self,
        table: Table,
        periods: pd.PeriodIndex,
        coefficients: Mapping[str, float],
        guard: Counting,
    ) -> Table:
        """The identities' variables, as (trial, period). A trial that fails keeps its data."""
        system = self._careful.system
        read = table.reader(periods, coefficients)
        trials = len(guard.status)
        shape = (trials, len(periods))
        inputs = np.array([np.broadcast_to(read(symbol), shape).T for symbol in system.symbols])
        rows = np.arange(len(inputs) * len(periods)).reshape(len(inputs), len(periods)).T
        paths = self._careful.solve_trials(
            inputs[..., 0], range(len(inputs)), inputs.reshape(-1, trials), rows
        )
        guard.adopt(paths, system.variables)
        values = np.where(paths.failed, inputs[: len(paths.values)], paths.values)
        return Table(periods, dict(zip(system.variables, values.transpose(0, 2, 1), strict=True)))
