"""Directed graphs, each given as every node's successors.

NetworkX has all of this, and the tests compare with it. But it takes a tenth of a small command's
time to import.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from typing import Any, TypeVar

Name = TypeVar("Name", bound=Hashable)
Successors = Mapping[Name, Collection[Name]]


def reached_from(start: Name, successors: Successors[Name]) -> set[Name]:
    """The start, and every node that some path leads to."""
    found = {start}
    stack = [start]
    while stack:
        for node in successors[stack.pop()]:
            if node not in found:
                found.add(node)
                stack.append(node)
    return found


def in_order(successors: Successors[Name], key: Callable[[Name], Any]) -> list[Name]:
    """Each node before its successors, and otherwise by its key, which no two may share.

    Nodes on a cycle, or after one, are left out.
    """
    waiting = Counter(node for targets in successors.values() for node in targets)
    ready = sorted((key(node), node) for node in successors if not waiting[node])
    order = []
    while ready:
        _, node = heapq.heappop(ready)
        order.append(node)
        for target in successors[node]:
            waiting[target] -= 1
            if not waiting[target]:
                heapq.heappush(ready, (key(target), target))
    return order


def strong_components(successors: Successors[Name]) -> list[list[Name]]:
    """The largest groups in which each node leads to every other, by Tarjan's (1972) search."""
    # A node's place on the stack of open ones, and the lowest such place that it leads to.
    places: dict[Name, int] = {}
    lowest: dict[Name, int] = {}
    still_open: list[Name] = []
    closed: set[Name] = set()
    components = []
    path: list[tuple[Name, Iterator[Name]]] = []

    def enter(node: Name) -> None:
        places[node] = lowest[node] = len(still_open)
        still_open.append(node)
        path.append((node, iter(successors[node])))

    for root in successors:
        if root not in places:
            enter(root)
        while path:
            node, targets = path[-1]
            for target in targets:
                if target not in places:
                    enter(target)
                    break
                if target not in closed:
                    lowest[node] = min(lowest[node], places[target])
            else:
                path.pop()
                if lowest[node] == places[node]:
                    components.append(still_open[places[node] :])
                    closed.update(components[-1])
                    del still_open[places[node] :]
                else:
                    parent = path[-1][0]
                    lowest[parent] = min(lowest[parent], lowest[node])
    return components
