"""Passes for trials with heavy tails: the running standard deviation, and trimmed moments."""

from collections.abc import Iterator

import numpy as np

from dsim.arrays import Array
from dsim.reductions.moments import Moments
from dsim.reductions.quantiles import exact_quantiles
from dsim.reductions.tally import Tally, stream_paths
from dsim.store.blocks import BlockFiles


def running_sd(files: BlockFiles, tally: Tally, variables: range, counts: list[int]) -> Array:
    """(variable, period, count): the standard deviation of the first n trials, for each n in `counts`."""
    so_far = None
    sds = []
    pending = list(counts)
    for block in stream_paths(files, tally.done, variables):
        while block.shape[1] and pending:
            needed = pending[0] - (so_far.count if so_far else 0)
            part = Moments.of(block[None, :, :needed])
            block = block[:, needed:]
            so_far = so_far.combine(part) if so_far else part
            if so_far.count == pending[0]:
                sds.append(so_far.finish()["sd"][0])
                pending.pop(0)
    return np.stack(sds, axis=-1).reshape(len(variables), -1, len(counts))


def trimmed_moments(files: BlockFiles, tally: Tally, variables: range, share: float) -> Array:
    """(variable, period, 3): the trimmed mean, the trimmed sd, and the number of trials left out.

    Half of `share` is left out of each tail.
    """
    cells = len(variables) * files.layout.fields["paths"].shape[1]

    def blocks() -> Iterator[Array]:
        return stream_paths(files, tally.done, variables)

    quantiles = exact_quantiles(blocks, cells, tally.succeeded, (share / 2, 0.5, 1 - share / 2))
    low, median, high = quantiles.T[..., None]
    count, total, squares = np.zeros((3, cells))
    for block in blocks():
        inside = (block >= low) & (block <= high)
        deviations = np.where(inside, block - median, 0.0)
        count += inside.sum(axis=1)
        total += deviations.sum(axis=1)
        squares += (deviations**2).sum(axis=1)
    with np.errstate(all="ignore"):
        mean = median[:, 0] + total / count
        sd = np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))
    left_out = tally.succeeded - count
    return np.stack([mean, sd, left_out], axis=-1).reshape(len(variables), -1, 3)
