"""Jobs and reductions as Dask graphs. Workers write and read the store, and return only tallies."""

import math
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from operator import itemgetter
from typing import Any, Protocol

import numpy as np
from dask.delayed import Delayed, delayed

from dsim._version import __version__
from dsim.arrays import Array
from dsim.reductions.tally import Tally, combine, variable_groups
from dsim.runtime.cluster import Cluster, Milestones, Placement
from dsim.runtime.shared import one_blas_thread
from dsim.runtime.workers import require_version
from dsim.stopping import working_for
from dsim.store.blocks import Arrays, BlockFiles
from dsim.store.disk import DamageError
from dsim.store.layout import Block, Layout

_FAN_IN = 8
#: Tallies of more values than this wait in pairs, not in eights.
_LARGE_TALLY = 50_000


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
        return delayed(partial(_as_task, self._run, function))(*arguments, dask_key_name=key)

    def tree(self, tallies: list[Delayed], merge: Callable[..., Any], layout: Layout) -> Delayed:
        """Merge in block order, so that the bits do not depend on who finishes first."""
        fan_in = 2 if math.prod(layout.fields["paths"].shape) > _LARGE_TALLY else _FAN_IN
        while len(tallies) > 1:
            starts = range(0, len(tallies), fan_in)
            tallies = [self.call("merge", merge, *tallies[i : i + fan_in]) for i in starts]
        return tallies[0]


def run_job(job: Job, files: BlockFiles, cluster: Cluster) -> tuple[list[Tally], list[Any]]:
    """Run each block that is not yet whole. Returns each window's tally, and what it told us."""
    tasks = _Tasks(cluster)
    shared = tasks.share("model", job)
    windows = [tasks.call("prepare", _prepare, shared, w) for w in range(files.layout.windows or 1)]
    placement = cluster.placement
    arguments = [(shared, w, __version__) for w in windows]
    fill = _time_blocks if placement.dry_run else _fill_blocks
    roots, milestones = _over_blocks(tasks, "trials", fill, files, arguments, placement)
    messages = [tasks.call("describe", itemgetter(1), window) for window in windows]
    results = cluster.compute(roots + messages, milestones, "Trials")
    return results[: len(roots)], results[len(roots) :]


def tally_store(files: BlockFiles, cluster: Cluster) -> list[Tally]:
    """The tally of each window, over the blocks that are whole."""
    nothing = [()] * (files.layout.windows or 1)
    return cluster.compute(
        *_over_blocks(_Tasks(cluster), "moments", _tally_blocks, files, nothing, Placement()),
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
        blocks = tasks.share(f"tally-{number}", tally.without_moments())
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
    total = tasks.tree(leaves, _sum, files.layout)
    return cluster.compute([total], milestones, name.capitalize())[0]


def _as_task(run: str, function: Callable[..., Any], *arguments: Any) -> Any:
    with working_for(run), one_blas_thread():
        return function(*arguments)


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
    """Tasks for all the blocks, each with its window's arguments, and a tree for each window."""
    layout = files.layout
    shared_files = tasks.share("store", files)
    roots = []
    milestones: list[tuple[Delayed, int]] = []
    for window, extra in enumerate(arguments):
        taken = [blocks for blocks in layout.tasks(window) if placement.takes(blocks[0], layout)]
        leaves = [tasks.call(name, function, shared_files, blocks[0], *extra) for blocks in taken]
        amounts = [sum(len(block.trials) for block in blocks) for blocks in taken]
        milestones += zip(leaves, amounts, strict=True)
        if left := layout.trials - sum(amounts):
            leaves.append(tasks.share(f"left-{window}", Tally(left=left)))
        roots.append(tasks.tree(leaves, combine, layout))
    return roots, milestones


def _prepare(job: Job, window: int) -> tuple[Any, Any]:
    return job.prepare(window)


def _tally_block(files: BlockFiles, block: Block) -> Tally:
    try:
        return Tally.read(files, block)
    except DamageError as error:
        return Tally(damage=(str(error),))


def _tally_blocks(files: BlockFiles, first: Block) -> Tally:
    """Of the task that starts with this block."""
    return reduce(combine, (_tally_block(files, block) for block in files.layout.task_of(first)))


def _fill_blocks(
    files: BlockFiles, first: Block, job: Job, window: tuple[Any, Any], version: str
) -> Tally:
    # A worker may have joined since the cluster was checked.
    require_version(__version__, version, "a worker")
    return reduce(combine, _filled(files, files.layout.task_of(first), job, window[0]))


def _filled(files: BlockFiles, blocks: Sequence[Block], job: Job, prepared: Any) -> Iterator[Tally]:
    """The tally of each block. From the first that is not whole on, the trials are solved at once."""
    arrays: Arrays = {}
    start = 0
    for block in blocks:
        if (stored := _tally_block(files, block)).done:
            yield stored
            continue
        if not arrays:
            start = block.trials.start
            arrays = job.run(prepared, range(start, blocks[-1].trials.stop))
        own = slice(block.trials.start - start, block.trials.stop - start)
        part = {name: values[..., own] for name, values in arrays.items()}
        files.write(block, part)
        yield Tally.of(block, part)


def _time_blocks(
    files: BlockFiles, first: Block, job: Job, window: tuple[Any, Any], version: str
) -> Tally:
    job.run(window[0], first.trials[:2])  # loads the compiled code
    start = time.thread_time()
    tally = _fill_blocks(files, first, job, window, version)
    share = (tally.succeeded + tally.failed) / files.layout.trials
    return replace(tally, seconds=(time.thread_time() - start) / share)
