"""Rows of cells as series: a column of periods, and a series in each other column."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsim.data.frames import PERIOD_COLUMNS, make_frame
from dsim.data.labels import is_label, read_labels
from dsim.data.numbers import holds_only_words, read_numbers
from dsim.errors import InputError

_SEASON_COLUMNS = {"quarter": "Q", "month": "M"}


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Located(NamedTuple):
    header: Row
    body: list[Row]
    periods: int  # their column


def read_table(rows: Sequence[Row], where: str, *, commas_separate: bool) -> pd.DataFrame:
    """`rows` holds none that is empty."""
    if (located := locate_table(rows)) is None:
        raise InputError(
            f"{where}: found no table. It needs a row of series names, and below that one row for "
            "each period, which starts with the period, such as 1990, 1990Q1 or 1990M01."
        )
    header, body, column = located
    places = [f"{where}:{row.line}" for row in body]
    labels, used = [row.cell(column) for row in body], {column}
    season = _SEASON_COLUMNS.get(header.cell(column + 1).lower())
    if season and header.cell(column).lower() == "year":
        used.add(column + 1)
        seasons = (row.cell(column + 1).upper().removeprefix(season) for row in body)
        labels = [
            f"{year.removesuffix('.0')}{season}{number.removesuffix('.0')}"
            for year, number in zip(labels, seasons, strict=True)
        ]
    periods = read_labels(labels, places)

    for row, place in zip(body, places, strict=True):
        # Before the periods, R and pandas write their row numbers under no name.
        for i in range(column + 1, len(row.cells)):
            if row.cells[i] and not header.cell(i):
                raise InputError(
                    f"{place}: '{row.cells[i]}' is in column {i + 1}, unnamed on line {header.line}"
                )
    named = (i for i, name in enumerate(header.cells) if name and i not in used)
    columns = [i for i in named if not holds_only_words(row.cell(i) for row in body)]
    names = [header.cells[i] for i in columns]
    cells = [[row.cell(i) for i in columns] for row in body]
    values = read_numbers(cells, names, places, commas_separate=commas_separate)
    return make_frame(np.array(values), periods, names, where, places)


def has_table(rows: Sequence[Row]) -> bool:
    return locate_table(rows) is not None


def locate_table(rows: Sequence[Row]) -> Located | None:
    """Titles and footnotes fall away."""
    rows = [row for row in rows if sum(map(bool, row.cells)) > 1 or _labelled(row) is not None]
    for header, first in pairwise(rows):
        named = [i for i, name in enumerate(header.cells) if name.lower() in PERIOD_COLUMNS]
        column = next((i for i in named if is_label(first.cell(i))), _labelled(first))
        if named and named[0] < 2 and (column is None or named[0] < column):
            column = named[0]
        if column is None:
            continue
        others = [cell for i, cell in enumerate(header.cells) if cell and i != column]
        if is_label(header.cell(column)) or (others and all(map(is_label, others))):
            return None
        if others:
            return Located(header, [row for row in rows if row.line > header.line], column)
    return None


def _labelled(row: Row) -> int | None:
    """The column of the row's first cell that is not empty, if that is a period."""
    column = next(i for i, cell in enumerate(row.cells) if cell)
    return column if is_label(row.cells[column]) else None
