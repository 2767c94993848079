"""The predetermined variables of some equations, which serve as instruments."""

from collections.abc import Iterable

from dsim.errors import InputError
from dsim.model.model import Equation, ModelSpec
from dsim.program.graph import Graph, Kind, Node
from dsim.program.lowering import lower_sides


def predetermined(
    model: ModelSpec, equations: Iterable[Equation], graph: Graph
) -> tuple[Node, ...]:
    """A constant, and each largest part of the equations that is known before the period is solved.

    So a model that reads log(C(-1)) and (Y + T − W2)(-1) gets those, not C(-1), Y(-1) and the rest.
    """
    sides = [side for equation in equations for side in lower_sides(graph, equation)]
    unknown: set[Node] = set()
    varying: set[Node] = set()
    found = {graph.one: None}
    for node in graph.below(sides):
        operands = graph.operands[node]
        symbol = graph.symbols.get(node)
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


def block_of(model: ModelSpec, equation: Equation) -> list[Equation]:
    if equation.block is None:
        raise InputError(
            f"{model.where(equation.line)}: instruments by block need the equation for "
            f"{equation.variable} to be in one. Add an indented line such as `block prices`."
        )
    return [other for other in model.equations if other.block == equation.block]
