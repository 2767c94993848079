"""Jobs and reductions as Dask graphs. Workers write and read the store, and return only tallies."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from operator import itemgetter
from typing import Any, NamedTuple, Protocol

import numpy as np

from dsim._version import __version__
from dsim.arrays import Array
from dsim.reductions.moments import Moments
from dsim.reductions.survey import with_moments
from dsim.reductions.tally import ByVariable, Found, Tally, combine, variable_groups
from dsim.reductions.trees import fan_in_of
from dsim.runtime.cluster import Cluster, Delayed
from dsim.runtime.sides import sides_of
from dsim.runtime.tasks import Tasks, span_of_subtrees, subtrees
from dsim.runtime.workers import require_version
from dsim.store.blocks import Arrays, BlockFiles
from dsim.store.disk import DamageError
from dsim.store.layout import Block

#: With so many windows for each process, they share out the work well enough whole.
_WINDOWS_EACH = 3
_BLOCKS_OF_STATUS = 64


class Job(Protocol):
    """What a method hands the runtime. It must be picklable, and must not change as it runs."""

    def prepare(self, window: int) -> tuple[Any, Any]:
        """What all trials of a window share, such as its estimates; and a little for the client."""

    def run(self, prepared: Any, trials: range) -> Arrays:
        """Each array of the store for these trials, with the trial axis last."""


class FirstPass(NamedTuple):
    """What a method will ask of `over_variables`, with the argument for each window."""

    statistic: ByVariable
    arguments: Sequence[Any]
    variables: Sequence[int]


def run_job(job: Job, files: BlockFiles, cluster: Cluster) -> tuple[list[Tally], list[Any]]:
    """Run each block that is not yet whole. Returns each window's tally, and what it told us."""
    layout = files.layout
    placement = cluster.placement
    tasks = Tasks(cluster)
    shared = (tasks.share("store", files), tasks.share_model(job))
    fill = _time_blocks if placement.dry_run else _fill_blocks
    windows = range(layout.windows or 1)
    size = cluster.leaves_each(layout.tasks_each * len(windows))
    # A prepared window takes nearly as long to pass between processes as to prepare.
    has_many = len(windows) >= _WINDOWS_EACH * placement.threads
    stay_whole = has_many and sides_of(cluster.run) is not None
    outputs = []
    milestones: list[tuple[Delayed, int]] = []
    left = []
    for window in windows:
        taken = [blocks for blocks in layout.tasks(window) if placement.takes(blocks[0], layout)]
        left.append(layout.trials - _trials_in(taken))
        if stay_whole or len(taken) <= size:
            whole = partial(_whole_window, fill, window, _firsts(taken), __version__)
            outputs.append(tasks.solve("trials", whole, *shared))
            milestones.append((outputs[-1], _trials_in(taken)))
            continue
        prepared = tasks.solve("prepare", _prepare, shared[1], window)
        leaves = _Leaves("trials", fill, combine, taken, (*shared, prepared, __version__))
        root = leaves.tree(tasks, tasks.solve, files, size, milestones)
        message = tasks.call("describe", itemgetter(1), prepared)
        outputs.append(tasks.call("window", _with_message, root, message))
    results = cluster.compute(outputs, milestones, "Trials")
    tallies = [replace(tally, left=count) for (tally, _), count in zip(results, left, strict=True)]
    return tallies, [message for _, message in results]


def run_each(
    name: str,
    function: Callable[[Any, Any], Any],
    shared: Any,
    items: Sequence[Any],
    cluster: Cluster,
) -> list[Any]:
    """The function's result for the shared value and each item, for trials that go to no store."""
    tasks = Tasks(cluster)
    model = tasks.share_model(shared)
    size = cluster.leaves_each(len(items))
    groups = [items[first : first + size] for first in range(0, len(items), size)]
    parts = [
        tasks.solve(name, partial(_for_each, function, own, __version__), model) for own in groups
    ]
    milestones = list(zip(parts, map(len, groups), strict=True))
    return [one for part in cluster.compute(parts, milestones, name.capitalize()) for one in part]


def tally_store(files: BlockFiles, cluster: Cluster, *, with_paths: bool = True) -> list[Tally]:
    """The tally of each window, over the blocks that are whole.

    Unless `with_paths`, those are neither read nor checked, and the tallies have no moments.
    """
    layout = files.layout
    tasks = Tasks(cluster)
    arguments = (tasks.share("store", files), with_paths)
    windows = range(layout.windows or 1)
    # Without the paths a block takes less time than a task.
    least = 1 if with_paths else _BLOCKS_OF_STATUS
    size = max(cluster.leaves_each(layout.tasks_each * len(windows)), least)
    milestones: list[tuple[Delayed, int]] = []
    roots = []
    for window in windows:
        leaves = _Leaves("moments", _tally_blocks, combine, list(layout.tasks(window)), arguments)
        roots.append(leaves.tree(tasks, tasks.call, files, size, milestones))
    return [tally for (tally,) in cluster.compute(roots, milestones, "Moments")]


def survey_store(files: BlockFiles, first_pass: FirstPass, cluster: Cluster) -> list[Tally]:
    """The same tallies, from one pass over the paths that finds the method's statistic too."""
    tallies = tally_store(files, cluster, with_paths=False)
    statistic, arguments, variables = first_pass
    wanted = variable_groups(files, variables)
    others = set(range(files.layout.fields["paths"].chunks)).difference(variables)
    groups = sorted([*wanted, *variable_groups(files, list(others))], key=itemgetter(0))
    functions = [partial(with_moments, statistic if rows in wanted else None) for rows in groups]
    begun = [window for window, tally in enumerate(tallies) if tally.done]
    work = [(tallies[window], arguments[window]) for window in begun]
    parts = _by_group("summary", list(map(_sparing, functions)), groups, files, work, cluster)
    if any(part is None for own in parts for part in own):
        # A damaged block must be left out for all variables.
        return tally_store(files, cluster)
    for window, own in zip(begun, parts, strict=True):
        values = np.concatenate([found for found, _ in own if found is not None])
        found = Found(statistic, arguments[window], sorted(variables), values)
        moments = Moments.stacked([moments for _, moments in own])
        tallies[window] = replace(tallies[window], moments=moments, found=found)
    return tallies


def over_variables(
    name: str,
    function: ByVariable,
    files: BlockFiles,
    windows: Sequence[tuple[Tally, Any]],
    variables: Sequence[int],
    cluster: Cluster,
) -> list[Array]:
    """For each tally and its argument, the function's results for the variables, joined in order."""
    results = [tally.known(function, argument, variables) for tally, argument in windows]
    unknown = [window for window, result in enumerate(results) if result is None]
    groups = variable_groups(files, variables)
    work = [windows[window] for window in unknown]
    parts = _by_group(name, [function] * len(groups), groups, files, work, cluster)
    for window, own in zip(unknown, parts, strict=True):
        results[window] = np.concatenate(own)
    order = np.searchsorted(sorted(variables), variables)
    return [np.asarray(result)[order] for result in results]


def sum_over_blocks(
    name: str,
    function: Callable[[BlockFiles, Block, Any], Array],
    files: BlockFiles,
    tally: Tally,
    argument: Any,
    cluster: Cluster,
) -> Array:
    """The sum of the function's results over the blocks that the tally counted."""
    tasks = Tasks(cluster)
    arguments = (function, tasks.share("store", files), tasks.share("argument", argument))
    leaves = _Leaves(name, _of_block, _sum, [[block] for block in tally.done], arguments)
    milestones: list[tuple[Delayed, int]] = []
    total = leaves.tree(tasks, tasks.call, files, cluster.leaves_each(len(tally.done)), milestones)
    return cluster.compute([total], milestones, name.capitalize())[0][0]


class _Leaves(NamedTuple):
    """A function to call for each list of blocks, with the first of them and the arguments."""

    name: str
    function: Callable[..., Any]
    merge: Callable[..., Any]
    blocks: Sequence[Sequence[Block]]
    arguments: tuple[Any, ...]

    def tree(
        self,
        tasks: Tasks,
        call: Callable[..., Delayed],
        files: BlockFiles,
        size: int,
        milestones: list[tuple[Delayed, int]],
    ) -> Delayed:
        """A list of the merged result, from tasks of `size` leaves, which join the milestones."""
        fan_in = fan_in_of(files.layout)
        span = span_of_subtrees(size, fan_in)
        parts = []
        for first in range(0, len(self.blocks), size):
            own = self.blocks[first : first + size]
            function = partial(subtrees, self.function, self.merge, fan_in, span, _firsts(own))
            parts.append(call(self.name, function, *self.arguments))
            milestones.append((parts[-1], _trials_in(own)))
        return tasks.tree(parts, size // span, self.merge, fan_in)


def _by_group(
    name: str,
    functions: Sequence[Callable[..., Any]],
    groups: Sequence[range],
    files: BlockFiles,
    windows: Sequence[tuple[Tally, Any]],
    cluster: Cluster,
) -> list[list[Any]]:
    """By window, the result of each group of variables' own function."""
    if not windows:
        return []
    tasks = Tasks(cluster)
    shared_files = tasks.share("store", files)
    milestones = []
    for number, (tally, argument) in enumerate(windows):
        blocks = tasks.share(f"tally-{number}", tally.without_moments())
        extra = tasks.share(f"argument-{number}", argument)
        milestones += [
            (tasks.call(name, function, shared_files, blocks, rows, extra), len(rows))
            for function, rows in zip(functions, groups, strict=True)
        ]
    parts = cluster.compute([task for task, _ in milestones], milestones, name.capitalize())
    return [parts[first : first + len(groups)] for first in range(0, len(parts), len(groups))]


def _sparing(function: Callable[..., Any]) -> Callable[..., Any]:
    return partial(_none_if_damaged, function)


def _none_if_damaged(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except DamageError:
        return None


def _firsts(blocks: Sequence[Sequence[Block]]) -> list[Block]:
    return [own[0] for own in blocks]


def _trials_in(blocks: Sequence[Sequence[Block]]) -> int:
    return sum(len(block.trials) for own in blocks for block in own)


def _sum(*parts: Array) -> Array:
    return np.sum(parts, axis=0)


def _of_block(
    block: Block, function: Callable[..., Array], files: BlockFiles, argument: Any
) -> Array:
    return function(files, block, argument)


def _for_each(function: Callable[..., Any], items: Sequence[Any], version: str, shared: Any) -> Any:
    require_version(__version__, version, "a worker")
    return [function(shared, item) for item in items]


def _prepare(job: Job, window: int) -> tuple[Any, Any]:
    return job.prepare(window)


def _with_message(root: list[Tally], message: Any) -> tuple[Tally, Any]:
    return root[0], message


def _whole_window(
    fill: Callable[..., Tally],
    window: int,
    firsts: list[Block],
    version: str,
    files: BlockFiles,
    job: Job,
) -> tuple[Tally, Any]:
    prepared = job.prepare(window)
    fan_in = fan_in_of(files.layout)
    totals = subtrees(
        fill, combine, fan_in, max(len(firsts), 1), firsts, files, job, prepared, version
    )
    return combine(*totals), prepared[1]


def _tally_block(files: BlockFiles, block: Block, with_paths: bool = True) -> Tally:
    try:
        return Tally.read(files, block, with_paths=with_paths)
    except DamageError as error:
        return Tally(damage=(str(error),))


def _tally_blocks(first: Block, files: BlockFiles, with_paths: bool) -> Tally:
    """Of the task that starts with this block."""
    blocks = files.layout.task_of(first)
    return reduce(combine, (_tally_block(files, block, with_paths) for block in blocks))


def _fill_blocks(
    first: Block, files: BlockFiles, job: Job, window: tuple[Any, Any], version: str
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
        yield Tally.of(block, part, files.layout.fields["paths"].shape[1])


def _time_blocks(
    first: Block, files: BlockFiles, job: Job, window: tuple[Any, Any], version: str
) -> Tally:
    job.run(window[0], first.trials[:2])  # loads the compiled code
    start = time.thread_time()
    tally = _fill_blocks(first, files, job, window, version)
    share = (tally.succeeded + tally.failed) / files.layout.trials
    return replace(tally, seconds=(time.thread_time() - start) / share)
