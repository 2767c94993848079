"""How each trial ended, and why one that failed did."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from dsim.arrays import Array, Integers, Mask
from dsim.program.graph import Graph, Node
from dsim.program.operations import Op


class Status(IntEnum):
    """These numbers are stored. Add to them, and never change one."""

    NOT_RUN = 0
    SOLVED = 1
    LOG = 2
    SQRT = 3
    POWER = 4
    DIVISION = 5
    OVERFLOW = 6
    MISSING = 7
    SINGULAR = 8
    UNCONVERGED = 9
    NO_BASELINE = 10
    UNIDENTIFIED = 11
    SINGULAR_ERRORS = 12
    NO_INSTRUMENTS = 13
    INVALID_EXPRESSION = 14
    NO_OPTIMUM = 15


CAUSES = {
    Status.LOG: "the log of a negative number or of zero",
    Status.SQRT: "the square root of a negative number",
    Status.POWER: "a fractional power of a negative number",
    Status.DIVISION: "a division by zero",
    Status.OVERFLOW: "a number too large to hold",
    Status.MISSING: "a value that is missing from the data",
    Status.SINGULAR: "equations that do not determine their variables",
    Status.UNCONVERGED: "iterations that did not converge",
    Status.NO_BASELINE: "a window that could not be estimated or solved",
    Status.UNIDENTIFIED: "coefficients that the sample does not identify",
    Status.SINGULAR_ERRORS: "a singular covariance of the errors",
    Status.NO_INSTRUMENTS: "no solution to take instruments from",
    Status.INVALID_EXPRESSION: "an invalid value in an expression",
    Status.NO_OPTIMUM: "an optimisation that did not converge",
}
_OWN_CAUSES = {Op.LOG: Status.LOG, Op.SQRT: Status.SQRT, Op.SYMBOL: Status.MISSING}


@dataclass(frozen=True)
class Paths:
    """Solved trials. A failed trial is NaN throughout, so that no statistic counts a part of it."""

    values: Array  # (variable, period, trial)
    status: Integers  # (trial,)
    #: Positions of the period and the equation at which a trial failed; −1 if it did not.
    failed_period: Integers
    failed_equation: Integers

    @classmethod
    def solved(cls, values: Array) -> "Paths":
        nowhere = np.full(values.shape[-1], -1, dtype=np.int32)
        return cls(values, np.full(len(nowhere), Status.SOLVED, np.uint8), nowhere, nowhere.copy())

    @property
    def failed(self) -> Mask:
        return self.status != Status.SOLVED


def cause_of(graph: Graph, root: Node, values: Mapping[Node, Any]) -> Integers:
    """Trace an invalid value to the operation where it began. SOLVED where the root is valid."""
    causes: dict[Node, Any] = {}
    for node in graph.below([root]):
        op, operands = graph.ops[node], graph.operands[node]
        cause: Any = _OWN_CAUSES.get(op, Status.OVERFLOW)
        if op is Op.DIVIDE:
            cause = np.where(values[operands[1]] == 0, Status.DIVISION, cause)
        elif op is Op.POWER:
            cause = np.where(values[operands[0]] == 0, Status.DIVISION, cause)
            cause = np.where(np.isnan(values[node]), Status.POWER, cause)
        inherited = [causes[operand] for operand in operands]
        if op is Op.SELECT:
            inherited[1:] = [np.where(values[operands[0]] != 0, *inherited[1:])]
        for earlier in reversed(inherited):
            cause = np.where(earlier == Status.SOLVED, cause, earlier)
        causes[node] = np.where(np.isfinite(values[node]), Status.SOLVED, cause)
    return causes[root]
