"""The model's static solution over a sample, for each trial's data and coefficients."""

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.errors import ComputationError, DsimError
from dsim.estimation.guards import Guard
from dsim.estimation.regression import Coefficients
from dsim.model.model import qualified
from dsim.scenario.dataset import Dataset
from dsim.scenario.scenario import ScenarioSpec
from dsim.scenario.table import Table
from dsim.solver.careful import CarefulSolver
from dsim.solver.status import CAUSES, Paths, TrialStatus
from dsim.solver.system import build_system

#: Well inside the change at which iterated estimates count as settled.
_TOLERANCE = 1e-10
#: The solver's tolerance is absolute for values below 1, which is too loose for data below this.
_SMALL = 1e-3
_MOST_RESTARTS = 50


class StaticSolution:
    def __init__(self, dataset: Dataset, periods: pd.PeriodIndex, engine: str) -> None:
        model = dataset.model
        self._periods = periods
        self._solver = CarefulSolver(
            build_system(model), static=True, engine=engine, tolerance=_TOLERANCE
        )
        system = self._solver.system
        sizes = np.array(
            [_size(dataset.history.series(name, periods)) for name in system.variables]
        )
        iterated = [i for block in system.blocks for i in block.feedback]
        self._small = [i for i in iterated if 0 < sizes[i] < _SMALL]
        self._sizes = sizes[self._small, None]
        # This names whatever data the solution lacks.
        anything = {
            qualified(e.variable, name): 0.5 for e in model.equations for name in e.coefficients
        }
        ScenarioSpec(dataset, periods, static=True).inputs(self._solver.system, anything)

    def solve(self, table: Table, coefficients: Coefficients, guard: Guard) -> Table:
        """The table with the solution as its current values. Each period of each trial is a lane."""
        system = self._solver.system
        read = table.reader(self._periods, coefficients)
        inputs = np.array(np.broadcast_arrays(*map(read, system.symbols)))
        shape = inputs.shape[1:]
        inputs = inputs.reshape(len(inputs), -1)
        paths = self._solve(inputs)

        def unsolved() -> DsimError:
            lane = int(np.argmax(paths.failed))
            name = system.variables[paths.failed_equation[lane]]
            return ComputationError(
                f"this estimator solves the model over its sample, and that failed in "
                f"{self._periods[lane]}, at the equation for {name}: "
                f"{CAUSES[TrialStatus(paths.status[lane])]}. Shorten the sample, or use 2sls+pc."
            )

        guard.require(
            np.asarray(~paths.failed.reshape(shape).any(axis=-1)),
            TrialStatus.NO_INSTRUMENTS,
            "",
            unsolved,
        )
        solved = dict(zip(system.variables, paths.values.reshape(-1, *shape), strict=True))
        return table.with_current(Table(self._periods, solved))

    def _solve(self, inputs: Array) -> Paths:
        """The solver stops too early on small variables, so restart it until they have settled."""
        paths = self._solve_lanes(inputs)
        lanes = np.flatnonzero(~paths.failed)
        for _ in range(_MOST_RESTARTS if self._small else 0):
            if not len(lanes):
                break
            before = paths.values[:, 0, lanes]
            again = self._solve_lanes(np.vstack([before, inputs[len(before) :, lanes]]))
            paths.values[..., lanes] = again.values
            paths.status[lanes] = again.status
            paths.failed_equation[lanes] = again.failed_equation
            change = np.abs(again.values[:, 0] - before)[self._small]
            size = np.maximum(np.abs(before[self._small]), self._sizes)
            lanes = lanes[(change > _TOLERANCE * size).any(axis=0)]
        if self._small:
            paths.status[lanes] = TrialStatus.UNCONVERGED
            paths.failed_equation[lanes] = self._small[0]
        return paths

    def _solve_lanes(self, inputs: Array) -> Paths:
        """`inputs` is (symbol, lane), and starts with the guesses for the variables."""
        every = np.arange(len(inputs))
        shared = np.zeros((len(inputs), 1))
        return self._solver.solve_trials(shared, every.tolist(), inputs, every[None])


def _size(series: Array) -> float:
    return float(np.abs(series[np.isfinite(series)]).max(initial=0.0))
