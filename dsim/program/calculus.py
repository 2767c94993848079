"""Exact derivatives of a graph, and the symbolic solution of an equation for one of its leaves."""

from collections.abc import Mapping, Sequence
from functools import partial

from dsim.program.graph import Graph, Node
from dsim.program.operations import Op


def tangents(graph: Graph, roots: Sequence[Node], seeds: Mapping[Node, Node]) -> list[Node]:
    """The roots' derivatives, by forward mode, along the direction that `seeds` gives the leaves.

    Seed one leaf with `graph.one` for a partial derivative. At a kink, the derivative is that of
    the branch taken.
    """
    slopes: dict[Node, Node] = {}
    for node in graph.below(roots):
        changes = [slopes[operand] for operand in graph.operands[node]]
        if any(change != graph.zero for change in changes):
            slopes[node] = _tangent(graph, node, *changes)
        else:
            slopes[node] = seeds.get(node, graph.zero)
    return [slopes[root] for root in roots]


def _tangent(graph: Graph, node: Node, da: Node, db: Node = 0, dc: Node = 0) -> Node:
    add, subtract, times, over, less, select = (
        partial(graph.apply, op)
        for op in (Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE, Op.LESS, Op.SELECT)
    )
    op, (a, *others) = graph.ops[node], graph.operands[node]
    b = others[0] if others else graph.zero
    match op:
        case Op.ADD | Op.SUBTRACT:
            return graph.apply(op, da, db)
        case Op.NEGATE:
            return graph.apply(op, da)
        case Op.MULTIPLY:
            return add(times(da, b), times(a, db))
        case Op.DIVIDE:
            return over(subtract(da, times(node, db)), b)
        case Op.POWER:
            by_base = times(b, graph.apply(Op.POWER, a, subtract(b, graph.one)))
            by_exponent = times(node, graph.apply(Op.LOG, a))
            return add(times(da, by_base), times(db, by_exponent))
        case Op.LOG:
            return over(da, a)
        case Op.EXP:
            return times(da, node)
        case Op.SQRT:
            return over(da, add(node, node))
        case Op.ABS:
            return select(less(a, graph.zero), graph.apply(Op.NEGATE, da), da)
        case Op.MIN:
            return select(less(b, a), db, da)
        case Op.MAX:
            return select(less(a, b), db, da)
        case Op.SELECT:
            return db if db == dc else select(a, db, dc)
    return graph.zero  # a comparison


def isolate(graph: Graph, left: Node, right: Node, unknown: Node) -> Node | None:
    """The `unknown` for which left = right, if the left side can be undone step by step."""
    holding = {unknown}
    for node in graph.below([left]):
        if not holding.isdisjoint(graph.operands[node]):
            holding.add(node)
    while left != unknown:
        operands = graph.operands[left]
        inside = [position for position, operand in enumerate(operands) if operand in holding]
        if len(inside) != 1:
            return None
        other = operands[-1 - inside[0]]
        match graph.ops[left], inside[0]:
            case Op.ADD, _:
                right = graph.apply(Op.SUBTRACT, right, other)
            case Op.MULTIPLY, _:
                right = graph.apply(Op.DIVIDE, right, other)
            case Op.SUBTRACT, 0:
                right = graph.apply(Op.ADD, right, other)
            case Op.DIVIDE, 0:
                right = graph.apply(Op.MULTIPLY, right, other)
            case Op.SUBTRACT | Op.DIVIDE as op, 1:
                right = graph.apply(op, other, right)
            case Op.NEGATE, _:
                right = graph.apply(Op.NEGATE, right)
            case Op.LOG, _:
                right = graph.apply(Op.EXP, right)
            case Op.EXP, _:
                right = graph.apply(Op.LOG, right)
            case _:
                return None
        left = operands[inside[0]]
    return right
