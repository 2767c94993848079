"""Making the tasks of a graph: their names, where they run, and how much each takes on."""

import uuid
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from dsim.reductions.trees import MergeTree, fan_in_of
from dsim.runtime.cluster import Cluster, Delayed
from dsim.runtime.shared import one_blas_thread
from dsim.runtime.sides import sides_of
from dsim.stopping import working_for
from dsim.store.blocks import BlockFiles
from dsim.store.layout import Block


class Tasks:
    """Makes tasks with readable names, which no other graph on the cluster has."""

    def __init__(self, cluster: Cluster) -> None:
        from dask.delayed import delayed

        self._delayed = delayed
        self._run = cluster.run
        self._token = uuid.uuid4().hex
        self._count = 0

    def share(self, name: str, value: Any) -> Delayed:
        return self._delayed(value, name=f"{name}-{self._token}", traverse=False)

    def share_model(self, value: Any) -> Delayed:
        """For the tasks that `solve` makes."""
        sides = sides_of(self._run)
        return self.share("model", sides.hold(value) if sides else value)

    def call(self, name: str, function: Callable[..., Any], *arguments: Any) -> Delayed:
        return self._task(name, partial(_as_task, self._run, function), arguments)

    def solve(self, name: str, function: Callable[..., Any], *arguments: Any) -> Delayed:
        """The same, but in a side process if the run has any."""
        return self._task(name, partial(_in_any_process, self._run, function), arguments)

    def tree(
        self, parts: list[Delayed], each: int, merge: Callable[..., Any], fan_in: int
    ) -> Delayed:
        """A list of the one result. Each part but the last is a list of `each` results of `subtrees`."""
        step = fan_in // each
        while len(parts) > 1 or step < fan_in:
            starts = range(0, len(parts), step)
            parts = [
                self.call("merge", partial(_merged, merge), *parts[i : i + step]) for i in starts
            ]
            step = fan_in
        return parts[0]

    def _task(self, name: str, function: Callable[..., Any], arguments: Sequence[Any]) -> Delayed:
        self._count += 1
        key = (f"{name}-{self._token}", self._count)
        return self._delayed(function, name=key[0])(*arguments, dask_key_name=key)


class Leaves(NamedTuple):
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
            function = partial(subtrees, self.function, self.merge, fan_in, span, firsts_of(own))
            parts.append(call(self.name, function, *self.arguments))
            milestones.append((parts[-1], trials_in(own)))
        return tasks.tree(parts, size // span, self.merge, fan_in)


def firsts_of(blocks: Sequence[Sequence[Block]]) -> list[Block]:
    return [own[0] for own in blocks]


def trials_in(blocks: Sequence[Sequence[Block]]) -> int:
    return sum(len(block.trials) for own in blocks for block in own)


def span_of_subtrees(size: int, fan_in: int) -> int:
    """How many leaves make each whole subtree of a task that has so many, which is a power of two."""
    span = 1
    while span * fan_in <= size:
        span *= fan_in
    return span


def subtrees(
    leaf: Callable[..., Any],
    merge: Callable[..., Any],
    fan_in: int,
    span: int,
    items: Sequence[Any],
    *arguments: Any,
) -> list[Any]:
    """The merged results of each `span` of the items, as they would stand in the whole tree."""
    totals = []
    for first in range(0, len(items), span):
        tree = MergeTree(merge, fan_in)
        for item in items[first : first + span]:
            tree.add(leaf(item, *arguments))
        totals.append(tree.total())
    return totals


def _merged(merge: Callable[..., Any], *parts: list[Any]) -> list[Any]:
    return [merge(*chain(*parts))]


def _as_task(run: str, function: Callable[..., Any], *arguments: Any) -> Any:
    with working_for(run), one_blas_thread():
        return function(*arguments)


def _in_any_process(run: str, function: Callable[..., Any], *arguments: Any) -> Any:
    sides = sides_of(run)
    if sides is None:
        return _as_task(run, function, *arguments)
    with working_for(run):
        return sides.call(partial(_as_task, run, function), *arguments)
