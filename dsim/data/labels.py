"""The labels of a table's rows, as periods."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsim.errors import InputError
from dsim.periods import ADJECTIVES, FREQUENCIES, make_period, parse_period, per_year

_NUMBERED = re.compile(r"(\d{4})[.:,/](\d\d?)")
_TIME = r"(?:[T ]\d\d?:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}){_TIME}")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_NAMED_MONTH = re.compile(
    rf"(?:\d\d?[-. ]+)?({'|'.join(_MONTHS)})[a-z]*[-., ]+(?:\d\d?,? +)?(\d{{4}})", re.IGNORECASE
)
_EXAMPLES = "1990, 1990Q1, 1990M01 or 1990-03-31"


def is_label(text: str) -> bool:
    forms = (_NUMBERED, _YEAR_FIRST, _YEAR_LAST, _NAMED_MONTH)
    return parse_period(text) is not None or any(form.fullmatch(text) for form in forms)


def read_labels(labels: Sequence[str], places: Sequence[str]) -> pd.PeriodIndex:
    """Periods from their labels. `places` says where each stands, for messages."""
    for label, place in zip(labels, places, strict=True):
        if not is_label(label):
            raise InputError(f"{place}: cannot read '{label}' as a period such as {_EXAMPLES}")
    if all(_NUMBERED.fullmatch(label) for label in labels):
        return _numbered(labels, places)
    periods = [parse_period(label) for label in labels]
    if all(period is None for period in periods):
        return _dated(labels, places)
    first = next(period for period in periods if period is not None)
    for label, place, period in zip(labels, places, periods, strict=True):
        if period is None or per_year(period) != per_year(first):
            kind = ADJECTIVES[per_year(first)]
            raise InputError(f"{place}: '{label}' is not written like the {kind} period {first}")
    return pd.PeriodIndex(periods)


def from_months(months: pd.PeriodIndex, where: str) -> pd.PeriodIndex:
    """Dates as periods. Their spacing tells the frequency, wherever in its period each falls."""
    if len(months) < 2:
        raise InputError(f"{where}: one date does not tell the frequency. Write {_EXAMPLES}.")
    steps = np.abs(np.diff(np.unique(months.asi8)))
    step = int(np.median(steps)) if len(steps) else 0
    if step not in (1, 3, 12):
        step = int(steps.min(initial=0 if step == 0 else step))
    if step not in (1, 3, 12):
        raise InputError(f"{where}: the dates are not a year, a quarter or a month apart")
    return months.asfreq(FREQUENCIES[12 // step])


def _numbered(labels: Sequence[str], places: Sequence[str]) -> pd.PeriodIndex:
    """`1990.1` or `1990:1`: quarters, unless the numbers run past 4. `1990.0` is a year."""
    parts = [(int(label[:4]), int(label[5:])) for label in labels]
    seasons = {season for _, season in parts}
    if seasons == {0}:
        return pd.PeriodIndex([make_period(year, 1, 1) for year, _ in parts])
    frequency = 12 if max(seasons) > 4 else 4
    for label, place, (_, season) in zip(labels, places, parts, strict=True):
        if not 1 <= season <= frequency:
            raise InputError(f"{place}: '{label}' is no quarter or month. Write {_EXAMPLES}.")
    if frequency == 4 and len({year for year, _ in parts}) == 1:
        raise InputError(
            f"{places[0]}: '{labels[0]}' could be a quarter or a month. Write 1990Q1 or 1990M01."
        )
    return pd.PeriodIndex([make_period(year, season, frequency) for year, season in parts])


def _dated(labels: Sequence[str], places: Sequence[str]) -> pd.PeriodIndex:
    """Dates. Of day first and month first, the right order is the one that repeats no period."""
    readings: list[pd.PeriodIndex] = []
    failure: InputError | None = None
    for day_first in (True, False):
        try:
            months = [_month(*pair, day_first) for pair in zip(labels, places, strict=True)]
            readings.append(from_months(pd.PeriodIndex(months), places[0]))
        except InputError as error:
            failure = failure or error
    if not readings:
        assert failure is not None
        raise failure
    regular = [one for one in readings if (np.diff(np.sort(one.asi8)) == 1).all()]
    if len(regular) == 2 and not regular[0].equals(regular[1]):
        raise InputError(
            f"{places[0]}: '{labels[0]}' could have the day or the month first. Write {_EXAMPLES}."
        )
    return (regular or sorted(readings, key=lambda one: -one.nunique()))[0]


def _month(label: str, place: str, day_first: bool) -> pd.Period:
    year = month = 0
    if match := _YEAR_FIRST.fullmatch(label):
        year, month = int(match[1]), int(match[2])
    elif match := _YEAR_LAST.fullmatch(label):
        year, month = int(match[3]), int(match[2 if day_first else 1])
    elif match := _NAMED_MONTH.fullmatch(label):
        year, month = int(match[2]), _MONTHS.index(match[1].lower()) + 1
    if year < 1000 or not 1 <= month <= 12:
        raise InputError(f"{place}: cannot read '{label}' as a date like the others")
    return make_period(year, month, 12)
