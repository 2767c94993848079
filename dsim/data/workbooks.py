"""The reader for Excel workbooks. A sheet is laid out as a CSV file would be."""

import datetime
import warnings
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from dsim.data.tables import Row, has_table, read_table
from dsim.errors import InputError
from dsim.text import Names, listing


def read_workbook(path: Path, sheet: str | None) -> pd.DataFrame:
    """The sheet named, or else the only one that holds a table."""
    sheets = _sheets(path)
    if sheet is not None:
        sheet = Names(sheets).require(sheet, str(path), "sheet")
    elif len(tables := [name for name, rows in sheets.items() if has_table(rows)]) > 1:
        raise InputError(
            f"{path} has data on the sheets {listing(tables)}. Name one: {path}#{tables[0]}"
        )
    else:
        sheet = (tables or list(sheets))[0]
    return read_table(sheets[sheet], f"{path}#{sheet}", commas_separate=True)


def _sheets(path: Path) -> dict[str, list[Row]]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:  # about styles
            book, sheets = openpyxl.load_workbook(file, read_only=True, data_only=True), {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs record a wrong size
                rows = enumerate(sheet.iter_rows(values_only=True), start=1)
                sheets[sheet.title] = [
                    Row(line, [_text(value) for value in row]) for line, row in rows
                ]
    except OSError as error:
        raise InputError(f"cannot read {path}: {(error.strerror or str(error)).lower()}") from None
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, TypeError) as error:
        raise InputError(f"{path} is not a whole Excel workbook: {error}") from None
    return {name: [row for row in rows if any(row.cells)] for name, rows in sheets.items()}


def _text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.strftime("%Y-%m-%d")
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None else str(value).strip()
