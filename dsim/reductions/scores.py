"""Scores of a forecast's trials against the outcome, their robust spread, and how many exploded."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from dsim.arrays import Array
from dsim.reductions.quantiles import exact_quantiles
from dsim.reductions.tally import Tally, stream_paths
from dsim.store.blocks import BlockFiles

SCORES = ("robust_sd", "exploded", "below", "at_most", "crps")
#: A normal variable is within one standard deviation of its median between these quantiles.
ONE_SD = (0.15865, 0.5, 0.84135)
#: A trial has exploded if it lies this many robust standard deviations from the median.
EXPLODED = 20


def scores_of(files: BlockFiles, tally: Tally, variables: range, actual: Array) -> Array:
    """(variable, period, score), for the outcomes (variable, period) of all stored variables.

    `actual` may have fewer periods than the store. `below` and `at_most` are shares of the trials.
    The CRPS is E|x − actual| − E|x − x'|/2, from the pairs of trials that were solved together.
    """
    periods = actual.shape[1]
    outcome = actual[variables.start : variables.stop].reshape(-1, 1)
    cells = len(outcome)

    def blocks() -> Iterator[Array]:
        return stream_paths(files, tally.done, variables, periods)

    low, median, high = exact_quantiles(blocks, cells, tally.succeeded, ONE_SD).T
    robust_sd = (high - low) / 2
    # A variable that sits on a bound has no spread, and leaving the bound is no explosion.
    limit = np.where(robust_sd > 1e-9 * np.abs(median), EXPLODED * robust_sd, np.inf)

    exploded, below, at_most, to_outcome, between_pairs = np.zeros((5, cells))
    pairs = 0
    for x in _by_task(files, tally, variables, periods):
        x.sort(axis=1)
        count = x.shape[1]
        deviations = x - median[:, None]
        # For sorted values, this weighted sum is the sum of |x − x'| over all pairs.
        between_pairs += deviations @ (2.0 * np.arange(count) - count + 1)
        pairs += count * (count - 1) // 2
        exploded += (np.abs(deviations) > limit[:, None]).sum(axis=1)
        x -= outcome
        below += (x < 0).sum(axis=1)
        at_most += (x <= 0).sum(axis=1)
        to_outcome += np.abs(x).sum(axis=1)

    with np.errstate(all="ignore"):
        # A trial's weight is 1/n, or NaN where the outcome is not known.
        weight = np.where(np.isnan(outcome[:, 0]), np.nan, 1.0) / np.float64(tally.succeeded)
        crps = to_outcome * weight - between_pairs / np.float64(2 * pairs)
        scores = np.stack([robust_sd, exploded, below * weight, at_most * weight, crps], axis=-1)
    return scores.reshape(len(variables), periods, len(SCORES))


def _by_task(files: BlockFiles, tally: Tally, variables: range, periods: int) -> Iterator[Array]:
    """So the pairs do not depend on how a task's trials were cut into blocks."""
    size = files.layout.task_blocks
    if size == 1:
        yield from stream_paths(files, tally.done, variables, periods)
        return
    for _, own in groupby(tally.done, lambda block: block.number // size):
        yield np.hstack([x.copy() for x in stream_paths(files, list(own), variables, periods)])
