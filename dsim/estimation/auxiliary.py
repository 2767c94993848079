"""An equation as its tests see it: linear around the estimates, and fitted by OLS or 2SLS.

So one set of tests serves autoregressive errors, restrictions, nonlinear coefficients and every
estimator. This is the Gauss-Newton regression.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.estimation.algebra import basis, times
from dsim.estimation.blanks import BlankError
from dsim.estimation.criteria import LeastSquares, length
from dsim.estimation.single import ROUNDING, EquationOnData


class AuxiliaryRegression(NamedTuple):
    """Its arrays may have a leading axis of bootstrap samples."""

    periods: pd.PeriodIndex
    #: The left side, less any sum of the regressors. No test depends on which.
    errors: Array  # (period,)
    regressors: Array  # (period, free coefficient)
    #: (period, instrument), of full rank; None if the regressors are their own.
    instruments: Array | None

    @classmethod
    def of(cls, equation: EquationOnData, a: Array, z: Array | None) -> "AuxiliaryRegression":
        """Around the coefficients `a`, with the instruments `z`."""
        regression = equation.regression
        freedom = regression.freedom
        if not freedom.free:
            raise BlankError("no coefficient is free")
        x = equation.regressors(a) @ freedom.directions
        found = cls(regression.periods, equation.residuals(a), x, z)
        if not found.criterion().solve(x, found.errors).full_rank:
            raise BlankError("the equation is not identified on its own")
        terms = np.abs(equation.left(a)) + np.abs(x) @ np.abs(a[list(freedom.free)])
        if length(found.residuals()) <= 100 * ROUNDING * length(terms):
            raise BlankError("the equation fits exactly")
        return found

    @property
    def exogenous(self) -> Array:
        """The instruments, or the regressors if they are their own."""
        return self.regressors if self.instruments is None else self.instruments

    def criterion(self) -> LeastSquares:
        return LeastSquares(None if self.instruments is None else basis(self.instruments))

    def residuals(self) -> Array:
        step = self.criterion().solve(self.regressors, self.errors).step
        return self.errors - times(self.regressors, step)


def lagged(values: Array, periods: pd.PeriodIndex, lag: int) -> Array:
    """Along the last axis and by the calendar, with zero where the sample lacks that period."""
    places = periods.asi8 - periods.asi8[0]
    padded = np.zeros((*values.shape[:-1], places[-1] + 1 + lag))
    padded[..., places + lag] = values
    return padded[..., places]
