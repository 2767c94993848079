"""Loose options, as users give them, to the strict objects that the methods take."""

import numbers
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from dsim.errors import InputError
from dsim.methods.solution import Numerics
from dsim.periods import Span
from dsim.program.executors import ENGINES
from dsim.runtime.cluster import Placement
from dsim.scenario.changes import Change
from dsim.scenario.dataset import Dataset
from dsim.scenario.scenario import Scenario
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
    if isinstance(value, pd.PeriodIndex | tuple | list | range) and len(value):
        return Span.parse(f"{value[0]}:{value[-1]}", option)
    return None if value is None else Span.parse(str(value), option)


def choice(value: str, known: Collection[str], option: str) -> str:
    if (found := Names(known).find(str(value))) is None:
        raise InputError(f"{option}: '{value}' is not one of {listing(list(known), 'or', most=30)}")
    return found


def words(value: str | Iterable[Any]) -> list[str]:
    """Split at commas and spaces. `@FILE` stands for the words in a file, less its # comments."""
    found = []
    for item in map(
        str, value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    ):
        if item.startswith("@"):
            item = re.sub("#.*", "", read_text(Path(item[1:]).expanduser()))
        found += [word.strip("\"'") for word in re.split(r"[\s,;]+", item) if word]
    return found


def names(value: NamesLike, known: Sequence[str], option: str) -> tuple[str, ...] | None:
    if value is None:
        return None
    matcher = Names(known)
    found = [matcher.require(word, option, "endogenous variable") for word in words(value)]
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


def numerics(engine: str, tolerance: float) -> Numerics:
    if not (isinstance(tolerance, numbers.Real) and 1e-15 <= float(tolerance) < 1):
        raise InputError(f"tolerance: {tolerance} is not a number from 1e-15 up to 1")
    return Numerics(choice(engine, ENGINES, "engine"), float(tolerance))


def placement(workers: int | None, scheduler: Any, quiet: bool) -> Placement:
    if workers is not None and scheduler is not None:
        raise InputError("give `workers` for local cores or `scheduler` for a cluster, not both")
    return Placement(whole(workers, "workers", 1, 4096), scheduler, quiet)


def scenario(
    dataset: Dataset,
    periods: PeriodsLike,
    static: bool,
    track: bool,
    sets: ChangesLike,
    adjustments: ChangesLike,
) -> Scenario:
    plain = Scenario(dataset, dataset.solution_periods(span(periods, "periods")), static, track)
    return plain.changed(_changes(sets, "set"), _changes(adjustments, "adjust"))


def _changes(value: ChangesLike, option: str) -> list[Change]:
    texts = [value] if isinstance(value, str) else value or ()
    return [Change.parse(str(text), option) for text in texts]
