"""Rewrite a graph into the operations that run fastest across trials.

Each node has a stage. UNIFORM nodes are the same in all trials, and are computed once outside the
program. The others are at stage 0, or at the number of the last loop whose unknowns they need.
Sums are regrouped so that early stages come first, which moves them out of the loops.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from dsim.program.graph import Graph, Node
from dsim.program.operations import Op

UNIFORM = -1
_SUMS = (Op.ADD, Op.SUBTRACT, Op.NEGATE)


class _Term(NamedTuple):
    """factor × value, negated or not. The value is never uniform."""

    negated: bool
    factor: Node
    value: Node


class Fusion:
    """`given` has the stage of each node that differs between trials and is not computed."""

    def __init__(self, graph: Graph, roots: Sequence[Node], given: Mapping[Node, int]) -> None:
        self._graph = graph
        self._stages = dict(given)
        self.fused: dict[Node, Node] = {}
        nodes = graph.below(roots, stop=given)
        computed = [node for node in nodes if node not in given]
        for node in computed:
            self._enter(node)
        uses = Counter(roots)
        uses.update(operand for node in computed for operand in graph.operands[node])
        #: Sums and products that only one sum reads, and which become its terms.
        self._absorbed = {
            operand
            for node in computed
            if graph.ops[node] in _SUMS
            for operand in graph.operands[node]
            if uses[operand] == 1
            and operand not in given
            and self.stage(operand) != UNIFORM
            and self._is_linear(operand)
        }
        for node in nodes:
            if node in given or self.stage(node) == UNIFORM:
                self.fused[node] = node
            elif node not in self._absorbed:
                self.fused[node] = self._sum(node) if self._is_linear(node) else self._other(node)

    def stage(self, node: Node) -> int:
        return self._stages.get(node, UNIFORM)

    def across_trials(self, node: Node) -> Node:
        """A fused node as a value that each trial has."""
        if self.stage(node) != UNIFORM:
            return node
        filled = self._graph.verbatim(Op.FILL, node)
        self._stages[filled] = 0
        return filled

    def _enter(self, node: Node) -> Node:
        self._stages[node] = max(map(self.stage, self._graph.operands[node]), default=UNIFORM)
        return node

    def _emit(self, op: Op, *operands: Node) -> Node:
        node = self._graph.verbatim(op, *operands)
        return node if node in self._stages else self._enter(node)

    def _is_linear(self, node: Node) -> bool:
        op = self._graph.ops[node]
        if op is Op.DIVIDE:
            return self.stage(self._graph.operands[node][1]) == UNIFORM
        return op in _SUMS or op is Op.MULTIPLY

    def _other(self, node: Node) -> Node:
        operands = [self.across_trials(self.fused[a]) for a in self._graph.operands[node]]
        return self._emit(self._graph.ops[node], *operands)

    def _parts(self, root: Node) -> Iterator[tuple[bool, Node, Node]]:
        """The sum's terms from left to right, as (negated, factor, value)."""
        graph = self._graph
        stack = [(False, root)]
        while stack:
            negated, node = stack.pop()
            op, operands = graph.ops[node], graph.operands[node]
            if node != root and node not in self._absorbed:
                yield negated, graph.one, self.fused[node]
            elif op is Op.MULTIPLY:
                factor, value = sorted((self.fused[a] for a in operands), key=self.stage)
                yield negated, factor, value
            elif op is Op.DIVIDE:
                yield negated, graph.apply(op, graph.one, operands[1]), self.fused[operands[0]]
            else:
                stack.append((negated != (op is not Op.ADD), operands[-1]))
                stack.extend((negated, first) for first in operands[:-1])

    def _sum(self, root: Node) -> Node:
        graph = self._graph
        total, terms = graph.zero, []
        for negated, factor, value in self._parts(root):
            if self.stage(value) == UNIFORM:
                total = graph.apply(Op.SUBTRACT if negated else Op.ADD, total, value)
            else:
                terms.append(_Term(negated, factor, value))
        # Within a stage, start with a plain term, which costs no operation.
        plain_first = total == graph.zero
        terms.sort(key=lambda t: (self.stage(t.value), plain_first and t[:2] != (False, graph.one)))
        for term in terms:
            total = self._add(total, term)
        return total

    def _add(self, total: Node, term: _Term) -> Node:
        graph = self._graph
        negated, factor, value = term
        shared_total = self.stage(total) == UNIFORM
        if self.stage(factor) != UNIFORM:
            if not (negated or shared_total):
                return self._emit(Op.MULTIPLY_ADD, factor, value, total)
            factor, value = graph.one, self._emit(Op.MULTIPLY, factor, value)
        if factor == graph.one and not shared_total:
            return self._emit(Op.SUBTRACT if negated else Op.ADD, total, value)
        if negated:
            factor = graph.apply(Op.NEGATE, factor)
        if total == graph.zero:
            return value if factor == graph.one else self._emit(Op.SCALE, factor, value)
        if factor == graph.one:
            return self._emit(Op.SHIFT, total, value)
        return self._emit(Op.SCALE_SHIFT if shared_total else Op.SCALE_ADD, factor, value, total)
