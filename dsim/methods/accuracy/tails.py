"""The distributions that the tests need. SciPy takes longer to import than a small run takes."""

import math
from statistics import NormalDist

import numpy as np

from dsim.arrays import Array

_NODES = 96


def normal_score(probability: Array) -> Array:
    """The standard normal quantile, of probabilities strictly between 0 and 1."""
    return np.vectorize(NormalDist().inv_cdf, otypes=[float])(probability)


def normal_p(score: Array) -> Array:
    """The two-sided p-value."""
    return np.vectorize(math.erfc, otypes=[float])(np.abs(score) / math.sqrt(2))


def student_p(t: Array, degrees: Array) -> Array:
    """The two-sided p-value. The degrees of freedom need not be whole, but are at least 1.

    With t = √degrees · tan θ, the density of θ is proportional to cos θ to the power degrees − 1.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)

    def mass_beyond(angle: Array) -> Array:
        length = np.pi / 2 - angle
        cosines = np.sin(length[..., None] * (nodes + 1) / 2)
        return length * (weights * cosines ** (degrees[..., None] - 1)).sum(axis=-1)

    angle = np.arctan(np.abs(t) / np.sqrt(degrees))
    return mass_beyond(angle) / mass_beyond(np.zeros_like(angle))


def chi_squared_score(ratio: Array, degrees: Array) -> Array:
    """The normal score of χ²/degrees, whose cube root is nearly normal (Wilson and Hilferty)."""
    variance = 2 / (9 * degrees)
    return (np.cbrt(ratio) - 1 + variance) / np.sqrt(variance)


def chi_squared_ratio(score: float, degrees: Array) -> Array:
    """The reverse: the value of χ²/degrees that has this normal score."""
    variance = 2 / (9 * degrees)
    return (1 - variance + score * np.sqrt(variance)) ** 3
