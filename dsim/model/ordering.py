"""The order in which to solve equations, from which needs which within a period.

Equations are numbers here, so the order never depends on how names happen to hash.
"""

import heapq
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import networkx as nx


@dataclass(frozen=True)
class EquationBlock:
    """Given values for the `feedback` variables, `recursive` can be computed in order.

    A block with no feedback is a stretch of equations that need no iteration.
    """

    recursive: tuple[int, ...]
    feedback: tuple[int, ...] = ()

    @property
    def equations(self) -> tuple[int, ...]:
        return self.recursive + self.feedback


def order_equations(needs: Sequence[Iterable[int]]) -> tuple[EquationBlock, ...]:
    """Split equations into blocks that can be solved one after another.

    `needs[i]` holds the equations whose current value equation i reads, itself included if it
    cannot be written with its own variable alone on the left.
    """
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(needs)))
    graph.add_edges_from((j, i) for i, sources in enumerate(needs) for j in sorted(sources))
    condensed = nx.condensation(graph)
    members = {node: sorted(condensed.nodes[node]["members"]) for node in condensed}

    blocks: list[EquationBlock] = []
    stretch: list[int] = []
    for node in nx.lexicographical_topological_sort(condensed, key=lambda node: members[node][0]):
        group = members[node]
        if len(group) == 1 and not graph.has_edge(group[0], group[0]):
            stretch += group
            continue
        if stretch:
            blocks.append(EquationBlock(tuple(stretch)))
            stretch = []
        feedback = _feedback_set(graph, group)
        rest = graph.subgraph(set(group) - set(feedback))
        blocks.append(
            EquationBlock(tuple(nx.lexicographical_topological_sort(rest)), tuple(feedback))
        )
    if stretch:
        blocks.append(EquationBlock(tuple(stretch)))
    return tuple(blocks)


def _feedback_set(graph: nx.DiGraph, group: Collection[int]) -> list[int]:
    """A small set of nodes that cuts every cycle.

    Levy and Low's contractions lose nothing. Where none applies, take the node that the most
    paths run through.
    """
    inside = set(group)
    before = {node: inside.intersection(graph.pred[node]) for node in group}
    after = {node: inside.intersection(graph.succ[node]) for node in group}
    chosen: list[int] = []
    pending = sorted(group)

    def remove(node: int, *, bypass: bool) -> None:
        sources, targets = before.pop(node) - {node}, after.pop(node) - {node}
        for source in sources:
            after[source].discard(node)
            after[source].update(targets if bypass else ())
        for target in targets:
            before[target].discard(node)
            before[target].update(sources if bypass else ())
        for neighbour in sources | targets:
            heapq.heappush(pending, neighbour)
        if not bypass:
            chosen.append(node)

    while before:
        if not pending:
            remove(max(before, key=lambda n: len(before[n]) * len(after[n])), bypass=False)
        elif (node := heapq.heappop(pending)) in before:
            if node in before[node]:
                remove(node, bypass=False)
            elif min(len(before[node]), len(after[node])) <= 1:
                remove(node, bypass=True)
    return sorted(chosen)
