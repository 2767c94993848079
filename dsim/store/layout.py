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
    window: int
    number: int
    trials: range


@dataclass(frozen=True)
class Layout:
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
        """Blocks that fit in memory, end soon, and are enough to share out. `seconds` is for all trials.

        A block holds whole groups, unless one group alone is slow work. Then it is a part of one.
        """
        every = trials * (windows or 1)
        by_memory = _BLOCK_BYTES // sum(field.bytes_per_trial for field in results.values())
        by_time = _BLOCK_SECONDS * every / seconds if seconds else math.inf
        most = int(min(by_memory, by_time, every // _FEWEST_BLOCKS, trials + group - 1))
        if by_time < group:
            size = 1 << max(most, _FEWEST_TRIALS).bit_length() - 1
        else:
            size = max(most // group, 1) * group
        return cls({**results, **OUTCOME_FIELDS}, trials, size, windows)

    def blocks(self, window: int) -> Iterator[Block]:
        for number, first in enumerate(range(0, self.trials, self.block_trials)):
            yield Block(window, number, range(first, min(first + self.block_trials, self.trials)))

    def with_trials(self, trials: int) -> "Layout":
        return replace(self, trials=trials)

    @property
    def blocks_each(self) -> int:
        """In each window."""
        return -(-self.trials // self.block_trials)

    @property
    def bytes(self) -> int:
        padded = self.blocks_each * self.block_trials * (self.windows or 1)
        return padded * sum(field.bytes_per_trial for field in self.fields.values())
