"""The small summary of a block that a task returns, and how summaries combine."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from dsim.arrays import Array
from dsim.reductions.moments import Moments
from dsim.reductions.quantiles import CAPACITY, exact_quantiles
from dsim.store.blocks import Arrays, BlockFiles
from dsim.store.layout import SUCCEEDED, Block

_CACHED_BYTES = 1 << 19
_USUAL_BRACKETS = 5


@dataclass(frozen=True)
class Tally:
    #: Of the paths of the trials that succeeded; None if no block is done.
    moments: Moments | None = None
    #: Failed trials by (status, period, equation).
    failures: Counter[tuple[int, int, int]] = field(default_factory=Counter)
    done: tuple[Block, ...] = ()
    damage: tuple[str, ...] = ()
    #: Trials left to other parts of the run.
    left: int = 0
    #: In a dry run, what the whole run would take on one core.
    seconds: float = 0.0

    @classmethod
    def of(cls, block: Block, arrays: Arrays) -> "Tally":
        return cls._with(block, arrays, Moments.of(_succeeded(arrays["paths"], arrays["status"])))

    @classmethod
    def read(cls, files: BlockFiles, block: Block) -> "Tally":
        """Checks every array. Paths come a few variables at a time, which then stay in cache."""
        if not files.is_done(block):
            return cls()
        fields = files.layout.fields
        trials = files.layout.block_trials
        arrays = {name: files.read(name, block) for name in fields if name != "paths"}
        variables = range(fields["paths"].chunks)
        step = max(_CACHED_BYTES * len(variables) // (fields["paths"].bytes_per_trial * trials), 1)
        buffer = files.buffer("paths", min(step, len(variables)))
        parts = []
        for first in variables[::step]:
            paths = files.read("paths", block, variables[first : first + step], buffer)
            parts.append(Moments.of(_succeeded(paths, arrays["status"])))
        return cls._with(block, arrays, Moments.stacked(parts))

    @classmethod
    def _with(cls, block: Block, arrays: Arrays, moments: Moments) -> "Tally":
        failed = np.flatnonzero(arrays["status"] != SUCCEEDED)
        places = (
            arrays[name][failed].tolist() for name in ("status", "failed_period", "failed_equation")
        )
        return cls(moments, Counter(zip(*places, strict=True)), (block,))

    @property
    def succeeded(self) -> int:
        return self.moments.count if self.moments else 0

    @property
    def failed(self) -> int:
        return self.failures.total()


def combine(*tallies: Tally) -> Tally:
    moments = [tally.moments for tally in tallies if tally.moments]
    return Tally(
        reduce(Moments.combine, moments) if moments else None,
        sum((tally.failures for tally in tallies), Counter()),
        tuple(block for tally in tallies for block in tally.done),
        tuple(message for tally in tallies for message in tally.damage),
        sum(tally.left for tally in tallies),
        sum(tally.seconds for tally in tallies),
    )


def variable_groups(files: BlockFiles, variables: Sequence[int]) -> list[range]:
    """The variables in runs of neighbours, each small enough for one task to find its quantiles."""
    from dsim.reductions.brackets import room_for

    layout = files.layout
    periods = files.layout.fields["paths"].shape[1]
    # Long reads repay the opening of a file, as far as they and their brackets fit.
    by_reading = 2 * _CACHED_BYTES // (8 * periods * layout.block_trials)
    by_brackets = CAPACITY // (_USUAL_BRACKETS * periods * room_for(layout.trials))
    most = max(1, CAPACITY // (periods * layout.trials), min(by_reading, by_brackets))
    groups: list[range] = []
    for variable in sorted(variables):
        if groups and groups[-1].stop == variable and len(groups[-1]) < most:
            groups[-1] = range(groups[-1].start, variable + 1)
        else:
            groups.append(range(variable, variable + 1))
    return groups


def stream_paths(
    files: BlockFiles, blocks: Sequence[Block], variables: range, periods: int | None = None
) -> Iterator[Array]:
    """The trials that succeeded, a block at a time, as (variable × period, trial).

    Each block overwrites the one before it.
    """
    buffer = files.buffer("paths", len(variables))
    for block in blocks:
        paths = files.read("paths", block, variables, buffer)[:, :periods]
        cells = paths.shape[0] * paths.shape[1]
        # A failed trial is NaN throughout, which saves reading its status.
        failed = np.isnan(paths[0, 0])
        paths = paths.compress(~failed, axis=-1) if failed.any() else paths
        yield paths.reshape(cells, paths.shape[-1])


def quantiles_of(
    files: BlockFiles, tally: Tally, variables: range, probabilities: Sequence[float]
) -> Array:
    """(variable, period, probability), over the blocks that the tally counted."""
    periods = files.layout.fields["paths"].shape[1]
    found = exact_quantiles(
        lambda: stream_paths(files, tally.done, variables),
        len(variables) * periods,
        tally.succeeded,
        probabilities,
    )
    return found.reshape(len(variables), periods, len(probabilities))


def _succeeded(paths: Array, status: np.ndarray) -> Array:
    good = status == SUCCEEDED
    return paths if good.all() else paths.compress(good, axis=-1)
