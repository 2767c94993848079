"""The reader for CSV and its relatives."""

import csv
import io
import re
from pathlib import Path

import pandas as pd

from dsim.data.hints import Hints
from dsim.data.layouts import ROWS_TO_SEARCH, Row, locate_table
from dsim.data.tables import Sheet, read_table
from dsim.errors import InputError

SEPARATORS = ",;\t|"


def read_delimited(text: str, path: Path, hints: Hints) -> pd.DataFrame:
    separator = _separator(text, path)
    rows = split_rows(text, separator, path)
    if separator == " " and (layout := locate_table(rows)):
        _require_full(layout.header, layout.body, path)
    return read_table(Sheet(rows, str(path), hints, separator))


def split_rows(text: str, separator: str, path: Path) -> list[Row]:
    """The rows that hold anything."""
    if separator == " ":
        text = "\n".join(line.strip() for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if reader.line_num > line and any(
                "\n" in cell and re.search(rf"\d[{separator}]-?\d", cell) for cell in cells
            ):
                raise csv.Error("a cell runs over several rows of numbers")
            rows.append(Row(line, [_unwrapped(c) if "=" in c else c.strip() for c in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}:{line}: {error}. Is a quote left open?") from None
    return [row for row in rows if any(row.cells) and not _is_comment(row)]


def _unwrapped(cell: str) -> str:
    """`="1990.10"` is how exports keep Excel from reading a number."""
    return re.sub(r'^="(.*)"$', r"\1", cell.strip())


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return first.startswith("#") and first.upper() not in ("#", "#N/A", "#NA")


def _require_full(header: Row, body: list[Row], path: Path) -> None:
    for row in body:
        if len(row.cells) != len(header.cells):
            raise InputError(
                f"{path}:{row.line}: {len(row.cells)} cells stand under {len(header.cells)} "
                "headings. Between spaces, a missing value must be written, as NA."
            )


def _separator(text: str, path: Path) -> str:
    """The separator that gives a table's header the most columns. Spaces are the last resort."""
    start = "\n".join(text.split("\n", ROWS_TO_SEARCH)[:ROWS_TO_SEARCH])
    if declared := re.match(r'"?sep=([,;\t|])', start):
        return declared[1]

    def merit(separator: str) -> tuple[int, int]:
        try:
            layout = locate_table(split_rows(start, separator, path))
        except InputError:
            layout = None
        return len(layout.header.cells) if layout else 0, start.count(separator)

    present = [separator for separator in SEPARATORS if separator in start] or [","]
    if len(present) == 1 and start.count(present[0]) > start.count(" "):
        return present[0]
    found, separator = max((merit(separator), separator) for separator in present)
    return " " if not found[0] and merit(" ")[0] else separator
