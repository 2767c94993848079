"""Random streams. Trial k gets the same numbers whatever the workers, blocks or total.

Stored runs are resumed and extended from their seed, so nothing here may change.
"""

import secrets
from enum import IntEnum

import numpy as np

#: Trials are drawn in whole groups of this size, since BLAS gives other bits for other shapes.
GROUP = 1024


class Source(IntEnum):
    ERRORS = 0
    COEFFICIENTS = 1
    EXOGENOUS = 2
    SAMPLES = 3  # the errors of simulated samples
    MEASUREMENT = 4
    BIAS = 5  # the errors of the samples that measure an estimator's bias


def stream(seed: int, source: Source, window: int, group: int) -> np.random.Generator:
    # The words of SeedSequence(seed, spawn_key=(source, window, group)), which is slow to make them.
    words = np.array([seed & 0xFFFFFFFF, seed >> 32, 0, 0, source, window, group], dtype=np.uint32)
    key = np.random.SeedSequence(words)
    return np.random.Generator(np.random.SFC64(key))


def new_seed() -> int:
    """Short enough to type."""
    return secrets.randbelow(10**9)


def columns_of(trials: range) -> slice:
    """The places of some trials of one group, among the numbers that are drawn for all of it."""
    first = trials.start % GROUP
    return slice(first, first + len(trials))
