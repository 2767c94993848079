"""The shape of a run: its arrays, and how their trials are cut into blocks."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

NOT_RUN = 0
SUCCEEDED = 1
_BLOCK_BYTES = 16 << 20
_BLOCK_SECONDS = 4.0
_FEWEST_BLOCKS = 16
_FEWEST_TRIALS = 64


class Field(NamedTuple):
    """What an array holds for one trial."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str
    fill: float

    @property
    def chunks(self) -> int:
        """A block has a chunk for each entry of the first axis, so one variable is read alone."""
        return self.shape[0] if self.shape else 1

    @property
    def bytes_per_trial(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


#: Every run has these. `status` is written last, and marks its block as done.
OUTCOME_FIELDS = {
    "failed_period": Field((), (), "<i4", -1),
    "failed_equation": Field((), (), "<i4", -1),
    "status": Field((), (), "|u1", NOT_RUN),
}


class Block(NamedTuple):
    """Consecutive trials of one window, which are solved and stored together."""

    window: int
    number: int
    trials: range


@dataclass(frozen=True)
class Layout:
    """The arrays of a store, the number of trials in each window, and the number in each block."""

    fields: Mapping[str, Field]
    trials: int
    block_trials: int
    #: None for a run with no `window` dimension, which counts as one window.
    windows: int | None = None

    @classmethod
    def plan(
        cls,
        results: Mapping[str, Field],
        trials: int,
        group: int,
        windows: int | None = None,
        seconds: float = 0.0,
    ) -> "Layout":
        """Choose blocks that fit in memory, finish soon, and are many enough to share among workers.

        `seconds` is the time that all the trials take. A block holds whole groups of trials, unless
        one group alone is slow work. Then it holds a part of a group.
        """
        all_trials = trials * (windows or 1)
        by_memory = _BLOCK_BYTES // sum(field.bytes_per_trial for field in results.values())
        by_time = _BLOCK_SECONDS * all_trials / seconds if seconds else math.inf
        by_sharing = all_trials // _FEWEST_BLOCKS
        most = int(min(by_memory, by_time, by_sharing, trials + group - 1))
        if by_time < group:
            # Round down to a power of two.
            exponent = max(most, _FEWEST_TRIALS).bit_length() - 1
            block_trials = 1 << exponent
        else:
            block_trials = max(most // group, 1) * group
        return cls({**results, **OUTCOME_FIELDS}, trials, block_trials, windows)

    def blocks(self, window: int) -> Iterator[Block]:
        for number, first in enumerate(range(0, self.trials, self.block_trials)):
            stop = min(first + self.block_trials, self.trials)
            yield Block(window, number, range(first, stop))

    def with_trials(self, trials: int) -> "Layout":
        return replace(self, trials=trials)

    @property
    def blocks_each(self) -> int:
        """The number of blocks in each window."""
        return -(-self.trials // self.block_trials)

    @property
    def bytes(self) -> int:
        """The size of all the arrays, with each window's last block padded to full length."""
        padded_trials = self.blocks_each * self.block_trials * (self.windows or 1)
        return padded_trials * sum(field.bytes_per_trial for field in self.fields.values())
