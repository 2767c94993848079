"""The labels of a table's rows or columns, as periods.

Many labels read in several ways. The right reading is the one that gives an unbroken run of
periods, and where two do, the user is asked.
"""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsim.data.hints import Hints, advice
from dsim.data.spellings import (
    Stamp,
    compact_date,
    day_first,
    decimal_month,
    fraction_of_year,
    month_first,
    named_period,
    numbered,
    run_together,
    serial_date,
)
from dsim.errors import InputError
from dsim.periods import ADJECTIVES, FREQUENCIES

_TWO_DIGITS = re.compile(r"\d\d")
_EXAMPLES = "1990, 1990Q1, 1990M01 or 1990-03-31"


class _Reader(NamedTuple):
    read: Callable[[str], Stamp | None]
    #: The hint that chooses this reader over its rival.
    hint: str = ""
    value: object = None


#: Rivals stand together, and earlier groups go first.
_READERS = (
    (_Reader(named_period),),
    (_Reader(day_first, "dates", "dmy"), _Reader(month_first, "dates", "mdy")),
    (_Reader(numbered(4), "frequency", 4), _Reader(numbered(12), "frequency", 12)),
    (_Reader(decimal_month),),
    (_Reader(fraction_of_year),),
    (_Reader(compact_date),),
    (_Reader(run_together),),
    (_Reader(serial_date),),
)


@lru_cache(maxsize=4096)
def is_label(text: str) -> bool:
    return _TWO_DIGITS.search(text) is not None and any(
        reader.read(text) for group in _READERS for reader in group
    )


def are_periods(labels: Sequence[str]) -> bool:
    """Whether labels are periods, and not just numbers that could be."""
    if not all(re.fullmatch(r"[\d.,]+", label) for label in labels):
        return True
    try:
        periods = read_labels(labels, labels, Hints(century=1900))
    except InputError:
        return len({label[:4] for label in labels}) == 1
    steps = np.abs(np.diff(periods.asi8))
    return not len(steps) or bool(np.median(steps) <= 1)


def of_frequency(labels: Sequence[str], frequency: int | None) -> list[int]:
    """The positions to read, where a table has years between its quarters or months."""
    own = [stamp.frequency if (stamp := named_period(label)) else None for label in labels]
    wanted = frequency if frequency in own else None
    kept = [i for i, one in enumerate(own) if one == wanted or not is_label(labels[i])]
    return kept if frequency and kept else list(range(len(labels)))


def read_labels(labels: Sequence[str], places: Sequence[str], hints: Hints) -> pd.PeriodIndex:
    """`places` says where each label stands, for messages. Labels may repeat."""
    where = dict(zip(labels[::-1], places[::-1], strict=True))
    distinct = {label: where[label] for label in labels}
    best, failure = None, None
    for group in _READERS:
        readings = []
        for reader in group:
            if reader.hint and getattr(hints, reader.hint) not in (None, reader.value):
                continue
            try:
                if (reading := _reading(reader, distinct, hints)) is not None:
                    readings.append(reading)
            except InputError as error:
                failure = failure or error
        unbroken = [reading for reading in readings if _faults(reading) == 0]
        if len(unbroken) == 2 and not unbroken[0].equals(unbroken[1]):
            raise _ambiguous(labels[0], places[0], group[0].hint)
        best = min([*([] if best is None else [best]), *readings], key=_faults, default=None)
        if unbroken:
            break
    if best is None:
        raise failure or _unreadable(distinct)
    if hints.frequency and best.freqstr[0] != FREQUENCIES[hints.frequency]:
        raise InputError(f"{places[0]}: '{labels[0]}' is not {ADJECTIVES[hints.frequency]}")
    return best[pd.Index(list(distinct)).get_indexer(labels)]


def from_months(months: pd.PeriodIndex, where: str, frequency: int | None) -> pd.PeriodIndex:
    """Dates as periods. Their spacing tells the frequency, wherever in its period each falls."""
    if frequency is None:
        if len(months) < 2:
            raise InputError(
                f"{where}: one date does not tell the frequency. {advice('frequency')}"
            )
        steps = np.diff(np.unique(months.asi8))
        fitting = [int(s) for s in (np.median(steps), steps.min())] if len(steps) else []
        if (step := next((step for step in fitting if step in (1, 3, 12)), None)) is None:
            raise InputError(f"{where}: the dates are not a year, a quarter or a month apart")
        frequency = 12 // step
    return months.asfreq(FREQUENCIES[frequency])


def _reading(reader: _Reader, labels: dict[str, str], hints: Hints) -> pd.PeriodIndex | None:
    stamps = [stamp for label in labels if (stamp := reader.read(label))]
    if len(stamps) < len(labels) or len({stamp.frequency for stamp in stamps}) > 1:
        return None
    years, seasons, frequencies = np.array(stamps).T
    first, place = next(iter(labels.items()))
    if (years < 100).any():
        years = _with_century(years, hints.century, f"{place}: '{first}'")
    frequency = int(frequencies[0]) or 12
    ordinals = (years - 1970) * frequency + seasons - 1
    periods = pd.PeriodIndex.from_ordinals(ordinals, freq=FREQUENCIES[frequency])
    return periods if frequencies[0] else from_months(periods, place, hints.frequency)


def _with_century(years: np.ndarray, century: int | None, what: str) -> np.ndarray:
    short = np.unique(years % 100)
    start = short[np.argmax(np.diff(short, prepend=short[-1] - 100))]  # after the widest gap
    if century is None and start < 50:
        raise InputError(f"{what} has no century. {advice('century', 1900, 2000)}")
    return np.where(years < 100, (century or 1900) + start + (years - start) % 100, years)


def _faults(periods: pd.PeriodIndex) -> int:
    """How many periods are repeated or skipped."""
    return int(np.abs(np.diff(np.sort(periods.asi8)) - 1).sum())


def _ambiguous(label: str, place: str, hint: str) -> InputError:
    if hint == "dates":
        return InputError(
            f"{place}: '{label}' could have the day or the month first. {advice(hint)}"
        )
    ending = advice(hint, "quarterly", "monthly")
    return InputError(f"{place}: '{label}' could be a quarter or a month. {ending}")


def _unreadable(labels: dict[str, str]) -> InputError:
    """Names the first label that differs from most."""
    for label, place in labels.items():
        if not is_label(label):
            return InputError(f"{place}: cannot read '{label}' as a period such as {_EXAMPLES}")
    kinds = [
        [stamp.frequency if (stamp := reader.read(label)) else None for label in labels]
        for group in _READERS
        for reader in group
    ]
    own, usual = max(
        ((own, kind) for own in kinds for kind in (1, 4, 12, 0)), key=lambda p: p[0].count(p[1])
    )
    texts = list(labels)
    odd = texts[next((i for i, kind in enumerate(own) if kind != usual), 0)]
    mixed = {kind for kind in kinds[0] if kind} | ({12} if 0 in kinds[1] else set())
    ending = advice("frequency", *(ADJECTIVES[kind] for kind in sorted(mixed)))
    return InputError(
        f"{labels[odd]}: '{odd}' is not written like the period '{texts[own.index(usual)]}'."
        + (f" To read one frequency of several: {ending}" if len(mixed) > 1 else "")
    )
