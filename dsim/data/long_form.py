"""Which rows of a table belong to one series, where some columns say what each row is of."""

import unicodedata
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsim.data import captions
from dsim.data.hints import Hints, advice
from dsim.data.labels import is_label
from dsim.data.sheets import Row, filled_forward
from dsim.text import Names, bad_input, from_plain_cell

#: So many columns of each kind are tried as keys.
_MOST_KEYS = 40


class Columns(NamedTuple):
    """A table's columns, but for those of its periods."""

    header: Row
    cells: dict[int, list[str]]
    words: list[int]
    numbers: list[int]
    where: str

    def named(self, caption: str) -> int:
        return self.header.cells.index(
            Names(self.header.cells).require(caption, self.where, "column")
        )

    def varies(self, column: int) -> bool:
        return len(set(self.cells[column]) - {""}) > 1


class Grouping(NamedTuple):
    #: The columns of values. Each gives a series for each group of rows.
    values: list[int]
    #: The columns that tell the groups apart, with their cells.
    keys: dict[int, list[str]]
    #: The one of them that is most like names.
    names: int | None
    #: Each row's group, and each group's first row.
    groups: np.ndarray
    firsts: list[int]
    #: The columns, keys among them, that keep one value in each group.
    constant: dict[int, list[str]]
    notes: list[str]
    how_to_join: str


def group_rows(
    columns: Columns, periods: pd.PeriodIndex, hints: Hints, places: Sequence[str]
) -> Grouping:
    values = [c for c in columns.numbers if captions.heads_values(columns.header.cell(c))]
    values = [columns.named(hints.values)] if hints.values else values
    times = periods.factorize()[0]
    keys = _first_keys(columns, values, periods, hints, places)
    _add_keys(keys, columns, values, times)
    groups = _groups(keys, len(periods))

    notes = []
    how_to_join = ""
    for c, row in list(_changing(columns, keys, groups)):
        if keys and not hints.names:
            how_to_join = advice("names", columns.header.cell(next(iter(keys))))
            keys[c] = columns.cells[c]
        else:
            notes.append(
                f"{places[row]}: the series run on where the column "
                f"{columns.header.cell(c) or c + 1} changes to '{columns.cells[c][row]}'"
            )
    groups = _groups(keys, len(periods))
    firsts = np.unique(groups, return_index=True)[1].tolist()
    if not (values and (keys or hints.values)):
        values = columns.numbers
    values = [c for c in values if c not in keys and c in columns.cells]
    constant = {
        c: keys.get(c, cells)
        for c, cells in columns.cells.items()
        if c in keys or (c in columns.words and _count(groups, cells) == len(firsts))
    }
    names = _most_like_names(columns, keys, constant, firsts, hints)
    return Grouping(values, keys, names, groups, firsts, constant, notes, how_to_join)


def _first_keys(
    columns: Columns,
    values: list[int],
    periods: pd.PeriodIndex,
    hints: Hints,
    places: Sequence[str],
) -> dict[int, list[str]]:
    """The columns whose headings say that they tell series apart."""
    header = columns.header
    named = [c for c in columns.cells if captions.heads_names(header.cell(c)) and c not in values]
    if periods.is_unique:
        # Numbers that change with the period are a series that happens to have such a heading.
        named = [c for c in named if c in columns.words or not columns.varies(c)]
    if hints.names:
        named = [c for c in [columns.named(hints.names)] if c in columns.cells]
    elif hints.values and not named and len(columns.words) == 1:
        named = columns.words
    elif not values and not _repeat_widely(periods.factorize()[0]):
        named = []
    named = [c for c in named if hints.names or any(columns.cells[c])]
    keys = {c: _one_spelling(columns.cells[c], periods) for c in named}
    if len(keys) == 1 and "" in (names := keys[named[0]]):
        raise bad_input(
            [f"{places[i]}: the series has no name" for i, x in enumerate(names) if not x]
        )
    groups = _groups(keys, len(periods)).tolist()
    for c, cells in columns.cells.items():
        if c in keys or not captions.heads_dimension(header.cell(c)):
            continue
        is_long = bool(named) or not periods.is_unique
        coded = is_long and bool(values) and c not in values and _are_codes(cells)
        if not (c in columns.words or coded) or any(map(captions.is_status, set(cells))):
            continue
        given = {(group, cell) for group, cell in zip(groups, cells, strict=True) if cell}
        differs = len(given) > len({group for group, _ in given})
        own = cells if named else filled_forward(cells)
        # Beside periods that come once each, a word that comes and goes is a remark.
        if differs and (is_long or len(list(groupby(own))) == len(set(own))):
            keys[c] = own
    return keys


def _add_keys(
    keys: dict[int, list[str]], columns: Columns, values: list[int], times: np.ndarray
) -> None:
    """Add columns for as long as periods repeat within a series, and not just by a slip."""
    if not _repeat_widely(_groups(keys, len(times)) * len(times) + times):
        return
    coded = [c for c in columns.numbers if c not in values and _are_codes(columns.cells[c])]
    left = [c for c in columns.words if not captions.heads_remarks(columns.header.cell(c))]
    # Words go first, since a dummy too has few numbers.
    for choices in (left[:_MOST_KEYS], coded[:_MOST_KEYS]):
        while _repeat_widely(cells := _groups(keys, len(times)) * len(times) + times):
            counts = {c: _count(cells, columns.cells[c]) for c in choices if c not in keys}
            if max(counts.values(), default=0) <= len(np.unique(cells)):
                break
            best = max(counts, key=lambda c: (counts[c], -len(set(columns.cells[c]))))
            own = columns.cells[best]
            is_only = not keys and best in columns.words
            keys[best] = _one_spelling(own, times) if is_only else own


def _repeat_widely(cells: np.ndarray) -> bool:
    distinct = len(np.unique(cells))
    return distinct < len(cells) and (3 * distinct <= 2 * len(cells) or len(cells) - distinct > 3)


def _are_codes(cells: Sequence[str]) -> bool:
    """Whether numbers are so few that they may stand for countries or industries."""
    distinct = set(cells)
    return all(cells) and 2 * len(distinct) <= len(cells) and not any("." in x for x in distinct)


def _changing(
    columns: Columns, keys: dict[int, list[str]], groups: np.ndarray
) -> Iterator[tuple[int, int]]:
    """Each column that keeps one word for a stretch of a series and then another, and that row."""
    order = np.argsort(groups, kind="stable")
    within = np.diff(groups[order]) == 0
    for c in columns.words:
        cells = columns.cells[c]
        words = set(cells)
        if c in keys or "" in words or captions.heads_remarks(columns.header.cell(c)):
            continue
        if any(captions.is_status(word) or is_label(word) for word in words):
            continue
        changes = within & (np.diff(pd.factorize(np.array(cells, object))[0][order]) != 0)
        stretches = groups.max() + 1 + changes.sum()
        if changes.any() and stretches == _count(groups, cells) and stretches < len(cells):
            yield c, int(order[np.argmax(changes) + 1])


def _groups(keys: dict[int, list[str]], count: int) -> np.ndarray:
    """A number for each row, in the order in which the groups first come."""
    numbers: dict[tuple[str, ...], int] = {}
    rows = zip(*keys.values(), strict=True) if keys else [()] * count
    return np.array([numbers.setdefault(row, len(numbers)) for row in rows], dtype=np.int64)


def _count(groups: np.ndarray, cells: Sequence[str]) -> int:
    """How many groups there would be if this column parted them further."""
    return len(set(zip(groups.tolist(), cells, strict=True)))


def _most_like_names(
    columns: Columns,
    keys: dict[int, list[str]],
    constant: dict[int, list[str]],
    firsts: list[int],
    hints: Hints,
) -> int | None:
    if not keys or hints.names:
        return next(iter(keys), None)

    def merit(c: int) -> tuple[bool, bool, bool, bool]:
        cells = [constant[c][i] for i in firsts]
        named = c in keys and captions.heads_names(columns.header.cell(c))
        return named, len(set(cells)) == len(cells), all(map(str.isidentifier, cells)), c in keys

    usable = [c for c in constant if not captions.heads_no_names(columns.header.cell(c))]
    return max(usable or keys, key=merit)


def _one_spelling(names: Sequence[str], periods: Sequence[object] | np.ndarray) -> list[str]:
    """`GDP` and `gdp` are one series typed in two ways, unless some period has both."""
    plain = pd.Series([unicodedata.normalize("NFKC", from_plain_cell(name)) for name in names])
    table = pd.DataFrame({"name": plain, "key": plain.str.casefold(), "period": periods})
    distinct = table.drop_duplicates()
    apart = table["key"].isin(distinct["key"][distinct.duplicated(["key", "period"])])
    return plain.where(apart, table.groupby("key")["name"].transform("first")).tolist()
