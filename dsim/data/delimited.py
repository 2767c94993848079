"""The reader for CSV and its relatives: periods down the first column, a series in each other."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsim.data.frames import PERIOD_COLUMNS, make_frame
from dsim.data.labels import is_label, read_labels
from dsim.data.numbers import read_numbers
from dsim.errors import InputError

SEPARATORS = ",;\t|"
_ROWS_TO_SNIFF = 60
_SEASON_COLUMNS = {"quarter": "Q", "month": "M"}


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_delimited(text: str, path: Path) -> pd.DataFrame:
    separator = _separator(text, path)
    rows = split_rows(text, separator, path)
    header, body, column = _locate_table(rows, path)
    places = [f"{path}:{row.line}" for row in body]
    labels = [row.cell(column) for row in body]
    season = _SEASON_COLUMNS.get(header.cell(column + 1).lower())
    if season and header.cell(column).lower() == "year":
        column += 1
        seasons = (row.cell(column).upper().removeprefix(season) for row in body)
        labels = [
            f"{year.removesuffix('.0')}{season}{number.removesuffix('.0')}"
            for year, number in zip(labels, seasons, strict=True)
        ]
    periods = read_labels(labels, places)

    columns = [i for i, name in enumerate(header.cells) if name and i > column]
    for row, place in zip(body, places, strict=True):
        _check_width(row, header, columns, place)
    names = [header.cells[i] for i in columns]
    cells = [[row.cell(i) for i in columns] for row in body]
    values = read_numbers(cells, names, places, commas_separate=separator == ",")
    return make_frame(np.array(values), periods, names, str(path), places)


def split_rows(text: str, separator: str, path: Path) -> list[_Row]:
    """The rows that hold anything."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [_Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: {error}. Is a quote left open?") from None
    return [row for row in rows if any(row.cells) and not row.cells[0].startswith("#")]


def _separator(text: str, path: Path) -> str:
    """The separator that gives the header the most columns, above a column of periods."""
    start = "\n".join(text.split("\n", _ROWS_TO_SNIFF)[:_ROWS_TO_SNIFF])
    if declared := re.match(r'"?sep=(.)', start):
        return declared[1]

    def merit(separator: str) -> tuple[int, int]:
        try:
            header, _, _ = _locate_table(split_rows(start, separator, path), path)
        except InputError:
            return 0, start.count(separator)
        return len(header.cells), 0

    return max(SEPARATORS, key=merit)


def _locate_table(rows: Sequence[_Row], path: Path) -> tuple[_Row, list[_Row], int]:
    """The header, the rows of data, and the column of periods. Titles and footnotes fall away."""
    rows = [row for row in rows if sum(map(bool, row.cells)) > 1 or _labelled(row) is not None]
    for header, first in pairwise(rows):
        named = [i for i, name in enumerate(header.cells[:2]) if name.lower() in PERIOD_COLUMNS]
        column = named[0] if named else _labelled(first)
        if column is None or sum(map(bool, header.cells[column + 1 :])) == 0:
            continue
        if is_label(header.cell(column)) or all(map(is_label, header.cells[column + 1 :])):
            break
        return header, [row for row in rows if row.line > header.line], column
    raise InputError(
        f"{path}: found no table. It needs a row of series names, and below that one row for "
        "each period, which starts with the period, such as 1990, 1990Q1 or 1990M01."
    )


def _labelled(row: _Row) -> int | None:
    """The column of the row's first cell that is not empty, if that is a period."""
    column = next(i for i, cell in enumerate(row.cells) if cell)
    return column if is_label(row.cells[column]) else None


def _check_width(row: _Row, header: _Row, columns: Sequence[int], place: str) -> None:
    named = set(columns)
    for column in range(columns[0] if columns else len(row.cells), len(row.cells)):
        if row.cells[column] and column not in named:
            raise InputError(
                f"{place}: '{row.cells[column]}' is in column {column + 1}, "
                f"which has no name on line {header.line}"
            )
