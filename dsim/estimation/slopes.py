"""The derivatives of one expression by each of many coefficients."""

from collections import Counter
from collections.abc import Collection

from dsim.program.calculus import tangent_of, tangents
from dsim.program.graph import Graph, Node
from dsim.program.operations import Op

_ARITHMETIC = (Op.ADD, Op.SUBTRACT, Op.NEGATE, Op.MULTIPLY, Op.DIVIDE)


def slopes_by_leaf(graph: Graph, root: Node, leaves: Collection[Node]) -> dict[Node, Node]:
    """The root's derivative by each of the leaves that it holds, just as `tangents` gives it.

    That takes a pass for each leaf, which is quadratic in a long sum such as a `pdl`. Here one pass
    carries all the derivatives, and only a leaf inside a function needs a pass of its own.
    """
    nodes = graph.below([root])
    uses = Counter(operand for node in nodes for operand in graph.operands[node])
    slopes: dict[Node, dict[Node, Node]] = {}
    inside_function: set[Node] = set()
    for node in nodes:
        op = graph.ops[node]
        operands = graph.operands[node]
        if op not in _ARITHMETIC:
            inside_function.update(*(slopes[operand] for operand in operands))
            slopes[node] = {node: graph.one} if node in leaves else {}
            continue
        first, last = operands[0], operands[-1]
        if op is Op.ADD and len(slopes[first]) < len(slopes[last]):
            first, last = last, first
        if op in (Op.ADD, Op.SUBTRACT):
            # A sum takes over the derivatives of the terms so far, and changes those of the new one.
            own = slopes[first] if uses[first] == 1 else slopes[first].copy()
            for leaf, slope in slopes[last].items():
                own[leaf] = graph.apply(op, own.get(leaf, graph.zero), slope)
        else:
            own = {}
            for leaf in slopes[first] | slopes[last]:
                changes = [slopes[operand].get(leaf, graph.zero) for operand in operands]
                moves = any(change != graph.zero for change in changes)
                own[leaf] = tangent_of(graph, node, *changes) if moves else graph.zero
        slopes[node] = own
    found = slopes[root]
    for leaf in sorted(inside_function):
        (found[leaf],) = tangents(graph, [root], {leaf: graph.one})
    return found
