"""Tables for other programs. Users' text stays text in each."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from dsim.data.delimited import read_delimited
from dsim.data.hints import Hints
from dsim.errors import InputError
from dsim.presentation.sections import Section
from dsim.quoting import quoted
from dsim.text import as_plain_cell

_EXCEL_ROWS = 1_048_575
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


def as_csv(table: pd.DataFrame) -> str:
    def plain(cell: object) -> object:
        return as_plain_cell(cell) if isinstance(cell, str) else cell

    texts = {name: column.map(plain) for name, column in table.items() if column.dtype.kind == "O"}
    return table.assign(**texts).rename(columns=plain).to_csv(index=False, lineterminator="\n")


def as_data_file(frame: pd.DataFrame) -> str:
    """Series by period, as CSV. The names are in backticks if they would not read back without."""

    def text_of(series: pd.DataFrame) -> str:
        return as_csv(series.rename_axis(index="period", columns=None).reset_index())

    names = list(frame.columns)
    if "period" not in names:
        bare = text_of(frame)
        with suppress(InputError):
            if list(read_delimited(bare, Path(), Hints()).columns) == names:
                return bare
    return text_of(frame.rename(columns=quoted))


def as_excel(
    table: pd.DataFrame, sections: Iterable[Section], by_period: pd.DataFrame | None = None
) -> bytes:
    """The tidy table on one sheet, the words that go with it on another, and any wide one on a third."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    if len(table) > _EXCEL_ROWS:
        raise InputError(f"{len(table):,} rows do not fit in Excel. Use `keep`, or CSV.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("table")
    notes = book.create_sheet("notes")

    def cell(value: Any, *, bold: bool = False) -> Cell | Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value if math.isfinite(value) else str(value)
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"  # not a formula, whatever it starts with
        if bold:
            text.font = Font(bold=True)
        return text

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
