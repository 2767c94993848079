"""Cells of text as numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable, Sequence

from dsim.errors import InputError

_MISSING = frozenset(
    [
        "",
        "na",
        "n/a",
        "#n/a",
        "#na",
        "<na>",
        "n.a.",
        "nan",
        "null",
        "none",
        "nd",
        ".",
        "..",
        "-",
        ":",
    ]
)


def _form(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[{grouping} '’\u00a0\u202f][0-9]{{3}})+"
    return re.compile(
        rf"[-+−]?(?=[{decimal}]?[0-9])(?:{whole})(?:[{decimal}][0-9]*)?(?:[eE][-+]?[0-9]+)?"
    )


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}
_CLEANERS = {
    ".": str.maketrans("−", "-", ", '’\u00a0\u202f"),
    ",": str.maketrans("−,", "-.", ". '’\u00a0\u202f"),
}


def holds_only_words(cells: Iterable[str]) -> bool:
    """Whether a column has text, and nothing like a number or a spreadsheet's error: remarks."""
    found = False
    for cell in cells:
        if cell.lower() not in _MISSING:
            if not cell[0].isalpha():
                return False
            found = True
    return found


def read_numbers(
    rows: Sequence[Sequence[str]],
    names: Sequence[str],
    places: Sequence[str],
    *,
    commas_separate: bool,
) -> list[list[float]]:
    """The table's numbers, with NaN for missing ones. One decimal mark holds for the whole file."""
    mark = _decimal_mark(rows, names, places, commas_separate)
    form, cleaner = _FORMS[mark], _CLEANERS[mark]

    def number(cell: str, name: str, place: str) -> float:
        if form.fullmatch(cell):
            return float(cell.translate(cleaner))
        if cell.lower() in _MISSING:
            return math.nan
        raise InputError(
            f"{place}: '{cell}' in column {name} is not a number (the decimal mark of this file "
            f"is '{mark}'). Leave the cell empty, or write NA, where a value is missing."
        )

    return [
        [number(cell, name, place) for cell, name in zip(row, names, strict=True)]
        for row, place in zip(rows, places, strict=True)
    ]


def _decimal_mark(
    rows: Sequence[Sequence[str]],
    names: Sequence[str],
    places: Sequence[str],
    commas_separate: bool,
) -> str:
    """The first number that reads only one way settles it."""
    doubt = ""
    for row, place in zip(rows, places, strict=True):
        for cell, name in zip(row, names, strict=True):
            if "." not in cell and "," not in cell:
                continue
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
            if marks and not doubt and ("," in cell or not commas_separate):
                doubt = f"{place}: '{cell}' in column {name}"
    if doubt:
        raise InputError(
            f"{doubt} could have a decimal mark or a thousands separator, and no other number "
            "settles it. Save the file with commas between columns and no thousands separators."
        )
    return "."
