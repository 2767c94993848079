"""Rows of cells as series, whether those stand in columns, in rows or in long form."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsim.data.frames import make_frame
from dsim.data.hints import Hints, advice
from dsim.data.labels import is_label, of_frequency, read_labels
from dsim.data.layouts import NAME_HEADINGS, Row, TableLayout, is_season, locate_table
from dsim.data.numbers import holds_only_words, is_number, read_numbers
from dsim.errors import InputError
from dsim.text import Names, bad_input, from_plain_cell

_SEASON_HEADINGS = {"quarter": "Q", "qtr": "Q", "month": "M"}
_VALUE_HEADINGS = ("value", "obs_value", "values", "val")


@dataclass(frozen=True)
class Sheet:
    """Rows, none of them empty, and what is known of how they were written."""

    rows: Sequence[Row]
    where: str
    hints: Hints
    separator: str = ","
    before_line: str = ":"

    def place(self, row: Row) -> str:
        return f"{self.where}{self.before_line}{row.line}"


def read_table(sheet: Sheet) -> pd.DataFrame:
    if (layout := locate_table(sheet.rows)) is None:
        raise InputError(
            f"{sheet.where}: found no table. It needs the names of its series, and a column or "
            "a row of periods such as 1990, 1990Q1, 1990M01 or 1990-03-31."
        )
    return _series_in_rows(sheet, layout) if layout.across else _periods_in_rows(sheet, layout)


def _periods_in_rows(sheet: Sheet, layout: TableLayout) -> pd.DataFrame:
    header, body, column, _ = layout
    labels, used = [row.cell(column) for row in body], {column}
    for seasons in (column + 1, column - 1):
        beside = [row.cell(seasons) for row in body]
        if seasons >= 0 and (joined := _with_seasons(labels, beside, header.cell(seasons))):
            labels, used = joined, {column, seasons}
    kept = of_frequency(labels, sheet.hints.frequency)
    body, places = [body[i] for i in kept], [sheet.place(body[i]) for i in kept]
    periods = read_labels([labels[i] for i in kept], places, sheet.hints)

    for row, place in zip(body, places, strict=True):
        # Before the periods, R and pandas write their row numbers under no name.
        for i in range(max(used) + 1, len(row.cells)):
            if not header.cell(i) and is_number(row.cells[i]):
                raise InputError(
                    f"{place}: '{row.cells[i]}' is in column {i + 1}, unnamed on line {header.line}"
                )
    named = [i for i in header.filled if i not in used]
    others = (i for i in range(len(header.cells)) if i not in used)
    words = [i for i in others if _is_text([row.cell(i) for row in body], sheet.hints)]
    columns = sorted(set(named).difference(words))
    if long := _long_form(sheet, header, body, periods, words, columns):
        columns = [long[1]]
    if not columns:
        raise InputError(f"{sheet.place(header)}: no column here holds numbers")
    names = [from_plain_cell(header.cells[i]) for i in columns]
    cells = [[row.cell(i) for i in columns] for row in body]
    values = read_numbers(
        cells,
        lambda i, j: f"{places[i]}: '{cells[i][j]}' in column {names[j]}",
        sheet.hints,
        sheet.separator,
    )
    if long:
        return _pivoted(values[:, 0], periods, [row.cell(long[0]) for row in body], places, sheet)
    return make_frame(values, periods, names, sheet.place(header), places)


def _is_text(cells: Sequence[str], hints: Hints) -> bool:
    """Whether a column holds names, remarks, or the periods once more in another spelling."""
    cells = [cell for cell in cells if cell != hints.missing]
    return holds_only_words(cells) or (
        bool(cells) and all(is_label(cell) and not is_number(cell) for cell in cells)
    )


def _with_seasons(years: Sequence[str], seasons: Sequence[str], heading: str) -> list[str] | None:
    """Labels from a line of years, each perhaps written once, and one of quarters or months."""
    letter = _SEASON_HEADINGS.get(heading.lower(), "")
    seasons = [cell.removesuffix(".0") for cell in seasons]
    seasons = [letter + cell if cell.isdigit() else cell for cell in seasons]
    filled = [year.removesuffix(".0") for year in years]
    for i in range(1, len(filled)):
        filled[i] = filled[i] or filled[i - 1]
    if not all(year.isdigit() for year in filled) or not (letter or any(map(is_season, seasons))):
        return None
    return [f"{year} {season}".strip() for year, season in zip(filled, seasons, strict=True)]


def _long_form(
    sheet: Sheet,
    header: Row,
    body: Sequence[Row],
    periods: pd.PeriodIndex,
    words: Sequence[int],
    numbers: Sequence[int],
) -> tuple[int, int] | None:
    """The columns of names and of values, if each row holds one value of one series."""
    hints = sheet.hints
    values = [i for i in numbers if header.cells[i].lower() in _VALUE_HEADINGS]
    names = [i for i in header.filled if header.cells[i].lower() in NAME_HEADINGS]
    if periods.is_unique and not hints.names:
        # Numbers that change with the period are a series that happens to have such a heading.
        names = [i for i in names if i in words or len({row.cell(i) for row in body}) == 1]
    if not (hints.names or hints.values or (names and values)):
        # Otherwise a period that comes twice is a slip in a table with a column of remarks.
        if not words or 2 * periods.nunique() > len(periods) + 1 or periods.is_unique:
            return None
        names = names or [i for i in words if len({row.cell(i) for row in body}) > 1]
    return (
        _choose(sheet, header, "names", names or words),
        _choose(sheet, header, "values", values or numbers),
    )


def _choose(sheet: Sheet, header: Row, hint: str, columns: Sequence[int]) -> int:
    if given := getattr(sheet.hints, hint):
        return header.cells.index(Names(header.cells).require(given, sheet.place(header), "column"))
    if len(columns) != 1:
        ending = advice(hint, *([header.cell(i) for i in columns] or ["HEADING"]))
        raise InputError(f"{sheet.place(header)}: which column holds the series' {hint}? {ending}")
    return columns[0]


def _pivoted(
    values: np.ndarray,
    periods: pd.PeriodIndex,
    names: Sequence[str],
    places: Sequence[str],
    sheet: Sheet,
) -> pd.DataFrame:
    rows, distinct = periods.factorize()
    columns, series = pd.Index(_one_spelling(names, rows)).factorize()
    twice = np.flatnonzero(pd.Index(rows * len(series) + columns).duplicated()).tolist()
    problems = [f"{places[i]}: {names[i]} comes twice for {periods[i]}" for i in twice]
    problems += [f"{places[i]}: the series has no name" for i, name in enumerate(names) if not name]
    if problems:
        raise bad_input(problems)
    table = np.full((len(distinct), len(series)), np.nan)
    table[rows, columns] = values
    firsts = np.unique(rows, return_index=True)[1]
    return make_frame(
        table, distinct, list(series), sheet.where, [places[i] for i in firsts.tolist()]
    )


def _one_spelling(names: Sequence[str], periods: np.ndarray) -> list[str]:
    """`GDP` and `gdp` are one series typed in two ways, unless some period has both."""
    plain = pd.Series([unicodedata.normalize("NFKC", from_plain_cell(name)) for name in names])
    table = pd.DataFrame({"name": plain, "key": plain.str.casefold(), "period": periods})
    distinct = table.drop_duplicates()
    apart = table["key"].isin(distinct["key"][distinct.duplicated(["key", "period"])])
    return plain.where(apart, table.groupby("key")["name"].transform("first")).tolist()


def _series_in_rows(sheet: Sheet, layout: TableLayout) -> pd.DataFrame:
    header, body, start, _ = layout
    columns = [
        i
        for i in range(start, max(len(row.cells) for row in (header, *body)))
        if is_label(header.cell(i)) or any(is_number(row.cell(i)) for row in body)
    ]
    labels, below = ([row.cell(i) for i in columns] for row in (header, body[0]))
    if joined := _with_seasons(labels, below, "".join(body[0].cells[:start])):
        labels, body = joined, body[1:]
    kept = of_frequency(labels, sheet.hints.frequency)
    columns, labels = [columns[i] for i in kept], [labels[i] for i in kept]
    places = [f"{sheet.place(header)}, column {i + 1}" for i in columns]
    periods = read_labels(labels, places, sheet.hints)

    body = [row for row in body if not _is_text([row.cell(i) for i in columns], sheet.hints)]
    if not body:
        raise InputError(f"{sheet.place(header)}: no row below these periods holds numbers")
    at = _name_column(sheet, header, body, start)
    names = [from_plain_cell(row.cell(at)) for row in body]
    if "" in names:
        raise InputError(f"{sheet.place(body[names.index('')])}: the series has no name")
    if (twice := pd.Index(names).duplicated()).any():
        row = int(np.argmax(twice))
        raise InputError(f"{sheet.place(body[row])}: the series {names[row]} comes twice")
    cells = [[row.cell(i) for i in columns] for row in body]
    values = read_numbers(
        cells,
        lambda i, j: f"{sheet.place(body[i])}: '{cells[i][j]}' of {names[i]} in column {labels[j]}",
        sheet.hints,
        sheet.separator,
    )
    return make_frame(values.T, periods, names, sheet.where, places)


def _name_column(sheet: Sheet, header: Row, body: Sequence[Row], start: int) -> int:
    """Of codes, descriptions and units, the column that is most like names."""

    def merit(column: int) -> tuple[bool, bool, bool]:
        cells = [row.cell(column) for row in body]
        headed = header.cell(column).lower() in NAME_HEADINGS
        return len(set(cells)) == len(cells), all(map(str.isidentifier, cells)), headed

    return _choose(sheet, header, "names", [max(range(start), key=merit)])
