"""Loose options, as users give them, to the strict objects that the methods take."""

import numbers
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from dsim.errors import InputError
from dsim.periods import Span
from dsim.text import Names, listing, read_text

#: `"2040Q1:2045Q4"`, one period, a pair of periods, or a period index.
PeriodsLike: TypeAlias = str | int | pd.Period | pd.PeriodIndex | tuple[Any, Any] | None
#: `"a,b,c"`, `"@FILE"`, or a list.
NamesLike = str | Sequence[str] | None
ChangesLike = str | Sequence[str] | None
SharesLike = str | float | Sequence[str | float] | None

DEFAULT_QUANTILES = (0.05, 0.5, 0.95)
MOST_TRIALS = 10**10


def span(value: PeriodsLike, option: str) -> Span | None:
    if isinstance(value, Span):
        return value
    if isinstance(value, pd.PeriodIndex | tuple | list | range) and len(value):
        return Span.parse(f"{value[0]}:{value[-1]}", option)
    return None if value is None else Span.parse(str(value), option)


def choice(value: str, known: Collection[str], option: str) -> str:
    if (found := Names(known).find(str(value))) is None:
        raise InputError(f"{option}: '{value}' is not one of {listing(list(known), 'or', most=30)}")
    return found


def words(value: Any) -> list[str]:
    """Split at commas and spaces. `@FILE` stands for the words in a file, less its # comments."""
    found = []
    for item in _each(value):
        if item.startswith("@"):
            item = re.sub("#.*", "", read_text(Path(item[1:]).expanduser()))
        found += [word.strip("\"'") for word in re.split(r"[\s,;]+", item) if word]
    return found


def texts(value: ChangesLike) -> tuple[str, ...]:
    return () if value is None else _each(value)


def _each(value: Any) -> tuple[str, ...]:
    """One value, or several, as text."""
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return tuple(map(str, value if several else [value]))


def names(
    value: NamesLike, known: Sequence[str], option: str, kind: str = "endogenous variable"
) -> tuple[str, ...] | None:
    if value is None:
        return None
    matcher = Names(known)
    found = [matcher.require(word, option, kind) for word in words(value)]
    if not found:
        raise InputError(f"{option}: name at least one variable")
    return tuple(dict.fromkeys(found))


def whole(value: Any, option: str, least: int, most: int) -> int | None:
    """Also from `1e6` and `100_000`."""
    if value is None:
        return None
    try:
        exact = isinstance(value, numbers.Integral) or str(value).isdigit()
        number = int(value) if exact else float(value)
        if least <= number <= most and number == int(number):
            return int(number)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{option}: '{value}' is not a whole number from {least:,} to {most:,}")


def part(value: Any) -> tuple[int, int] | None:
    """`3/16` gives (2, 16)."""
    if value is None:
        return None
    number, _, count = str(value).partition("/")
    if not (number.isdecimal() and count.isdecimal() and 1 <= int(number) <= int(count)):
        raise InputError(f"part: '{value}' is not like 3/16, for the third part of 16")
    return int(number) - 1, int(count)


def share(value: str | float, option: str) -> float:
    text = str(value).strip()
    try:
        number = round(float(text[:-1]) / 100, 12) if text.endswith("%") else float(text)
        if 0 <= number <= 1:
            return number
    except ValueError:
        pass
    raise InputError(f"{option}: '{value}' is not a share from 0 to 1, such as 0.05 or 5%")


def quantiles(value: SharesLike) -> tuple[list[float], list[float]]:
    """Those to show, and those to compute: the table for programs always has the usual three."""
    asked = () if value is None else words(value if isinstance(value, Iterable) else str(value))
    shown = sorted({share(word, "quantiles") for word in asked}) or list(DEFAULT_QUANTILES)
    return shown, sorted({*shown, *DEFAULT_QUANTILES})


def number(value: Any, option: str, least: float, most: float) -> float:
    try:
        if least <= float(value) <= most:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{option}: '{value}' is not a number from {least:g} to {most:g}")


def assignments(value: NamesLike | Mapping[str, float], option: str) -> dict[str, float]:
    """From `"G=5, R=0.25"`, a list of such texts, `@FILE`, or a mapping. No value is negative."""
    pairs: list[tuple[str, Any]]
    if isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        parts = (
            re.sub("#.*", "", read_text(Path(t[1:]))) if t.startswith("@") else t
            for t in texts(value)
        )
        pairs = [
            one.partition("=")[::2] for one in re.split("[,\n]", ",".join(parts)) if one.strip()
        ]
    return {
        name.strip(): number(size, f"{option} {name.strip()}", 0, 1e300) for name, size in pairs
    }


def recorded(given: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords as plain values, without those that say only where and how fast a run goes."""

    def plain(value: Any) -> Any:
        if isinstance(value, pd.PeriodIndex):
            return f"{value[0]}:{value[-1]}"
        if isinstance(value, os.PathLike | pd.Period):
            return str(value)
        if isinstance(value, Mapping):
            return {str(key): plain(one) for key, one in value.items()}
        if isinstance(value, list | tuple):
            return [plain(one) for one in value]
        if isinstance(value, np.ndarray | np.generic):
            return plain(value.tolist())
        if isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value)):
            return value
        return f"<{type(value).__name__}>"

    passed_over = ("store", "workers", "scheduler", "quiet", "part", "dry_run", "trials", "seed")
    return {k: plain(v) for k, v in given.items() if v is not None and k not in passed_over}
