"""Passes for trials with heavy tails: the running standard deviation, and trimmed moments."""

import numpy as np

from dsim.arrays import Array
from dsim.reductions.moments import Moments
from dsim.reductions.quantiles import exact_quantiles
from dsim.reductions.tally import Tally, stream_paths
from dsim.store.blocks import BlockFiles


def running_sd(files: BlockFiles, tally: Tally, variables: range, counts: list[int]) -> Array:
    """(variable, period, count): the standard deviation of the first so many trials."""
    so_far = None
    found = []
    marks = list(counts)
    for block in stream_paths(files, tally.done, variables):
        while block.shape[1] and marks:
            take = marks[0] - (so_far.count if so_far else 0)
            part = Moments.of(block[None, :, :take])
            block = block[:, take:]
            so_far = so_far.combine(part) if so_far else part
            if so_far.count == marks[0]:
                found.append(so_far.finish()["sd"][0])
                marks.pop(0)
    return np.stack(found, axis=-1).reshape(len(variables), -1, len(counts))


def trimmed_moments(files: BlockFiles, tally: Tally, variables: range, share: float) -> Array:
    """(variable, period, 3): mean, sd and trials left out, with half the share in each tail."""
    cells = len(variables) * files.layout.fields["paths"].shape[1]
    low, median, high = exact_quantiles(
        lambda: stream_paths(files, tally.done, variables),
        cells,
        tally.succeeded,
        (share / 2, 0.5, 1 - share / 2),
    ).T[..., None]
    count, total, squares = np.zeros((3, cells))
    for block in stream_paths(files, tally.done, variables):
        inside = (block >= low) & (block <= high)
        deviations = np.where(inside, block - median, 0.0)
        count = count + inside.sum(axis=1)
        total = total + deviations.sum(axis=1)
        squares += (deviations**2).sum(axis=1)
    with np.errstate(all="ignore"):
        sd = np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))
        found = np.stack([median[:, 0] + total / count, sd, tally.succeeded - count], axis=-1)
    return found.reshape(len(variables), -1, 3)
