"""A residual as columns of data, each weighted by at most two coefficients.

That is the form of a linear equation, and of one with autoregressive errors, where ρ multiplies the
other coefficients.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from dsim.estimation.design import Design
from dsim.program.graph import Graph, Kind, Node
from dsim.program.operations import Op

#: The number that multiplies each pair of coefficients and column. Coefficients count from 1, and
#: 0 stands for none.
Terms = dict[tuple[int, int, Node], float]


@dataclass(frozen=True)
class BilinearForm:
    """On a graph of its own."""

    graph: Graph
    terms: Terms
    left: Node
    instruments: tuple[Node, ...]

    @classmethod
    def of(cls, design: Design, instruments: Sequence[Node]) -> "BilinearForm | None":
        """None if the equation has no such form."""
        graph, (residual, left, *listed) = design.graph.part(
            [design.residual, design.left, *instruments]
        )
        numbers = {name: number for number, name in enumerate(design.names, start=1)}
        # Only the nodes that hold an estimated coefficient are taken apart.
        expanded: dict[Node, Terms] = {}
        for node in graph.below([residual]):
            symbol = graph.symbols.get(node)
            if symbol and symbol.kind is Kind.COEFFICIENT and symbol.name in numbers:
                expanded[node] = {(0, numbers[symbol.name], graph.one): 1.0}
            elif any(operand in expanded for operand in graph.operands[node]):
                terms = _expanded(graph, node, expanded)
                if terms is None:
                    return None
                expanded[node] = terms
        if left in expanded or residual not in expanded:
            return None
        return cls(graph, expanded[residual], left, tuple(listed))


def _expanded(graph: Graph, node: Node, expanded: dict[Node, Terms]) -> Terms | None:
    operands = graph.operands[node]
    parts = [expanded.get(a, {(0, 0, a): 1.0}) for a in operands]
    match graph.ops[node]:
        case Op.ADD:
            return _added(parts[0], parts[1], 1.0)
        case Op.SUBTRACT:
            return _added(parts[0], parts[1], -1.0)
        case Op.NEGATE:
            return _added({}, parts[0], -1.0)
        case Op.MULTIPLY:
            return _multiplied(graph, *parts)
        case Op.DIVIDE if operands[1] not in expanded:
            return {
                (p, q, graph.apply(Op.DIVIDE, column, operands[1])): weight
                for (p, q, column), weight in parts[0].items()
            }
    return None


def _added(terms: Terms, others: Terms, sign: float) -> Terms:
    total = dict(terms)
    for key, weight in others.items():
        total[key] = total.get(key, 0.0) + sign * weight
    return total


def _multiplied(graph: Graph, terms: Terms, others: Terms) -> Terms | None:
    product: Terms = {}
    for (*own, column), weight in terms.items():
        for (*theirs, other), factor in others.items():
            _, third, p, q = sorted([*own, *theirs])
            if third:
                return None
            key = (p, q, graph.apply(Op.MULTIPLY, column, other))
            product[key] = product.get(key, 0.0) + weight * factor
    return product
