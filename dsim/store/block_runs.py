"""Many blocks in little room, since a scheduler's time goes with the size of what it passes on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from dsim.store.layout import Block


class _Run(NamedTuple):
    """Neighbouring blocks. All but the last are as long as the first."""

    first: Block
    stop: int

    @property
    def starts(self) -> range:
        return range(self.first.trials.start, self.stop, len(self.first.trials))

    def leads_to(self, block: Block) -> bool:
        return (block.window, block.trials.start) == (self.first.window, self.stop)


@dataclass(frozen=True)
class BlockRuns:
    """Blocks of one layout, in order. Any number of neighbours take the room of one."""

    _runs: tuple[_Run, ...] = ()

    @classmethod
    def of(cls, block: Block) -> "BlockRuns":
        return cls((_Run(block, block.trials.stop),))

    @classmethod
    def joined(cls, parts: Iterable["BlockRuns"]) -> "BlockRuns":
        runs: list[_Run] = []
        for part in parts:
            for run in part._runs:
                if runs and runs[-1].leads_to(run.first):
                    runs[-1] = _Run(runs[-1].first, run.stop)
                else:
                    runs.append(run)
        return cls(tuple(runs))

    def __len__(self) -> int:
        return sum(len(run.starts) for run in self._runs)

    def __iter__(self) -> Iterator[Block]:
        for run in self._runs:
            window, first_number, trials = run.first
            for number, start in enumerate(run.starts, first_number):
                yield Block(window, number, range(start, min(start + len(trials), run.stop)))
