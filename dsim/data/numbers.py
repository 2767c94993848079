"""Cells of text as numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from dsim.arrays import Array
from dsim.data.hints import Hints, advice
from dsim.errors import InputError
from dsim.text import bad_input, from_plain_cell

_MISSING = frozenset(
    ["", *"na n/a #n/a #na #nv <na> n.a. n.a nan null none nd . .. ... … - -- – — :".split()]  # noqa: SIM905
)


def _form(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[{grouping} '’\u00a0\u202f][0-9]{{3}})+"
    return re.compile(
        rf"[-+−]?(?=[{decimal}]?[0-9])(?:{whole})(?:[{decimal}][0-9]*)?(?:[eEdD][-+]?[0-9]+)?"
    )


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}
#: Of cells with these characters alone, `float` takes just those that our forms do, and faster.
_PLAIN = re.compile(r"[-+0-9.eE]*")
_CLEANERS = {
    ".": str.maketrans("−dD", "-ee", ", '’\u00a0\u202f"),
    ",": str.maketrans("−,dD", "-.ee", ". '’\u00a0\u202f"),
}


def is_number(cell: str) -> bool:
    return any(form.fullmatch(cell) for form in _FORMS.values())


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def holds_only_words(cells: Iterable[str]) -> bool:
    """Whether a column has text, and nothing like a number or a spreadsheet's error."""
    present = [cell for cell in cells if not is_missing(cell)]
    return bool(present) and all(
        cell[0].isalpha() or cell[0] == "_" or from_plain_cell(cell) != cell for cell in present
    )


def read_numbers(
    rows: Sequence[Sequence[str]], describe: Callable[[int, int], str], hints: Hints, separator: str
) -> Array:
    """The table's numbers, with NaN for missing ones. One decimal mark holds for the whole file.

    `describe` names the cell at a row and column, for messages.
    """
    mark = hints.decimal or _decimal_mark(rows, describe, separator)
    form, cleaner = _FORMS[mark], _CLEANERS[mark]
    values, wrong = np.full((len(rows), len(rows[0])), math.nan), []
    for i, row in enumerate(rows):
        if mark == "." and _PLAIN.fullmatch("".join(row)):
            with suppress(ValueError):
                values[i] = [float(cell or "nan") for cell in row]
                continue
        for j, cell in enumerate(row):
            if form.fullmatch(cell):
                values[i, j] = float(cell.translate(cleaner))
            elif not is_missing(cell) and cell != hints.missing:
                wrong.append((i, j))
    if wrong:
        first = rows[wrong[0][0]][wrong[0][1]]
        cure = (
            f"The decimal mark of the rest of the file is '{mark}'."
            if is_number(first)
            else f"Is '{first}' a missing value? {advice('missing', first)}"
        )
        raise InputError(
            f"{bad_input([f'{describe(*at)} is not a number' for at in wrong])}\n{cure}"
        )
    if hints.missing and form.fullmatch(hints.missing):
        values[values == float(hints.missing.translate(cleaner))] = math.nan
    return values


def _decimal_mark(
    rows: Sequence[Sequence[str]], describe: Callable[[int, int], str], separator: str
) -> str:
    """The first number that reads only one way settles it."""
    doubt = ""
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if "." not in cell and "," not in cell:
                continue
            marks = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
            if marks and not doubt and ("," in cell or separator != ","):
                doubt = describe(i, j)
    if doubt:
        raise InputError(
            f"{doubt} could have a decimal mark or a thousands separator, and no other number "
            f"settles it. {advice('decimal')}"
        )
    return "."
