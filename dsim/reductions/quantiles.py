"""Exact quantiles in bounded memory.

One pass nearly always finds them (see `brackets`). Otherwise each order statistic is cornered by
bisection: a counting pass cuts its range into bins and keeps the one that holds it, and once the
ranges are small, a last pass gathers what lies in them.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from dsim.arrays import Array, Integers

#: Starts a pass: the blocks in turn, each (cell, trial), finite, and ours to overwrite until
#: the next one comes.
Blocks = Callable[[], Iterable[Array]]

#: How many values one call holds at a time, besides a block.
CAPACITY = 1 << 22
#: Up to this many trials, sorting them all is fastest.
_FEW = 8192
_BINS = 512
_SIGN = np.uint64(1 << 63)


def exact_quantiles(
    blocks: Blocks, cells: int, count: int, probabilities: Sequence[float], capacity: int = CAPACITY
) -> Array:
    """(cell, probability), interpolated between order statistics as `numpy.quantile` does."""
    if not count:
        return np.full((cells, len(probabilities)), np.nan)
    positions = (count - 1) * np.asarray(probabilities)
    below = np.floor(positions).astype(int)
    above = np.ceil(positions).astype(int)
    ranks = np.stack([below, above], axis=1)
    if count <= _FEW and cells * count <= capacity:
        everything = np.concatenate([block.copy() for block in blocks()], axis=1)
        everything.sort(axis=1)
        found = everything[:, ranks]
    else:
        from dsim.reductions.brackets import bracketed, room_for

        fits = cells * len(ranks) * room_for(count) <= 4 * capacity
        found = (
            bracketed(blocks(), cells, count, ranks)
            if fits
            else np.full((cells, *ranks.shape), np.nan)
        )
        if len(missed := np.flatnonzero(np.isnan(found).any(axis=(1, 2)))):
            distinct = np.unique(ranks)
            again = _order_statistics(lambda: (b[missed] for b in blocks()), distinct, capacity)
            found[missed] = again[:, np.searchsorted(distinct, ranks)]
    low = found[..., 0]
    high = found[..., 1]
    return low + (high - low) * (positions - below)


def _order_statistics(blocks: Blocks, ranks: Integers, capacity: int) -> Array:
    # Each is in (low, high], with `under` values up to `low`, and `upto` up to `high`.
    edges = np.repeat(_first_edges(blocks)[:, None], len(ranks), axis=1)
    while True:
        counts = np.zeros(edges.shape, dtype=np.int64)
        for block in blocks():
            block.sort(axis=1)
            for cell, values in enumerate(block):
                counts[cell] += np.searchsorted(values, edges[cell], side="right")
        top = (counts <= ranks[:, None]).sum(axis=-1, keepdims=True)
        low, high = (np.take_along_axis(edges, at, -1)[..., 0] for at in (top - 1, top))
        under, upto = (np.take_along_axis(counts, at, -1)[..., 0] for at in (top - 1, top))
        settled = np.nextafter(low, np.inf) >= high
        if (upto - under)[~settled].sum() <= capacity:
            break
        edges = _even_edges(low, high)

    gathered: dict[tuple[int, int], list[Array]] = {(c, r): [] for c, r in np.argwhere(~settled)}
    for block in blocks() if gathered else ():
        for (cell, rank), parts in gathered.items():
            values = block[cell]
            parts.append(values[(values > low[cell, rank]) & (values <= high[cell, rank])])
    for (cell, rank), parts in gathered.items():
        high[cell, rank] = np.sort(np.concatenate(parts))[ranks[rank] - under[cell, rank]]
    return high


def _first_edges(blocks: Blocks) -> Array:
    """Values from one block, each with the float just below it, which isolates a point mass."""
    sample = np.sort(next(block for block in blocks() if block.shape[1]), axis=1)
    picks = sample[:, np.linspace(0, sample.shape[1] - 1, _BINS // 2).astype(int)]
    ends = np.broadcast_to([-np.inf, np.inf], (len(sample), 2))
    return np.sort(np.hstack([ends, picks, np.nextafter(picks, -np.inf)]), axis=1)


def _even_edges(low: Array, high: Array) -> Array:
    """Edges with equally many floats between them, so that no tail can need more than 8 passes."""
    first = _to_order(low)[..., None]
    last = _to_order(high)[..., None]
    width = (last - first) // np.uint64(_BINS) + np.uint64(1)
    offsets = np.minimum(np.arange(_BINS + 1, dtype=np.uint64) * width, last - first)
    return _from_order(first + offsets)


def _to_order(x: Array) -> Integers:
    """Unsigned integers that sort as the floats do."""
    bits = (x + 0.0).view(np.uint64)
    return np.where(bits & _SIGN, ~bits, bits | _SIGN)


def _from_order(keys: Integers) -> Array:
    return np.where(keys & _SIGN, keys ^ _SIGN, ~keys).view(np.float64)
