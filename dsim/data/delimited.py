"""The reader for CSV and its relatives."""

import csv
import io
import re
from pathlib import Path

import pandas as pd

from dsim.data.tables import Row, locate_table, read_table
from dsim.errors import InputError

SEPARATORS = ",;\t|"
_ROWS_TO_SNIFF = 60


def read_delimited(text: str, path: Path) -> pd.DataFrame:
    separator = _separator(text, path)
    return read_table(
        split_rows(text, separator, path), str(path), commas_separate=separator == ","
    )


def split_rows(text: str, separator: str, path: Path) -> list[Row]:
    """The rows that hold anything."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: {error}. Is a quote left open?") from None
    return [row for row in rows if any(row.cells) and not row.cells[0].startswith("#")]


def _separator(text: str, path: Path) -> str:
    """The separator that gives the header the most columns, above a column of periods."""
    start = "\n".join(text.split("\n", _ROWS_TO_SNIFF)[:_ROWS_TO_SNIFF])
    if declared := re.match(r'"?sep=([,;\t|])', start):
        return declared[1]

    def merit(separator: str) -> tuple[int, int]:
        try:
            located = locate_table(split_rows(start, separator, path))
        except InputError:
            located = None
        return len(located.header.cells) if located else 0, start.count(separator)

    return max(SEPARATORS, key=merit)
