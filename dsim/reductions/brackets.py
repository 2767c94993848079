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

#: A bracket's half-width: so many standard errors, and then so many values, for the far tails.
_ERRORS = 4.5
_MARGIN = 8
_FIRST = 512
_GROWTH = 3


def room_for(count: int) -> int:
    """The most values that a bracket is likely to hold: that of the median, as it is narrowed."""
    return _FIRST + int(_ERRORS * math.sqrt(_GROWTH * count) * 1.2)


def bracketed(blocks: Iterable[Array], cells: int, count: int, ranks: Integers) -> Array:
    """The values at `ranks` (bracket, 2) as (cell, bracket, 2); NaN where a bracket missed."""
    brackets = _Brackets(cells, len(ranks), room_for(count))
    seen = 0
    pause = _FIRST
    shares = ranks[:, 0] / max(count - 1, 1)
    for block in blocks:
        start = 0
        while start < block.shape[1]:
            stop = min(start + pause - seen, block.shape[1])
            brackets.add(block, range(start, stop))
            seen = seen + stop - start
            start = stop
            if seen == pause < count:
                errors = np.sqrt(shares * (1 - shares) * seen * (1 - seen / count))
                sides = np.outer(_ERRORS * errors + _MARGIN, [-1, 1])
                brackets.narrow(np.round(seen * shares[:, None] + sides).astype(int))
                pause *= _GROWTH
    return brackets.at(ranks)


class _Brackets:
    """In order, the values seen are: below, at the low end, kept inside, at the high end, above."""

    def __init__(self, cells: int, brackets: int, room: int) -> None:
        self._low, self._high = (np.full((cells, brackets), end) for end in (-np.inf, np.inf))
        self._counts = np.zeros((cells, brackets, 4), dtype=np.int64)
        self._kept = np.empty((cells, brackets, room))
        self._lost = np.zeros((cells, brackets), dtype=bool)

    def add(self, block: Array, columns: range) -> None:
        sift(block, columns, self._low, self._high, self._counts, self._kept)

    def at(self, ranks: Integers) -> Array:
        self._sort()
        ends = self._counts.cumsum(axis=-1)
        held = (ranks >= ends[..., :1]) & (ranks < ends[..., -1:]) & ~self._lost[..., None]
        return np.where(held, self._values(ranks), np.nan)

    def narrow(self, ranks: Integers) -> None:
        """Move each end in to the value at its rank, if that is further in."""
        self._sort()
        low, high = np.moveaxis(self._values(ranks), -1, 0).copy()
        tighten(self._low, self._high, low, high, self._counts, self._kept)
        self._low = low
        self._high = high

    def _sort(self) -> None:
        inside = self._counts[..., INSIDE]
        room = self._kept.shape[-1]
        self._lost |= inside > room
        np.minimum(inside, room, out=inside)
        for k, sizes in enumerate(inside.T):
            used = self._kept[:, k, : sizes.max()]
            used[np.arange(used.shape[1]) >= sizes[:, None]] = np.inf
            used.sort(axis=1)

    def _values(self, ranks: Integers) -> Array:
        """A rank outside a bracket gives its nearer end."""
        places = ranks - self._counts[..., [BELOW, AT_LOW]].sum(axis=-1, keepdims=True)
        found = np.take_along_axis(self._kept, places.clip(0, self._kept.shape[-1] - 1), axis=-1)
        found = np.where(places >= self._counts[..., INSIDE, None], self._high[..., None], found)
        return np.where(places < 0, self._low[..., None], found)
