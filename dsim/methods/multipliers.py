"""Multipliers: the exact derivatives of the solution with respect to instruments."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from dsim.arrays import Array, Integers
from dsim.coordinates import coordinate
from dsim.errors import ComputationError
from dsim.methods.spread import standard_errors
from dsim.model.expressions import longest_lead
from dsim.runs.run import Run
from dsim.solution.levers import Instrument, Levers
from dsim.solver.status import Paths, TrialStatus
from dsim.uncertainty.forecast import SimulationSpec

KINDS = ("multiplier", "cumulated", "elasticity")


@dataclass(frozen=True)
class MultiplierStatistic:
    """The entries are each kind in turn, for each row of `cells`: (instrument, shock period, period)."""

    levers: Levers
    rows: Sequence[int]
    cells: Integers

    @property
    def batch(self) -> int:
        return self.levers.batch(3 * self.levers.base.size)

    def evaluate(self, coefficients: Array) -> Paths:
        levers = self.levers
        trials = coefficients.shape[-1]
        response = levers.solve(np.zeros((*levers.base.shape, trials)), coefficients)
        solved = response.paths
        directions = np.eye(levers.base.size).reshape(*levers.base.shape, -1)
        slopes = levers.derivatives(response, directions, self.rows)
        # As (variable, instrument, shock period, period, trial).
        slopes = slopes.reshape(*slopes.shape[:3], *levers.base.shape).transpose(0, 3, 4, 1, 2)
        lasting = slopes[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
        instrument, shock, period = self.cells.T
        interim = slopes[:, instrument, shock, period]
        levels = solved.values[list(self.rows)][:, period]
        with np.errstate(all="ignore"):
            elasticity = np.where(
                levels == 0, 0.0, interim * levers.base[instrument, shock, None] / levels
            )
        values = np.concatenate(
            [interim, lasting[:, instrument, shock, period], elasticity], axis=1
        )
        fine = solved.failed | np.isfinite(values).all(axis=(0, 1))
        status = np.where(fine, solved.status, TrialStatus.SINGULAR).astype(np.uint8)
        return Paths(
            np.where(status == TrialStatus.SOLVED, values, np.nan),
            status,
            solved.failed_period,
            solved.failed_equation,
        )


def multipliers(
    simulation: SimulationSpec, instruments: Sequence[Instrument], methods: Sequence[str], run: Run
) -> xr.Dataset:
    """By variable and entry."""
    scenario = simulation.scenario
    periods = simulation.scenario.periods
    levers = Levers(scenario, simulation.estimates, simulation.numerics, instruments)
    lead = max(longest_lead(expression) for expression, _ in scenario.dataset.model.expressions())
    cells = np.array(
        [
            (number, shock, period)
            for number, instrument in enumerate(instruments)
            for shock in np.flatnonzero(instrument.free).tolist()
            for period in range(max(shock - lead, 0), len(periods))
        ]
    )
    statistic = MultiplierStatistic(
        levers, [levers.variables.index(name) for name in simulation.keep], cells
    )
    point = statistic.evaluate(levers.coefficients)
    if point.failed[0]:
        raise ComputationError("the model has no derivatives along its solution")
    entries = np.tile(cells, (len(KINDS), 1))
    constants = xr.Dataset(
        {
            "value": (("variable", "entry"), point.values[..., 0]),
            "kind": ("entry", coordinate(np.repeat(KINDS, len(cells)).tolist())),
            "instrument": ("entry", coordinate([instruments[i] for i in entries[:, 0]])),
            "shock_period": ("entry", coordinate(periods[entries[:, 1]])),
            "response_period": ("entry", coordinate(periods[entries[:, 2]])),
        },
        coords={"variable": coordinate(simulation.keep)},
    )
    named = {"instrument": [f"{one} @ {np.flatnonzero(one.free).tolist()}" for one in instruments]}
    return standard_errors("multipliers", statistic, simulation, methods, run, constants, named)
