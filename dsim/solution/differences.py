"""The difference between two solutions."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from dsim.arrays import Array
from dsim.errors import InputError, warn
from dsim.text import listing

DifferenceForm = Literal["level", "percent"]


def difference(values: Array, reference: Array, form: DifferenceForm) -> Array:
    with np.errstate(all="ignore"):
        return 100 * (values / reference - 1) if form == "percent" else values - reference


def without_percentage(
    names: Sequence[str], reference: Array, named: Sequence[str], against: str
) -> list[str]:
    """The variables that are zero in some period of the reference, (variable, period).

    The user is told of them. It is an error to have `named` one, or to have no others.
    """
    zero = [name for name, path in zip(names, reference, strict=True) if (path == 0).any()]
    refused = [name for name in zero if name in named or len(zero) == len(names)]
    if refused:
        raise InputError(
            f"difference: {refused[0]} is zero in {against}, so it has no percentage. "
            "Leave it out of `keep`."
        )
    if zero:
        warn(f"there is no percentage where {against} has a zero: for {listing(zero)}")
    return zero
