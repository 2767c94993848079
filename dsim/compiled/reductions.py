"""The loops that read every stored value: for moments, quantiles and densities."""

import numpy as np

from dsim.arrays import Array, Integers
from dsim.compiled.cpu import TILE
from dsim.compiled.kernels import Kernel

#: The counts that `sift` keeps for each bracket.
BELOW, AT_LOW, INSIDE, AT_HIGH = range(4)


def _kernel(name: str, *parameters: str) -> Kernel:
    place = f"dsim.compiled.reduction_loops:{name}"
    return Kernel(place, ", ".join(parameters), "compiled/reductions.py")


_MATRIX = "float64[:, ::1]"
_BRACKETS = "int64[:, :, ::1], float64[:, :, ::1]"
CENTRAL_SUMS = _kernel("central_sums", _MATRIX, _MATRIX)
SIFT = _kernel("sift", _MATRIX, "int64, int64", _MATRIX, _MATRIX, _BRACKETS, "float64[::1]")
TIGHTEN = _kernel("tighten", _MATRIX, _MATRIX, _MATRIX, _MATRIX, _BRACKETS)
HISTOGRAM = _kernel("histogram", _MATRIX, _MATRIX, _MATRIX)


def central_sums(rows: Array) -> Array:
    """(4, row): each row's mean, and the sums of its deviations to the powers two to four."""
    sums = np.zeros((4, len(rows)))
    if rows.size:
        CENTRAL_SUMS(np.ascontiguousarray(rows, float), sums)
    return sums


def sift(
    rows: Array, columns: range, low: Array, high: Array, counts: Integers, kept: Array
) -> None:
    """Add some columns to the `counts` (row, bracket, 4), and keep the values inside each bracket.

    `kept` is (row, bracket, room). Values for which it has no room are counted all the same.
    """
    rows = np.ascontiguousarray(rows, float)
    SIFT(rows, columns.start, columns.stop, low, high, counts, kept, np.full(TILE, np.nan))


def tighten(
    low: Array, high: Array, new_low: Array, new_high: Array, counts: Integers, kept: Array
) -> None:
    """Make the counts and the kept values of `sift` those of narrower brackets."""
    TIGHTEN(low, high, new_low, new_high, counts, kept)


def histogram(rows: Array, edges: Array) -> Array:
    """(row, bin): counts between each row's even `edges`. The last bin includes its upper edge."""
    counts = np.zeros(edges[:, 1:].shape)
    HISTOGRAM(np.ascontiguousarray(rows, float), np.ascontiguousarray(edges, float), counts)
    return counts
