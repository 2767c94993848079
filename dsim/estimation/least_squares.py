"""OLS and 2SLS, linear or not, with autoregressive errors of any order, over a trial axis.

Both minimise e'Pe over all coefficients together, where e is the innovation and P projects on the
instruments, or is the identity. Gauss-Newton does that in one step if the equation is linear.
"""

from typing import NamedTuple

import numpy as np

from dsim.arrays import Array, Mask
from dsim.estimation.algebra import basis, pseudo_inverse, times, transposed
from dsim.estimation.regression import Coefficients, Regression
from dsim.scenario.table import Table

MAX_ITERATIONS = 1000
_HALVINGS = 30
#: Of a step's effect on the fit, as a share of the residuals' length.
_TOLERANCE = 1e-10
_ROUNDING = 16 * np.finfo(float).eps


class Fit(NamedTuple):
    """Each has the trial axis first, if the data have one."""

    coefficients: Array  # (coefficient,)
    residuals: Array  # (period,)
    #: (coefficient, period): how the estimates move with each period's error, (W'X)⁻¹W'.
    influence: Array
    full_rank: Mask
    converged: Mask


def least_squares(regression: Regression, table: Table, others: Coefficients) -> Fit:
    with np.errstate(all="ignore"):
        return _Problem(regression, table, others).solve()


class _Problem:
    def __init__(self, regression: Regression, table: Table, others: Coefficients) -> None:
        self._regression, self._table, self._others = regression, table, others
        self._design = regression.design
        self._projector: Array | None = None
        if regression.specification.instruments:
            self._projector = transposed(
                basis(regression.columns(regression.instruments, table, {}))
            )

    def solve(self) -> Fit:
        design, freedom = self._design, self._regression.freedom
        a = freedom.nearest(design.start)
        # First what is linear, with the rest at their starting values: each ρ at zero.
        linear = ~freedom.directions[~design.linear].any(axis=0)
        influence, full_rank = self._influence(a, freedom.directions[:, linear])
        a = a + times(influence, self._residuals(a))
        if linear.all():
            return Fit(a, self._residuals(a), influence, full_rank, full_rank)
        return self._iterate(np.where(full_rank[..., None], a, freedom.nearest(design.start)))

    def _iterate(self, a: Array) -> Fit:
        directions = self._regression.freedom.directions
        noise = _ROUNDING * np.linalg.norm(self._columns([self._design.left], a)[..., 0], axis=-1)
        converged = stuck = np.zeros(a.shape[:-1], dtype=bool)
        for _ in range(MAX_ITERATIONS):
            e = self._residuals(a)
            influence, full_rank = self._influence(a, directions)
            step = times(influence, e)
            effect = self._length(times(self._columns(self._design.regressors, a), step))
            converged = full_rank & (effect <= _TOLERANCE * np.linalg.norm(e, axis=-1) + noise)
            searching = full_rank & ~converged & ~stuck
            if not searching.any():
                break
            bound = self._length(e) + noise
            for _ in range(_HALVINGS):
                better = searching & (self._length(self._residuals(a + step)) <= bound)
                a, searching = np.where(better[..., None], a + step, a), searching & ~better
                if not searching.any():
                    break
                step = step / 2
            stuck = stuck | searching
        return Fit(a, self._residuals(a), influence, full_rank, converged)

    def _columns(self, nodes: list[int] | tuple[int, ...], a: Array) -> Array:
        return self._regression.columns(nodes, self._table, self._design.values(a, self._others))

    def _residuals(self, a: Array) -> Array:
        return self._columns([self._design.residual], a)[..., 0]

    def _length(self, e: Array) -> Array:
        """√(e'Pe)."""
        return np.linalg.norm(e if self._projector is None else times(self._projector, e), axis=-1)

    def _influence(self, a: Array, directions: Array) -> tuple[Array, Mask]:
        x = self._columns(self._design.regressors, a) @ directions
        if self._projector is None:
            inverse, full_rank = pseudo_inverse(x)
            return directions @ inverse, full_rank
        inverse, full_rank = pseudo_inverse(self._projector @ x, np.linalg.norm(x, axis=-2))
        return directions @ inverse @ self._projector, full_rank
