"""Tables for other programs. Users' text stays text in each."""

import io
import json
import math
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from dsim.data.dataframes import read_parquet
from dsim.data.delimited import read_delimited
from dsim.data.hints import Hints
from dsim.data.workbooks import read_workbook
from dsim.errors import InputError
from dsim.presentation.sections import Section
from dsim.quoting import quoted
from dsim.text import as_plain_cell, cause_of

WORKBOOK_ENDINGS = (".xlsx",)
_ROWS_AT_ONCE = 20_000
_EXCEL_ROWS = 1_048_575
_EXCEL_COLUMNS = 16_384
_LATEX = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        **{sign: f"{{{sign}}}" for sign in "[]*"},  # these mean something after a row's end
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        **{sign: f"${sign}$" for sign in "<>|"},
        "²": "$^2$",
        "χ": r"$\chi$",
    }
)


def as_csv(table: pd.DataFrame, separator: str = ",", *, header: bool = True) -> str:
    def plain(cell: object) -> object:
        return as_plain_cell(cell) if isinstance(cell, str) else cell

    texts = {name: column.map(plain) for name, column in table.items() if column.dtype.kind == "O"}
    plain_table = table.assign(**texts).rename(columns=plain)
    return plain_table.to_csv(index=False, header=header, sep=separator, lineterminator="\n")


def csv_in_parts(table: pd.DataFrame) -> Iterator[str]:
    """The text of a long table takes many times the memory of its numbers."""
    for first in range(0, max(len(table), 1), _ROWS_AT_ONCE):
        yield as_csv(table.iloc[first : first + _ROWS_AT_ONCE], header=not first)


def json_in_parts(table: pd.DataFrame) -> Iterator[str]:
    """A list with a line for each row. pandas' own JSON would round to 15 digits."""
    yield "[\n"
    for first in range(0, len(table), _ROWS_AT_ONCE):
        part = table.iloc[first : first + _ROWS_AT_ONCE].replace([math.inf, -math.inf], math.nan)
        rows = part.astype(object).where(part.notna(), None).to_dict("records")
        yield (",\n" if first else "") + ",\n".join(map(json.dumps, rows))
    yield "\n]\n"


def as_data_file(frame: pd.DataFrame, ending: str) -> str | bytes:
    """Series by period, in the format of that ending.

    The names are in backticks if they would not read back without.
    """
    write, read = _DATA_FORMATS[ending]

    def content_of(series: pd.DataFrame) -> Any:
        table = series.rename_axis(index="period", columns=None).reset_index()
        return write(table.astype({"period": str}))

    names = list(frame.columns)
    if "period" not in names:
        bare = content_of(frame)
        with suppress(InputError):
            if list(read(bare, Path(), Hints()).columns) == names:
                return bare
    return content_of(frame.rename(columns=quoted))


def as_excel(
    table: pd.DataFrame, sections: Sequence[Section] = (), by_period: pd.DataFrame | None = None
) -> bytes:
    """The tidy table on one sheet, the words that go with it on another, and any wide one on a third."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    try:
        return _filled(book, table, sections, by_period)
    except OSError as error:
        # openpyxl writes each sheet to a temporary file first. One left open would complain at exit.
        for sheet in book.worksheets:
            with suppress(Exception):
                sheet.close()
        folder = tempfile.gettempdir()
        raise InputError(f"cannot make the workbook in {folder}: {cause_of(error)}") from None


def _filled(
    book: Any, table: pd.DataFrame, sections: Sequence[Section], by_period: pd.DataFrame | None
) -> bytes:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    if len(table) > _EXCEL_ROWS:
        raise InputError(f"{len(table):,} rows do not fit in Excel. Use `keep`, or CSV.")
    widest = max(len(frame.columns) for frame in (table, by_period) if frame is not None)
    if widest > _EXCEL_COLUMNS:
        raise InputError(f"{widest:,} columns do not fit in Excel. Use `keep`, or CSV.")
    sheet = book.create_sheet("table")
    notes: Any = book.create_sheet("notes") if sections else None

    def cell(value: Any, *, bold: bool = False) -> Cell | Any:
        if not isinstance(value, str):
            return number_cell(value)
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"  # not a formula, whatever it starts with
        if bold:
            text.font = Font(bold=True)
        return text

    def number_cell(value: Any) -> Cell | Any:
        if pd.isna(value):
            return None
        if not math.isfinite(value):
            return str(value)
        if not isinstance(value, float) or float(f"{value:.16g}") == value:
            return value
        # openpyxl writes 16 digits, and some numbers need 17 to read back as they were.
        number = WriteOnlyCell(sheet, repr(float(value)))
        number.data_type = "n"
        return number

    def fill(target: Any, frame: pd.DataFrame, frozen_columns: int) -> None:
        target.freeze_panes = f"{get_column_letter(frozen_columns + 1)}2"
        for number, (name, column) in enumerate(frame.items(), start=1):
            longest = column.str.len().max() if number <= frozen_columns else 0
            width = max(len(str(name)) + 2, min(longest + 2, 40), 12)
            target.column_dimensions[get_column_letter(number)].width = width
        target.append([cell(str(name), bold=True) for name in frame.columns])
        for row in frame.itertuples(index=False):
            target.append([cell(value) for value in row])

    fill(sheet, table, 0)
    if by_period is not None:
        words = sum(column.dtype.kind != "f" for _, column in by_period.items())
        fill(book.create_sheet("by period"), by_period, words)
    for section in sections:
        for line in filter(None, (section.title, *section.lines)):
            notes.append([cell(line, bold=line is section.title)])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _as_parquet(table: pd.DataFrame) -> bytes:
    return table.to_parquet(index=False)


#: For each ending of a data file, how to write it and how it is read. The first is the usual one.
_DATA_FORMATS: dict[str, tuple[Callable[..., Any], Callable[..., pd.DataFrame]]] = {
    ".csv": (as_csv, read_delimited),
    ".txt": (as_csv, read_delimited),
    ".tsv": (partial(as_csv, separator="\t"), read_delimited),
    ".xlsx": (as_excel, read_workbook),
    ".parquet": (_as_parquet, read_parquet),
}
DATA_ENDINGS = tuple(_DATA_FORMATS)


def as_latex(sections: Iterable[Section]) -> str:
    parts = ["% Needs \\usepackage{booktabs,longtable}"]
    for section in sections:
        words = [rf"\textbf{{{section.title.translate(_LATEX)}}}"] if section.title else []
        words += [line.translate(_LATEX) for line in section.lines]
        if words:
            parts.append("\\noindent " + "\\\\\n".join(words))
        if section.columns:
            alignment = "l" * section.labels + "r" * (len(section.columns) - section.labels)
            lines = [
                rf"{{\footnotesize\setlength{{\tabcolsep}}{{4pt}}\begin{{longtable}}{{{alignment}}}",
                rf"\toprule {_latex_row(tuple(section.columns), 0)} \midrule \endhead",
                r"\bottomrule \endfoot",
                *(_latex_row(row, section.labels) for row in section.rows()),
                r"\end{longtable}}",
            ]
            parts.append("\n".join(lines))
    return "\n\n".join(parts) + "\n"


def _latex_row(cells: Sequence[str], labels: int) -> str:
    texts = [cell.translate(_LATEX) for cell in cells]
    texts[labels:] = [re.sub(r"^-(?=\d)", "$-$", text) for text in texts[labels:]]
    return " & ".join(texts) + r" \\"
