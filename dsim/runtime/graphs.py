"""Jobs and reductions as Dask graphs. Workers write and read the store, and return only tallies."""

import uuid
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from dask.delayed import Delayed, delayed

from dsim.arrays import Array
from dsim.runtime.cluster import Cluster
from dsim.store.blocks import Arrays, BlockFiles, DamagedBlockError
from dsim.store.layout import Block
from dsim.store.tally import Tally, combine, quantiles_of, variable_groups

_FAN_IN = 8


class Job(Protocol):
    """What a method hands the runtime. It must be picklable, and must not change as it runs."""

    def prepare(self, window: int) -> Any:
        """What all trials of a window share, such as its estimates."""

    def run(self, prepared: Any, trials: range) -> Arrays:
        """Each array of the store for these trials, with the trial axis last."""


class _Tasks:
    """Makes tasks with readable names, which no other graph on the cluster has."""

    def __init__(self) -> None:
        self._token, self._count = uuid.uuid4().hex, 0

    def share(self, name: str, value: Any) -> Delayed:
        return delayed(value, name=f"{name}-{self._token}", traverse=False)

    def call(self, name: str, function: Callable[..., Any], *arguments: Any) -> Delayed:
        self._count += 1
        return delayed(function)(*arguments, dask_key_name=(f"{name}-{self._token}", self._count))

    def tree(self, tallies: list[Delayed]) -> Delayed:
        """Merge in block order, so that the bits do not depend on who finishes first."""
        while len(tallies) > 1:
            starts = range(0, len(tallies), _FAN_IN)
            tallies = [self.call("merge", combine, *tallies[i : i + _FAN_IN]) for i in starts]
        return tallies[0]


def run_job(job: Job, files: BlockFiles, cluster: Cluster) -> list[Tally]:
    """Run each block that is not yet whole, and return the tally of each window."""
    tasks = _Tasks()
    shared_job = tasks.share("model", job)

    def arguments(window: int) -> tuple[Delayed, ...]:
        return shared_job, tasks.call("prepare", _prepare, shared_job, window)

    return _over_blocks(tasks, "trials", _fill_block, arguments, files, cluster)


def tally_store(files: BlockFiles, cluster: Cluster) -> list[Tally]:
    """The tally of each window, over the blocks that are whole."""
    return _over_blocks(_Tasks(), "moments", _tally_block, lambda window: (), files, cluster)


def store_quantiles(
    files: BlockFiles,
    tally: Tally,
    variables: Sequence[int],
    probabilities: Sequence[float],
    cluster: Cluster,
) -> Array:
    """(variable, period, probability) for one window's tally."""
    tasks, groups = _Tasks(), variable_groups(files, variables)
    shared = tasks.share("store", files), tasks.share("tally", tally)
    parts = [tasks.call("quantiles", quantiles_of, *shared, rows, probabilities) for rows in groups]
    milestones = [(part, len(rows)) for part, rows in zip(parts, groups, strict=True)]
    found = np.concatenate(cluster.compute(parts, milestones, "Quantiles of variables"))
    return found[np.searchsorted(sorted(variables), variables)]


def _over_blocks(
    tasks: _Tasks,
    name: str,
    function: Callable[..., Tally],
    arguments: Callable[[int], tuple[Delayed, ...]],
    files: BlockFiles,
    cluster: Cluster,
) -> list[Tally]:
    shared_files = tasks.share("store", files)
    roots, milestones = [], []
    for window in range(files.layout.windows or 1):
        extra, blocks = arguments(window), list(files.layout.blocks(window))
        leaves = [tasks.call(name, function, shared_files, block, *extra) for block in blocks]
        milestones += [(leaf, len(b.trials)) for leaf, b in zip(leaves, blocks, strict=True)]
        roots.append(tasks.tree(leaves))
    return cluster.compute(roots, milestones, name.capitalize())


def _prepare(job: Job, window: int) -> Any:
    return job.prepare(window)


def _tally_block(files: BlockFiles, block: Block) -> Tally:
    try:
        arrays = files.read_all(block)
    except DamagedBlockError as error:
        return Tally(damage=(str(error),))
    return Tally() if arrays is None else Tally.of(block, arrays)


def _fill_block(files: BlockFiles, block: Block, job: Job, prepared: Any) -> Tally:
    if (stored := _tally_block(files, block)).done:
        return stored
    arrays = job.run(prepared, block.trials)
    files.write(block, arrays)
    return Tally.of(block, arrays)
