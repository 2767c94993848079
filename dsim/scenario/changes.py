"""A change to a series or an add-factor, as in `G += 50 @ 2012Q1:2012Q4`."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.errors import InputError
from dsim.periods import Span
from dsim.text import counted

_FORM = re.compile(r"\s*`?([^=`@]+?)`?\s*([-+*/]?=)([^@]+)(?:@(.*))?", re.DOTALL)
_OPERATIONS = {"+=": np.add, "-=": np.subtract, "*=": np.multiply, "/=": np.divide}


@dataclass(frozen=True)
class Change:
    name: str
    operator: str
    #: One for all periods, or one for each.
    values: tuple[float, ...]
    span: Span | None

    @classmethod
    def parse(cls, text: str, option: str) -> "Change":
        match = _FORM.fullmatch(text)
        try:
            values = tuple(map(float, match[3].split(","))) if match else ()
        except ValueError:
            values = ()
        if not (match and values and all(map(math.isfinite, values))):
            raise InputError(
                f"{option}: cannot read '{text}'. Write a name, then =, +=, -=, *= or /=, a number "
                "or one for each period, and perhaps periods: 'G += 50 @ 2012Q1:2012Q4'."
            )
        if match[2] == "/=" and 0 in values:
            raise InputError(f"{option}: '{text}' divides by zero")
        span = None if match[4] is None else Span.parse(match[4], f"{option} '{text}'")
        return cls(match[1], match[2], values, span)

    def __str__(self) -> str:
        values = ", ".join(repr(value).removesuffix(".0") for value in self.values)
        return f"{self.name} {self.operator} {values}" + (f" @ {self.span}" if self.span else "")


@dataclass(frozen=True)
class DatedChange:
    """A change whose periods are settled."""

    change: Change
    periods: pd.PeriodIndex

    def __post_init__(self) -> None:
        if len(self.change.values) not in (1, len(self.periods)):
            raise InputError(
                f"'{self.change}' gives {counted(len(self.change.values), 'value')} "
                f"for {counted(len(self.periods), 'period')}"
            )

    def apply(self, index: pd.PeriodIndex, series: Array) -> Array:
        """A changed copy of a series on this index."""
        inside = index.isin(self.periods)
        values = np.broadcast_to(self.change.values, len(self.periods))[self.periods.isin(index)]
        changed = np.array(series)
        if self.change.operator == "=":
            changed[..., inside] = values
        else:
            changed[..., inside] = _OPERATIONS[self.change.operator](series[..., inside], values)
        return changed
