"""One equation by any single-equation estimator, over a trial axis.

Coefficients and the ρ of autoregressive errors are found together, by applying the estimator to
the linearised innovation until its step vanishes. A linear equation takes one step.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dsim.arrays import Array, Mask
from dsim.estimation.algebra import basis, times
from dsim.estimation.criteria import (
    Criterion,
    Linearised,
    coordinates,
    length,
)
from dsim.estimation.descent import Proposal, descend
from dsim.estimation.deviations import AbsoluteDeviations
from dsim.estimation.regression import Coefficients, Regression
from dsim.program.graph import Node
from dsim.scenario.table import Table

#: Of a step's effect on the fit, as a share of the residuals' length.
TOLERANCE = 1e-10
ROUNDING = 16 * np.finfo(float).eps


class Fit(NamedTuple):
    """Each has the trial axis first, if the data have one."""

    coefficients: Array  # (coefficient,)
    residuals: Array  # (period,)
    #: The estimates' error is about influence (coefficient, period) times scores (period,).
    influence: Array
    scores: Array
    full_rank: Mask
    converged: Mask


class EquationOnData:
    """An equation on some data, with the coefficients that it does not estimate."""

    def __init__(
        self,
        regression: Regression,
        table: Table,
        others: Coefficients,
        basis: Callable[[Array], Array] = basis,
    ) -> None:
        self._basis = basis
        self.regression = regression
        self.design = regression.design
        self.table = table
        self.others = others

    def columns(self, nodes: Sequence[Node], a: Array, table: Table | None = None) -> Array:
        return self.regression.columns(
            nodes, table or self.table, self.design.values(a, self.others)
        )

    def left(self, a: Array) -> Array:
        return self.columns([self.design.left], a)[..., 0]

    def residuals(self, a: Array) -> Array:
        return self.columns([self.design.residual], a)[..., 0]

    def regressors(self, a: Array, table: Table | None = None) -> Array:
        return self.columns(self.design.regressors, a, table)

    def instruments(self) -> Array | None:
        """Orthonormal; None if the estimator has none."""
        if self.regression.first_stage is None:
            return None
        return self._basis(self.regression.instruments(self.table))

    def minimise(self, criterion: Criterion, start: Array | None = None) -> Fit:
        freedom = self.regression.freedom
        a = freedom.nearest(self.design.start) if start is None else start
        linear = ~freedom.directions[~self.design.linear].any(axis=0)
        if start is None or linear.all():
            # First what is linear, with the rest at their starting values: each ρ at zero.
            directions = freedom.directions[:, linear]
            step, influence, full_rank = criterion.solve(
                self.regressors(a) @ directions, self.residuals(a)
            )
            a = a + np.where(full_rank[..., None], times(directions, step), 0.0)
            if linear.all():
                e = self.residuals(a)
                return Fit(a, e, directions @ influence, criterion.scores(e), full_rank, full_rank)
        return self._iterate(criterion, a)

    def _iterate(self, criterion: Criterion, a: Array) -> Fit:
        directions = self.regression.freedom.directions
        noise = ROUNDING * length(self.left(a))
        last: list[Linearised] = []

        def propose(a: Array) -> Proposal:
            x = self.regressors(a) @ directions
            e = self.residuals(a)
            last[:] = [solved := criterion.solve(x, e)]
            moved = times(x, solved.step)
            here = criterion.value(e)
            negligible = length(moved) <= TOLERANCE * length(e) + noise
            effect = None
            if isinstance(criterion, AbsoluteDeviations):
                # Its minimum need not be a corner, while each step leads to one.
                negligible |= here - criterion.value(e - moved) <= TOLERANCE * here + noise
            else:
                effect = coordinates(criterion.z, moved)
            step = times(directions, solved.step)
            return Proposal(step, solved.full_rank, negligible, here + noise, effect)

        a, converged = descend(a, propose, lambda a: criterion.value(self.residuals(a)))
        e = self.residuals(a)
        return Fit(
            a, e, directions @ last[0].influence, criterion.scores(e), last[0].full_rank, converged
        )


#: Fits an equation, given the number that follows the estimator's name, if there is one.
EquationEstimator = Callable[[EquationOnData, float | None], Fit]
