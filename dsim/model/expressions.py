"""Expressions as the user wrote them.

A run of operators of one precedence is one flat `Chain`, so a sum of thousands of terms is a
shallow tree and recursion over it is safe.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import pandas as pd

#: Well above real use, and low enough that recursion over a tree stays inside Python's stack.
MAX_DEPTH = 150
MAX_LAG = 1000


@dataclass(frozen=True, slots=True)
class Number:
    value: float


@dataclass(frozen=True, slots=True)
class Variable:
    name: str
    line: int = field(default=0, compare=False)


@dataclass(frozen=True, slots=True)
class Coefficient:
    name: str
    #: The variable of the equation that it is borrowed from; None for the equation's own.
    equation: str | None = None


@dataclass(frozen=True, slots=True)
class Date:
    period: pd.Period
    #: `2009P4`, the fourth period of 2009 at any frequency. `period` holds the number as a month.
    numbered: bool = False


@dataclass(frozen=True, slots=True)
class Lag:
    """The operand `periods` ago. A lead is negative, and a fraction interpolates."""

    operand: "Expression"
    periods: float


@dataclass(frozen=True, slots=True)
class Call:
    """A function, or one of `neg`, `not`, `period` and `season`.

    Settings follow the operand as numbers: `d(x, lag)`, `movavg(x, n)`,
    `pdl(coefficient, x, lags, degree)`.
    """

    function: str
    arguments: tuple["Expression", ...] = ()


@dataclass(frozen=True, slots=True)
class Chain:
    """Operands joined from left to right by operators of one precedence."""

    operands: tuple["Expression", ...]
    operators: tuple[str, ...]


Expression = Number | Variable | Coefficient | Date | Lag | Call | Chain


def binary(left: Expression, operator: str, right: Expression) -> Chain:
    return Chain((left, right), (operator,))


def children(expression: Expression) -> tuple[Expression, ...]:
    match expression:
        case Lag(operand):
            return (operand,)
        case Call(_, arguments):
            return arguments
        case Chain(operands):
            return operands
    return ()


def walk(*expressions: Expression) -> Iterator[Expression]:
    """Every part of the expressions, in reading order."""
    stack = list(reversed(expressions))
    while stack:
        part = stack.pop()
        yield part
        stack.extend(reversed(children(part)))


def rewrite(expression: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """A copy with `change` applied to each leaf."""
    match expression:
        case Lag(operand, periods):
            return Lag(rewrite(operand, change), periods)
        case Call(function, arguments):
            return Call(function, tuple([rewrite(part, change) for part in arguments]))
        case Chain(operands, operators):
            return Chain(tuple([rewrite(part, change) for part in operands]), operators)
    return change(expression)


def setting(argument: Expression) -> int:
    """A function's whole-number setting, which its reader has checked."""
    assert isinstance(argument, Number)
    return int(argument.value)


def lags_of_children(expression: Expression) -> tuple[float, float]:
    """The shortest and the longest lag at which an expression reads its parts."""
    match expression:
        case Lag(_, periods):
            return periods, periods
        case Call("d" | "dlog", (_, lag)) | Call("pdl", (_, _, lag, _)):
            return 0, setting(lag)
        case Call("movavg" | "movsum", (_, count)):
            return 0, setting(count) - 1
        case Call("yearago"):
            return 1, 12
    return 0, 0


def extent(expression: Expression) -> tuple[int, float]:
    """How deep an expression nests, and how many periods back or ahead it reaches."""
    depth, reach = 0, 0.0
    stack = [(expression, 1, 0.0)]
    while stack:
        part, level, distance = stack.pop()
        distance += max(map(abs, lags_of_children(part)))
        depth, reach = max(depth, level), max(reach, distance)
        stack.extend((child, level + 1, distance) for child in children(part))
    return depth, reach


def longest_lead(expression: Expression) -> int:
    below = max(map(longest_lead, children(expression)), default=0)
    return max(math.ceil(below - lags_of_children(expression)[0]), 0)


def current_variables(expression: Expression, lags: tuple[float, float] = (0, 0)) -> Iterator[str]:
    """The variables whose value in the current period is read, in reading order."""
    if isinstance(expression, Variable):
        if lags[0] < 1 and lags[1] > -1:
            yield expression.name
    elif not (isinstance(expression, Call) and expression.function in ("at", "actual")):
        shortest, longest = lags_of_children(expression)
        for child in children(expression):
            yield from current_variables(child, (lags[0] + shortest, lags[1] + longest))


def variables_in(*expressions: Expression) -> list[str]:
    """Each variable's name once, in reading order."""
    return list(dict.fromkeys(p.name for p in walk(*expressions) if isinstance(p, Variable)))
