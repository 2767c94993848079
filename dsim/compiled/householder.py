"""The triangular factor R of a tall matrix, for several trials at once, by Householder's reflections.

Rows are taken in a few at a time, so that the work stays in the first cache. Each number is a vector
of trials, and a matrix is stored column after column.
"""

from typing import Any

from dsim.compiled.cpu import LANES
from dsim.compiled.factors import ROWS
from dsim.compiled.tiles import fma, helper, inlined, makers, sqrt, store, where

_load, fill = makers(LANES)
#: What reflections leave of a dependent column shrinks until it underflows.
_NOTHING = 1e-280


@inlined
def get(array: Any, place: int) -> Any:
    return _load(array, place * LANES)


@inlined
def put(array: Any, place: int, vector: Any) -> None:
    store(array, place * LANES, vector)


def factorise(
    shared: Any, varying: Any, places: Any, begins: Any, factors: Any, rows: Any, present: Any
) -> None:
    """Column j is row `places[j]` of `varying`, or else row `-1 - places[j]` of `shared`.

    It is zero before the period `begins[j]`, as a dummy is, and costs nothing until then.
    """
    size = len(places)
    periods = shared.shape[1]
    groups = len(factors)
    for group in range(groups):
        for top in range(0, periods, ROWS):
            filled = min(ROWS, periods - top)
            count = 0
            for column in range(size):
                if begins[column] >= top + ROWS:
                    continue
                place = places[column]
                for row in range(ROWS):
                    if row >= filled:
                        value = fill(0.0)
                    elif place < 0:
                        value = fill(shared[-1 - place, top + row])
                    else:
                        value = get(varying, (place * periods + top + row) * groups + group)
                    put(rows, count * ROWS + row, value)
                present[count] = column
                count += 1
            absorb(factors[group], size, rows, present, count)


@helper
def absorb(r: Any, size: int, rows: Any, present: Any, count: int) -> None:
    """Make `r` the factor of its old matrix with `rows` under it.

    `rows` has only the first `count` of the columns that are `present`. The others are zero so far.
    """
    for a in range(count):
        j = present[a]
        squares = _dot(rows, a, a)
        is_empty = squares < _NOTHING
        pivot = get(r, j * size + j)
        length = sqrt(fma(pivot, pivot, squares))
        diagonal = where(pivot < 0.0, length, 0.0 - length)
        head = pivot - diagonal
        scale = where(is_empty, 0.0, 1.0 / (diagonal * head))
        put(r, j * size + j, where(is_empty, pivot, diagonal))
        for b in range(a + 1, count):
            place = present[b] * size + j
            top = get(r, place)
            share = fma(head, top, _dot(rows, a, b)) * scale
            put(r, place, fma(share, head, top))
            for row in range(ROWS):
                old = get(rows, b * ROWS + row)
                put(rows, b * ROWS + row, fma(share, get(rows, a * ROWS + row), old))


@inlined
def _dot(rows: Any, a: int, b: int) -> Any:
    """In two sums, so that each step need not wait for the last."""
    even = odd = fill(0.0)
    for row in range(0, ROWS, 2):
        even = fma(get(rows, a * ROWS + row), get(rows, b * ROWS + row), even)
        odd = fma(get(rows, a * ROWS + row + 1), get(rows, b * ROWS + row + 1), odd)
    return even + odd
