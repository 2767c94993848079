"""Where in a sheet of cells the table is, and which way it runs. Titles and notes fall away."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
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


class TableLayout(NamedTuple):
    header: Row
    body: list[Row]
    #: The column of the periods, or the first of them where they run across the header.
    column: int
    across: bool


def locate_table(rows: Sequence[Row]) -> TableLayout | None:
    """`rows` holds none that is empty."""
    top = rows[:ROWS_TO_SEARCH]
    counts = [_periods_across(top, i) for i in range(len(top))]
    widest = counts.index(max(counts)) if any(counts) else None
    for i, columns in chain(_under_headings(top), _at_the_left(top, widest)):
        column = next((one for one in columns if _starts_periods(top, i, one)), None)
        if column is not None and (layout := _downward(rows, i, column)):
            return layout
    if widest is None:
        return None
    header = rows[widest]
    start = next(column for column in header.filled if is_label(header.cells[column]))
    body = [row for row in rows[widest + 1 :] if any(row.cells[start:])]
    return TableLayout(header, body, start, across=True) if body else None


def is_season(cell: str) -> bool:
    """`Q1`, `M01`, `IV` or `Jan`."""
    return bool(_SEASON.fullmatch(cell)) and is_label(f"1990 {cell}")


def _is_figure(cell: str) -> bool:
    """Whether a cell could be no name."""
    return is_missing(cell) or is_number(cell) or is_label(cell)


def _periods_across(rows: Sequence[Row], i: int) -> int:
    """How many periods the row holds, if it could be the header above named series."""
    cells = rows[i].cells
    if any(is_number(cell) and not is_label(cell) for cell in cells):
        return 0
    if not (labels := [cell for cell in cells if is_label(cell)]):
        return 0
    start = rows[i].cells.index(labels[0])
    below = [row for row in rows[i + 1 : i + 6] if any(map(is_number, row.cells[start:]))]
    named = below and not all(map(_is_figure, below[0].cells[:start]))
    return len(labels) if named and are_periods(labels) else 0


def _under_headings(rows: Sequence[Row]) -> Iterator[tuple[int, list[int]]]:
    """Each row, with the columns that a heading above it gives to periods."""
    columns: list[int] = []
    for i, above in enumerate(rows[:-1], start=1):
        named = [c for c, cell in enumerate(above.cells) if cell.lower() in PERIOD_HEADINGS]
        # Beside an unnamed index of periods, a column called `year` is a series.
        columns += [0, *named] if named and not above.cells[0] else named
        yield i, columns


def _at_the_left(rows: Sequence[Row], header: int | None) -> Iterator[tuple[int, list[int]]]:
    """Each row, with its first columns. Past the very first, a number is not taken for a year."""
    for i, row in enumerate(rows):
        if i not in (0, header):
            first, *rest = row.filled[:4]
            yield i, [first, *(c for c in rest if not is_number(row.cells[c]))]


def _starts_periods(rows: Sequence[Row], i: int, column: int) -> bool:
    followed = i + 1 < len(rows) and is_label(rows[i + 1].cell(column))
    others = (cell for c, cell in enumerate(rows[i].cells) if c != column)
    return is_label(rows[i].cell(column)) and (followed or any(map(is_number, others)))


def _downward(rows: Sequence[Row], first: int, column: int) -> TableLayout | None:
    """The table whose periods run down from the row `first`."""

    def names(row: Row) -> Iterator[str]:
        return (cell for c, cell in enumerate(row.cells) if cell and c != column)

    def merit(i: int) -> tuple[bool, bool, int, bool, int]:
        """Of several rows of headings, such as descriptions and units, one has the names."""
        cells, corner = list(names(rows[i])), rows[i].cell(column).lower()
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
    return TableLayout(rows[top], body, column, across=False)
