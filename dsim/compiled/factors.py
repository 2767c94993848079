"""The triangular factor of some columns of data, for each trial."""

from collections.abc import Sequence

import numpy as np

from dsim.arrays import Array
from dsim.compiled.cpu import LANES, aligned
from dsim.compiled.kernels import Kernel

#: How many rows a factor takes in at once.
ROWS = 16
SOURCES = ("compiled/factors.py", "compiled/householder.py")
FACTORISE = Kernel(
    "dsim.compiled.householder:factorise",
    "float64[:, ::1], float64[:, :, ::1], int64[::1], int64[::1], float64[:, ::1], float64[::1], "
    "int64[::1]",
    *SOURCES,
)


def triangular_factors(columns: Sequence[Array], periods: int, trials: int) -> Array:
    """R with R'R = D'D, where D has these columns. Each is (trial, period), or the same in all trials.

    The result has a row for each group of LANES trials, which is laid out as (column, row, trial).
    """
    size = len(columns)
    groups = -(-trials // LANES)
    varies = np.array([np.ndim(column) > 1 for column in columns])
    places = np.where(varies, varies.cumsum() - 1, -(~varies).cumsum())
    shared = np.empty((size - varies.sum(), periods))
    varying = aligned(varies.sum(), periods, groups * LANES)
    for place, column in zip(places.tolist(), columns, strict=True):
        if place < 0:
            shared[-1 - place] = column
        else:
            varying[place, :, :trials] = column.T
    varying[..., trials:] = varying[..., trials - 1 : trials]
    begins = np.zeros(size, dtype=np.int64)
    begins[~varies] = np.argmax(shared != 0, axis=1)
    factors = aligned(groups, size * size * LANES)
    factors[:] = 0.0
    rows = aligned(size * ROWS * LANES)
    FACTORISE(shared, varying, places, begins, factors, rows, np.empty(size, dtype=np.int64))
    return factors
