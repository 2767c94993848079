"""The reader for Excel workbooks. A sheet is laid out as a CSV file would be."""

import io
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from dsim.data.dataframes import rows_of
from dsim.data.hints import Hints
from dsim.data.layouts import Row, locate_table
from dsim.data.tables import Sheet, read_table
from dsim.errors import InputError, ignoring_warnings
from dsim.text import MOST_BYTES, Names, listing, size_of

_ZIP, _OLD_EXCEL = b"PK\3\4", b"\xd0\xcf\x11\xe0"
_NEVER_CALCULATED = "#FORMULA NEVER CALCULATED"


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_EXCEL))


def read_workbook(raw: bytes, path: Path, hints: Hints) -> pd.DataFrame:
    """The sheet named, or else the only one that holds a table."""
    try:
        with ignoring_warnings():  # about styles
            sheets = _new_sheets(raw, path) if raw.startswith(_ZIP) else _old_sheets(raw)
    except InputError:
        raise
    except Exception as error:  # damage shows as any of a dozen kinds
        raise InputError(f"{path} is not a whole Excel workbook: {error}") from None
    if not sheets:
        raise InputError(f"{path} has no sheet")
    if hints.sheet is not None:
        name = Names(sheets).require(hints.sheet, str(path), "sheet")
    elif len(tables := [name for name, rows in sheets.items() if locate_table(rows)]) > 1:
        raise InputError(
            f"{path} has data on the sheets {listing(tables)}. Name one: {path}#{tables[0]}"
        )
    else:
        name = (tables or list(sheets))[0]
    return read_table(Sheet(sheets[name], f"{path}#{name}", hints))


def _new_sheets(raw: bytes, path: Path) -> dict[str, list[Row]]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(raw))
    if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
        raise InputError(f"{path} unpacks to more than {size_of(MOST_BYTES)}, which is the limit")
    if "[Content_Types].xml" not in archive.namelist():
        raise InputError(f"{path} is no Excel workbook. Unpack it, or save it as .xlsx or CSV.")

    def cell(saved: Any, written: Any) -> Any:
        # A program that writes formulas may save no results, which would pass for gaps.
        lost = saved.value is None and written.data_type == "f" and saved.data_type == "n"
        return _NEVER_CALCULATED if lost else saved.value

    books = [
        openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=results).worksheets
        for results in (True, False)
    ]
    sheets = {}
    for results, formulas in zip(*books, strict=True):
        results.reset_dimensions()  # some programs record a wrong size
        formulas.reset_dimensions()
        pairs = zip(results.iter_rows(), formulas.iter_rows(), strict=True)
        sheets[results.title] = rows_of(map(cell, *pair) for pair in pairs)
    return sheets


def _old_sheets(raw: bytes) -> dict[str, list[Row]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code[cell.value] if is_error else cell.value

    return {s.name: rows_of(map(value, row) for row in s.get_rows()) for s in book.sheets()}
