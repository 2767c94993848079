"""Order statistics in one pass, by brackets that narrow as the trials go by.

The trials are in random order, so those seen so far tell within a few standard errors where a
quantile of all of them lies. Only values inside that bracket are kept, about √n of n, and the rest
are counted. What is found is exact. Rarely, a bracket misses.
"""

import math
from collections.abc import Iterable

import numpy as np

from dsim.arrays import Array, Integers
from dsim.compiled.reductions import AT_LOW, BELOW, INSIDE, sift, tighten

#: A bracket's half-width is this many standard errors, plus a margin of values for the far tails.
_STANDARD_ERRORS = 4.5
_MARGIN = 8
#: Brackets first narrow after this many trials, and again each time the trials grow by this factor.
_FIRST_NARROWING = 512
_GROWTH = 3


def room_for(count: int) -> int:
    """The most values that a bracket is likely to hold. The median's, just before it narrows, has most."""
    return _FIRST_NARROWING + int(_STANDARD_ERRORS * math.sqrt(_GROWTH * count) * 1.2)


def bracketed(blocks: Iterable[Array], cells: int, count: int, ranks: Integers) -> Array:
    """The values at `ranks` (bracket, 2) as (cell, bracket, 2), with NaN where a bracket missed."""
    brackets = _Brackets(cells, len(ranks), room_for(count))
    probabilities = ranks[:, 0] / max(count - 1, 1)
    seen = 0
    next_narrowing = _FIRST_NARROWING
    for block in blocks:
        start = 0
        while start < block.shape[1]:
            stop = min(start + next_narrowing - seen, block.shape[1])
            brackets.add(block, range(start, stop))
            seen += stop - start
            start = stop
            if seen == next_narrowing and seen < count:
                brackets.narrow(_enclosing_ranks(probabilities, seen, count))
                next_narrowing *= _GROWTH
    return brackets.at(ranks)


def _enclosing_ranks(probabilities: Array, seen: int, count: int) -> Integers:
    """(bracket, 2): ranks among the trials seen that should enclose each quantile of all trials."""
    standard_errors = np.sqrt(probabilities * (1 - probabilities) * seen * (1 - seen / count))
    offsets = np.outer(_STANDARD_ERRORS * standard_errors + _MARGIN, [-1, 1])
    return np.round(seen * probabilities[:, None] + offsets).astype(int)


class _Brackets:
    """The brackets of every cell, in arrays whose first axes are (cell, bracket).

    A value lies below a bracket, at its low end, inside it, at its high end, or above it. The
    first four kinds are counted, and only the values inside are kept.
    """

    def __init__(self, cells: int, brackets: int, room: int) -> None:
        self._low = np.full((cells, brackets), -np.inf)
        self._high = np.full((cells, brackets), np.inf)
        self._counts = np.zeros((cells, brackets, 4), dtype=np.int64)
        self._kept = np.empty((cells, brackets, room))
        self._overflowed = np.zeros((cells, brackets), dtype=bool)

    def add(self, block: Array, columns: range) -> None:
        sift(block, columns, self._low, self._high, self._counts, self._kept)

    def at(self, ranks: Integers) -> Array:
        """The values at the ranks, with NaN where a bracket does not hold its rank."""
        self._sort()
        cumulative = self._counts.cumsum(axis=-1)
        within = (ranks >= cumulative[..., :1]) & (ranks < cumulative[..., -1:])
        held = within & ~self._overflowed[..., None]
        return np.where(held, self._nearest_values(ranks), np.nan)

    def narrow(self, ranks: Integers) -> None:
        """Move each end in to the value at its rank, if that is further in."""
        self._sort()
        low, high = np.moveaxis(self._nearest_values(ranks), -1, 0).copy()
        tighten(self._low, self._high, low, high, self._counts, self._kept)
        self._low = low
        self._high = high

    def _sort(self) -> None:
        """Sort the kept values, and mark the brackets that had no room for all of theirs."""
        inside = self._counts[..., INSIDE]
        room = self._kept.shape[-1]
        self._overflowed |= inside > room
        np.minimum(inside, room, out=inside)
        for bracket, sizes in enumerate(inside.T):
            kept = self._kept[:, bracket, : sizes.max()]
            unused = np.arange(kept.shape[1]) >= sizes[:, None]
            kept[unused] = np.inf
            kept.sort(axis=1)

    def _nearest_values(self, ranks: Integers) -> Array:
        """The values at the ranks. A rank outside a bracket gives the bracket's nearer end."""
        room = self._kept.shape[-1]
        places = ranks - self._counts[..., [BELOW, AT_LOW]].sum(axis=-1, keepdims=True)
        values = np.take_along_axis(self._kept, places.clip(0, room - 1), axis=-1)
        values = np.where(places >= self._counts[..., INSIDE, None], self._high[..., None], values)
        return np.where(places < 0, self._low[..., None], values)
