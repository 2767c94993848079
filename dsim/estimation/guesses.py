"""Values of coefficients to try when nothing is known of their size."""

import numpy as np

from dsim.arrays import Array

MAGNITUDES = 10.0 ** np.arange(-18, 19)
_MIXED_POINTS = 100


def stagger(count: int) -> Array:
    """Factors from 1 down, no two of them alike."""
    return 1 / np.sqrt(np.arange(1, count + 1)) ** 3


def arbitrary_points(count: int) -> Array:
    """(point, coefficient): all of one size, for every size, then of sizes from 0.001 to 1000."""
    scattered = np.outer(np.arange(1, _MIXED_POINTS + 1), np.log(np.arange(2, count + 2))) % 1
    return np.vstack([np.outer(MAGNITUDES, stagger(count)), 1000.0 ** (2 * scattered - 1)])
