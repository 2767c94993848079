"""Binned densities, from one pass over the blocks."""

import math
from itertools import islice

import numpy as np

from dsim.arrays import Array
from dsim.reductions.tally import Tally, stream_paths
from dsim.store.blocks import BlockFiles
from dsim.store.layout import Block

#: The share of the trials in each tail that is ignored when the bins are placed.
_TAIL = 0.001
#: This many trials are enough to place the bins.
_SAMPLE_TRIALS = 10_000


def bin_edges(files: BlockFiles, tally: Tally, rows: list[int], bins: int) -> Array:
    """(variable, period, edge): even bins over all but the far tails of the first trials."""
    first_blocks = list(islice(tally.done, math.ceil(_SAMPLE_TRIALS / files.layout.block_trials)))
    edges = []
    for row in rows:
        blocks = stream_paths(files, first_blocks, range(row, row + 1))
        sample = np.hstack([paths.copy() for paths in blocks])
        low, high = np.quantile(sample, [_TAIL, 1 - _TAIL], axis=1)
        # A constant gets narrow bins around it.
        margin = np.maximum(0.1 * (high - low), 1e-9 * np.maximum(np.abs(high), 1.0))
        edges.append(np.linspace(low - margin, high + margin, bins + 1, axis=-1))
    return np.array(edges)


def bin_counts(files: BlockFiles, block: Block, argument: tuple[list[int], Array]) -> Array:
    """(variable, period, bin): a block's counts. `argument` is the variables' rows and their edges."""
    from dsim.compiled.reductions import histogram

    rows, all_edges = argument
    counts = []
    for row, edges in zip(rows, all_edges, strict=True):
        (paths,) = stream_paths(files, [block], range(row, row + 1))
        counts.append(histogram(paths, edges))
    return np.array(counts)
