"""Jobs and reductions as Dask graphs. Workers write and read the store, and return only tallies."""

import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any, Protocol

import numpy as np
from dask.delayed import Delayed, delayed

from dsim._version import __version__
from dsim.arrays import Array
from dsim.reductions.tally import Tally, combine, variable_groups
from dsim.runtime.cluster import Cluster, Milestones, Placement
from dsim.runtime.stopping import stoppable
from dsim.runtime.workers import require_version
from dsim.store.blocks import Arrays, BlockFiles, DamagedBlockError
from dsim.store.layout import Block

_FAN_IN = 8


class Job(Protocol):
    """What a method hands the runtime. It must be picklable, and must not change as it runs."""

    def prepare(self, window: int) -> tuple[Any, Any]:
        """What all trials of a window share, such as its estimates; and a little for the client."""

    def run(self, prepared: Any, trials: range) -> Arrays:
        """Each array of the store for these trials, with the trial axis last."""


class _Tasks:
    """Makes tasks with readable names, which no other graph on the cluster has."""

    def __init__(self, cluster: Cluster) -> None:
        self._run = cluster.run
        self._token = uuid.uuid4().hex
        self._count = 0

    def share(self, name: str, value: Any) -> Delayed:
        return delayed(value, name=f"{name}-{self._token}", traverse=False)

    def call(self, name: str, function: Callable[..., Any], *arguments: Any) -> Delayed:
        self._count += 1
        key = (f"{name}-{self._token}", self._count)
        return delayed(partial(stoppable, self._run, function))(*arguments, dask_key_name=key)

    def tree(self, tallies: list[Delayed], merge: Callable[..., Any] = combine) -> Delayed:
        """Merge in block order, so that the bits do not depend on who finishes first."""
        while len(tallies) > 1:
            starts = range(0, len(tallies), _FAN_IN)
            tallies = [self.call("merge", merge, *tallies[i : i + _FAN_IN]) for i in starts]
        return tallies[0]


def run_job(job: Job, files: BlockFiles, cluster: Cluster) -> tuple[list[Tally], list[Any]]:
    """Run each block that is not yet whole. Returns each window's tally, and what it told us."""
    tasks = _Tasks(cluster)
    shared = tasks.share("model", job)
    windows = [tasks.call("prepare", _prepare, shared, w) for w in range(files.layout.windows or 1)]
    placement = cluster.placement
    arguments = [(shared, w, __version__) for w in windows]
    fill = _time_block if placement.dry_run else _fill_block
    roots, milestones = _over_blocks(tasks, "trials", fill, files, arguments, placement)
    messages = [tasks.call("describe", itemgetter(1), window) for window in windows]
    results = cluster.compute(roots + messages, milestones, "Trials")
    return results[: len(roots)], results[len(roots) :]


def tally_store(files: BlockFiles, cluster: Cluster) -> list[Tally]:
    """The tally of each window, over the blocks that are whole."""
    nothing = [()] * (files.layout.windows or 1)
    return cluster.compute(
        *_over_blocks(_Tasks(cluster), "moments", _tally_block, files, nothing, Placement()),
        "Moments",
    )


def over_variables(
    name: str,
    function: Callable[[BlockFiles, Tally, range, Any], Array],
    files: BlockFiles,
    windows: Sequence[tuple[Tally, Any]],
    variables: Sequence[int],
    cluster: Cluster,
) -> list[Array]:
    """For each tally and its argument, the function's results for the variables, joined in order."""
    tasks = _Tasks(cluster)
    groups = variable_groups(files, variables)
    shared_files = tasks.share("store", files)
    milestones = []
    for number, (tally, argument) in enumerate(windows):
        blocks = tasks.share(f"tally-{number}", tally)
        extra = tasks.share(f"argument-{number}", argument)
        milestones += [
            (tasks.call(name, function, shared_files, blocks, rows, extra), len(rows))
            for rows in groups
        ]
    parts = cluster.compute([task for task, _ in milestones], milestones, name.capitalize())
    order = np.searchsorted(sorted(variables), variables)
    return [
        np.concatenate(parts[i : i + len(groups)])[order] for i in range(0, len(parts), len(groups))
    ]


def sum_over_blocks(
    name: str,
    function: Callable[[BlockFiles, Block, Any], Array],
    files: BlockFiles,
    tally: Tally,
    argument: Any,
    cluster: Cluster,
) -> Array:
    """The sum of the function's results over the blocks that the tally counted."""
    tasks = _Tasks(cluster)
    shared_files = tasks.share("store", files)
    extra = tasks.share("argument", argument)
    leaves = [tasks.call(name, function, shared_files, block, extra) for block in tally.done]
    milestones = [(leaf, len(block.trials)) for leaf, block in zip(leaves, tally.done, strict=True)]
    return cluster.compute([tasks.tree(leaves, _sum)], milestones, name.capitalize())[0]


def _sum(*parts: Array) -> Array:
    return np.sum(parts, axis=0)


def _over_blocks(
    tasks: _Tasks,
    name: str,
    function: Callable[..., Tally],
    files: BlockFiles,
    arguments: Sequence[tuple[Any, ...]],
    placement: Placement,
) -> tuple[list[Delayed], Milestones]:
    """A task for each block, with its window's arguments, and a tree for each window."""
    shared_files = tasks.share("store", files)
    roots = []
    milestones = []
    for window, extra in enumerate(arguments):
        blocks = [one for one in files.layout.blocks(window) if placement.takes(one, files.layout)]
        leaves = [tasks.call(name, function, shared_files, block, *extra) for block in blocks]
        milestones += [(leaf, len(b.trials)) for leaf, b in zip(leaves, blocks, strict=True)]
        if left := files.layout.trials - sum(len(block.trials) for block in blocks):
            leaves.append(tasks.share(f"left-{window}", Tally(left=left)))
        roots.append(tasks.tree(leaves))
    return roots, milestones


def _prepare(job: Job, window: int) -> tuple[Any, Any]:
    return job.prepare(window)


def _tally_block(files: BlockFiles, block: Block) -> Tally:
    try:
        return Tally.read(files, block)
    except DamagedBlockError as error:
        return Tally(damage=(str(error),))


def _fill_block(
    files: BlockFiles, block: Block, job: Job, window: tuple[Any, Any], version: str
) -> Tally:
    # A worker may have joined since the cluster was checked.
    require_version(__version__, version, "a worker")
    if (stored := _tally_block(files, block)).done:
        return stored
    arrays = job.run(window[0], block.trials)
    files.write(block, arrays)
    return Tally.of(block, arrays)


def _time_block(
    files: BlockFiles, block: Block, job: Job, window: tuple[Any, Any], version: str
) -> Tally:
    job.run(window[0], block.trials[:2])  # loads the compiled code
    start = time.thread_time()
    tally = _fill_block(files, block, job, window, version)
    seconds = (time.thread_time() - start) * files.layout.trials / len(block.trials)
    return replace(tally, seconds=seconds)
