"""Andrews and Ploberger's (1994) test of a break in all coefficients, at an unknown date.

Each date has Fair's χ², and the statistic is log mean exp(χ²/2).
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsim.arrays import Array, Integers
from dsim.estimation.algebra import times, transposed
from dsim.estimation.auxiliary import AuxiliaryRegression
from dsim.estimation.blanks import BlankError
from dsim.estimation.wild_bootstrap import END_SHARE, WildBootstrap

#: On the moments of orthonormal columns. It drops one that is zero on one side, as a dummy is.
_RIDGE = 1e-13


class Stability(NamedTuple):
    statistic: float
    p: float
    #: The first period after the likeliest break.
    date: pd.Period


def stability_test(bootstrap: WildBootstrap) -> Stability:
    regression = bootstrap.regression
    size, count = regression.exogenous.shape
    # With fewer periods for each instrument, 2SLS on one side has much of the bias of OLS.
    least = count + 2 if regression.instruments is None else 2 * count
    shortest = max(math.ceil(END_SHARE * size), least)
    if size < 2 * shortest:
        raise BlankError(f"it needs {2 * shortest} observations")
    breaks = np.arange(shortest, size - shortest + 1)
    by_date = chi_squares(regression, breaks)
    p = bootstrap.p_values(lambda samples: exponential_mean(chi_squares(samples, breaks)))
    date = regression.periods[breaks[np.argmax(by_date)]]
    return Stability(float(exponential_mean(by_date)), float(p), date)


def exponential_mean(by_date: Array) -> Array:
    """log mean exp(χ²/2), over the last axis."""
    return np.logaddexp.reduce(by_date / 2, axis=-1) - np.log(by_date.shape[-1])


def chi_squares(regression: AuxiliaryRegression, breaks: Integers) -> Array:
    """(..., break), where a break counts the periods before it. The columns are about orthonormal.

    It is the fall in e'Pe when each side has its own coefficients, over the variance of the errors
    that then remain, with the divisor T − 2k. Each side has its own first stage throughout.
    """
    _, e, x, z = regression
    size, count = x.shape[-2:]
    data = np.concatenate([x, e[..., None]], axis=-1)
    moments = _moments_by_side(data, data, breaks)
    projected = moments
    if z is not None:
        crossed = _moments_by_side(z, data, breaks)
        projected = transposed(crossed) @ _solved(_moments_by_side(z, z, breaks), crossed)
    apart, explained_apart = _fitted(projected)
    _, explained_together = _fitted(projected.sum(axis=0))
    weights = np.concatenate([-apart, np.ones((*apart.shape[:-1], 1))], axis=-1)
    squares = (weights * times(moments, weights)).sum(axis=(0, -1))
    # A break that leaves no error at all leaves only rounding, of either sign.
    squares = np.maximum(squares, _RIDGE * (e**2).sum(axis=-1, keepdims=True))
    return (explained_apart.sum(axis=0) - explained_together) / (squares / (size - 2 * count))


def _moments_by_side(a: Array, b: Array, breaks: Integers) -> Array:
    """A'B before each of some consecutive breaks and after it, as (side, ..., break, a, b)."""
    first = breaks[0]
    last = breaks[-1]
    found = np.empty((2, *a.shape[:-2], len(breaks), a.shape[-1], b.shape[-1]))
    before, after = found
    before[..., 0, :, :] = transposed(a[..., :first, :]) @ b[..., :first, :]
    np.multiply(a[..., first:last, :, None], b[..., first:last, None, :], out=before[..., 1:, :, :])
    np.cumsum(before, axis=-3, out=before)
    np.subtract((transposed(a) @ b)[..., None, :, :], before, out=after)
    return found


def _fitted(moments: Array) -> tuple[Array, Array]:
    """The coefficients of the last column on the others, and the sum of squares that they explain."""
    crossed = moments[..., :-1, -1:]
    coefficients = _solved(moments[..., :-1, :-1], crossed)
    return coefficients[..., 0], (coefficients * crossed).sum(axis=(-2, -1))


def _solved(moments: Array, right: Array) -> Array:
    ridge = _RIDGE * (1 + np.trace(moments, axis1=-2, axis2=-1))
    return np.linalg.solve(moments + ridge[..., None, None] * np.eye(moments.shape[-1]), right)
