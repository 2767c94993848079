"""Where in a sheet of cells the table is, and which way it runs. Titles and notes fall away."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from dsim.data.labels import are_periods, is_label
from dsim.data.numbers import is_missing, is_number

PERIOD_HEADINGS = frozenset(
    {"period", "date", "year", "quarter", "month", "time", "obs", "observation_date", "time_period"}
)
NAME_HEADINGS = frozenset(
    {"variable", "series", "name", "code", "mnemonic", "cdid", "series_id", "series code", "var"}
)
#: A table starts within this many rows of the top.
ROWS_TO_SEARCH = 200

_SEASON = re.compile(r"Q ?[1-4]|M\d\d?|I{1,3}|IV|[a-z]{3,9}", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if cell]


class Layout(NamedTuple):
    header: Row
    body: list[Row]
    #: The column of the periods, or the first of them where they run across the header.
    column: int
    across: bool


def locate_table(rows: Sequence[Row]) -> Layout | None:
    """`rows` holds none that is empty."""
    top = rows[:ROWS_TO_SEARCH]
    counts = [_periods_across(top, i) for i in range(len(top))]
    widest = counts.index(max(counts)) if any(counts) else None
    for headed in (True, False):
        for i in range(1, len(top)):
            column = _period_column(top, i, headed) if headed or i != widest else None
            if column is not None and (layout := _downward(rows, i, column)):
                return layout
    if widest is None:
        return None
    header = rows[widest]
    start = next(column for column in header.filled if is_label(header.cells[column]))
    body = [row for row in rows[widest + 1 :] if any(row.cells[start:])]
    return Layout(header, body, start, across=True) if body else None


def is_season(cell: str) -> bool:
    """`Q1`, `M01`, `IV` or `Jan`."""
    return bool(_SEASON.fullmatch(cell)) and is_label(f"1990 {cell}")


def _is_figure(cell: str) -> bool:
    """Whether a cell could be no name."""
    return is_missing(cell) or is_number(cell) or is_label(cell)


def _periods_across(rows: Sequence[Row], i: int) -> int:
    """How many periods the row holds, if it could be the header above named series."""
    cells = [cell for cell in rows[i].cells if cell]
    labels = [cell for cell in cells if is_label(cell)]
    if not labels or any(is_number(cell) and not is_label(cell) for cell in cells):
        return 0
    start = rows[i].cells.index(labels[0])
    below = [row for row in rows[i + 1 : i + 6] if any(map(is_number, row.cells[start:]))]
    named = below and not all(map(_is_figure, below[0].cells[:start]))
    return len(labels) if named and are_periods(labels) else 0


def _period_column(rows: Sequence[Row], i: int, headed: bool) -> int | None:
    """The column of the periods, if row `i` could be the first of the data."""
    row = rows[i]
    if headed:
        headings = ((c, cell) for above in rows[:i] for c, cell in enumerate(above.cells))
        columns = [c for c, cell in headings if cell.lower() in PERIOD_HEADINGS]
    else:
        first, *rest = row.filled
        # Further in, a number is not taken for a year. Names come first in long form.
        columns = [first, *(c for c in rest[:3] if not is_number(row.cells[c]))]
    for column in columns:
        if is_label(row.cell(column)):
            followed = i + 1 < len(rows) and is_label(rows[i + 1].cell(column))
            others = (cell for c, cell in enumerate(row.cells) if c != column)
            if followed or any(map(is_number, others)):
                return column
    return None


def _downward(rows: Sequence[Row], first: int, column: int) -> Layout | None:
    """The table whose periods run down from the row `first`."""

    def names(row: Row) -> list[str]:
        return [cell for c, cell in enumerate(row.cells) if cell and c != column]

    def merit(i: int) -> tuple[bool, bool, int, bool, int]:
        """Of several rows of headings, such as descriptions and units, one has the names."""
        cells, corner = names(rows[i]), rows[i].cell(column).lower()
        covers = all(rows[i].cell(c) for c in rows[first].filled if c > column)
        plain = len(set(cells)) == len(cells) and all(map(str.isidentifier, cells))
        rank = 2 if corner in NAME_HEADINGS else int(corner in PERIOD_HEADINGS)
        return covers, plain, rank, not any(map(is_number, cells)), -i if plain and rank else i

    above = [i for i in range(first) if not all(map(_is_figure, names(rows[i])))]
    if not (above := [i for i in above if not is_label(rows[i].cell(column))]):
        return None
    top = max(above, key=merit)
    last = max(i for i in range(first, len(rows)) if i == first or is_label(rows[i].cell(column)))
    # A row with numbers is never passed over, so that a mistyped period is found.
    body = [
        row
        for i, row in enumerate(rows[top + 1 :], start=top + 1)
        if any(map(is_number, names(row)))
        or (first <= i <= last and is_label(row.cell(column)))
        or (i > first and not row.cell(column) and is_season(row.cell(column + 1)))
    ]
    return Layout(rows[top], body, column, across=False)
