"""How the trials of a forecast fare against the outcome, and how wild they are."""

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
    The CRPS is E|x − actual| − E|x − x'|/2, from the pairs of trials that share a block.
    """
    periods = actual.shape[1]
    outcome = actual[variables.start : variables.stop].reshape(-1, 1)
    low, median, high = exact_quantiles(
        lambda: stream_paths(files, tally.done, variables, periods),
        len(outcome),
        tally.succeeded,
        ONE_SD,
    ).T
    spread = (high - low) / 2
    # A variable that sits on a bound has no spread, and leaving the bound is no explosion.
    limit = np.where(spread > 1e-9 * np.abs(median), EXPLODED * spread, np.inf)
    exploded, below, at_most, distance, gaps = np.zeros((5, len(outcome)))
    pairs = 0
    for x in stream_paths(files, tally.done, variables, periods):
        x.sort(axis=1)
        count = x.shape[1]
        deviations = x - median[:, None]
        gaps += deviations @ (2.0 * np.arange(count) - count + 1)
        pairs += count * (count - 1) // 2
        exploded += (np.abs(deviations) > limit[:, None]).sum(axis=1)
        x -= outcome
        below = below + (x < 0).sum(axis=1)
        at_most = at_most + (x <= 0).sum(axis=1)
        distance += np.abs(x).sum(axis=1)
    with np.errstate(all="ignore"):
        known = np.where(np.isnan(outcome[:, 0]), np.nan, 1.0) / np.float64(tally.succeeded)
        crps = distance * known - gaps / np.float64(2 * pairs)
        found = np.stack([spread, exploded, below * known, at_most * known, crps], axis=-1)
    return found.reshape(len(variables), periods, len(SCORES))
