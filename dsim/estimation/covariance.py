"""The covariance of all estimated coefficients, across equations."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.estimation.regression import Regression
from dsim.estimation.single import Fit


def shared_periods(samples: Sequence[pd.PeriodIndex]) -> pd.PeriodIndex:
    return reduce(lambda one, other: one[one.isin(other)], samples)


def spanned_periods(samples: Sequence[pd.PeriodIndex]) -> pd.PeriodIndex:
    """From the first period of any sample to the last."""
    return pd.period_range(min(s[0] for s in samples), max(s[-1] for s in samples))


def coefficient_covariance(
    regressions: Sequence[Regression], fits: Sequence[Fit], root: Array | None
) -> Array:
    """Block i, j is σᵢⱼ AᵢAⱼ', where Aᵢ = (Wᵢ'Xᵢ)⁻¹Wᵢ' is zero outside equation i's sample.

    Each σᵢᵢ comes from the equation's own sample, and the correlations from the periods that all
    share. That keeps the matrix positive semi-definite when samples differ.

    A system estimator has a factor of its own, `root`, for variances that divide by T.
    """
    if root is not None:
        inflation = [
            np.sqrt(len(r.periods) / r.divisor) for r in regressions for _ in r.design.names
        ]
        scaled = np.array(inflation)[:, None] * root
        return scaled @ scaled.T
    samples = [regression.periods for regression in regressions]
    whole = spanned_periods(samples)
    shared = shared_periods(samples)
    rows = []
    residuals = []
    for regression, fit in zip(regressions, fits, strict=True):
        scaled = np.zeros((len(fit.coefficients), len(whole)))
        sigma = regression.sigma(fit.scores)
        scaled[:, whole.isin(regression.periods)] = sigma * fit.influence
        rows.append(scaled)
        common = fit.scores[regression.periods.isin(shared)]
        residuals.append(common / (np.linalg.norm(common) or 1.0))
    correlation = np.array(residuals) @ np.array(residuals).T
    np.fill_diagonal(correlation, 1.0)
    owner = np.repeat(np.arange(len(rows)), [len(block) for block in rows])
    stacked = np.vstack(rows)
    return correlation[np.ix_(owner, owner)] * (stacked @ stacked.T)
