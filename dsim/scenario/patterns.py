"""Telling seasonal dummies, other dummies and time trends from the series of the economy."""

import re

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.periods import per_year
from dsim.program.lowering import period_number

_TREND_NAME = re.compile(r"t+\d*|.*(trend|time).*", re.IGNORECASE)
#: Fewer values than this can lie on a line by chance.
_SHORTEST_LINE = 5
_YEARS_COMPARED = 3


def rule_by_pattern(name: str, index: pd.PeriodIndex, values: Array) -> str | None:
    """The rule that carries on a dummy or a trend: season, trend or hold. None for other series."""
    present = np.flatnonzero(~np.isnan(values))
    if not len(present):
        return None
    x = values[present[0] : present[-1] + 1]
    if _is_seasonal(x, per_year(index)):
        return "season"
    if _counts_time(name, values[present], index[present[-1]]):
        return "trend"
    return "hold" if set(values[present].tolist()) == {0.0, 1.0} else None


def line_at_the_end(values: Array) -> Array:
    """The last values, as far back as they move by one and the same step; or none."""
    x = values[~np.isnan(values)]
    steps = np.diff(x)
    if not len(steps) or not steps[-1]:
        return x[:0]
    others = np.flatnonzero(np.abs(steps - steps[-1]) > 1e-9 * abs(steps[-1]))
    line = x[others[-1] + 1 :] if len(others) else x
    return line if len(line) >= _SHORTEST_LINE else x[:0]


def _is_seasonal(x: Array, frequency: int) -> bool:
    recent = x[-_YEARS_COMPARED * frequency :]
    repeats = np.array_equal(recent[frequency:], recent[:-frequency])
    return len(recent) >= 2 * frequency and repeats and bool(np.ptp(recent))


def _counts_time(name: str, x: Array, last: pd.Period) -> bool:
    """An assumption may lie on a line too. A trend counts from zero, or by the calendar, or says so."""
    line = line_at_the_end(x)
    if not len(line):
        return False
    if _TREND_NAME.fullmatch(name):
        return True
    frequency = per_year(last)
    step = line[-1] - line[-2]
    if len(line) < len(x):
        # A broken trend is zero until it starts to count periods.
        return bool(np.isclose(step, 1) and not x[: 1 - len(line)].any())
    counts = np.isclose(step, 1) or np.isclose(step, 1 / frequency)
    from_zero = line[0] <= 1 and line[-1] >= 0
    by_calendar = abs(line[-1] - period_number(last.ordinal, frequency)) <= 1
    return bool(counts and (from_zero or by_calendar))
