"""The parts of an expression whose meaning waits for the data's frequency and first period."""

import pandas as pd

from dsim.errors import InputError
from dsim.model.expressions import Call, Date, Expression, Lag, Number, fold, with_children
from dsim.model.model import ModelSpec
from dsim.periods import ADJECTIVES, make_period, per_year


def model_on_calendar(model: ModelSpec, start: pd.Period) -> ModelSpec:
    """`start` is the first period of the data."""
    lines = {id(expression): line for expression, line in model.expressions()}
    return model.rewritten(lambda part: on_calendar(part, start, model.where(lines[id(part)])))


def on_calendar(expression: Expression, start: pd.Period, where: str) -> Expression:
    """With plain dates and lags in place of `2009P4`, `trend()`, `yearago(x)` and `peryear()`."""
    frequency = per_year(start)

    def settled(part: Expression, below: list[Expression]) -> Expression:
        match part:
            case Date(period, True) if period.month <= frequency:
                return Date(make_period(period.year, period.month, frequency))
            case Date(period, True):
                kind = ADJECTIVES[frequency]
                raise InputError(f"{where}: {kind} data have no period {period.month} in a year")
            case Date(period) if per_year(period) != frequency:
                raise InputError(
                    f"{where}: {period} is {ADJECTIVES[per_year(period)]}, "
                    f"but the data are {ADJECTIVES[frequency]}"
                )
            case Call("trend", ()):
                return Call("trend", (Date(start),))
            case Call("peryear"):
                return Number(float(frequency))
            case Call("yearago"):
                return Lag(below[0], float(frequency))
        return with_children(part, below)

    return fold(expression, settled)
