"""Instruments for an equation that lists none: the model's predetermined variables."""

from dsim.model.model import Model
from dsim.program.graph import Graph, Kind, Node
from dsim.program.lowering import lower_sides


def predetermined(model: Model, graph: Graph) -> tuple[Node, ...]:
    """A constant, and each largest part of an equation that is known before the period is solved.

    So a model that reads log(C(-1)) and (Y + T − W2)(-1) gets those, not C(-1), Y(-1) and the rest.
    """
    sides = [side for equation in model.equations for side in lower_sides(graph, equation)]
    unknown: set[Node] = set()
    varying: set[Node] = set()
    found = {graph.one: None}
    for node in graph.below(sides):
        operands, symbol = graph.operands[node], graph.symbols.get(node)
        if symbol is not None:
            solved = symbol.kind is Kind.VARIABLE and symbol.name in model.by_variable
            if symbol.kind is Kind.COEFFICIENT or (solved and symbol.lag <= 0):
                unknown.add(node)
            elif symbol.anchor is None:
                varying.add(node)
        elif not unknown.isdisjoint(operands):
            unknown.add(node)
            found.update((a, None) for a in operands if a in varying)
        elif not varying.isdisjoint(operands):
            varying.add(node)
    found.update((side, None) for side in sides if side in varying)
    return tuple(found)
