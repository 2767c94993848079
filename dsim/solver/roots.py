"""Whether trials land on other solutions than the one that continues the baseline."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsim.arrays import Mask
from dsim.solver.fast import FastSolver, Guide
from dsim.solver.inputs import Draws

#: Two solutions differ if a feedback variable does by this share, or by this many tolerances.
_APART = 1e-3
_TOLERANCES = 1e3


class OtherSolutions(NamedTuple):
    #: How many trials were solved both ways, and how many of them differed.
    checked: int
    found: int = 0
    #: The first place at which one did.
    period: int = -1
    variable: str = ""


def other_solutions(
    fast: FastSolver, guide: Guide, draws: Sequence[Draws], keep: Sequence[int]
) -> OtherSolutions:
    """Solve the trials as a run does, and again by continuation."""
    if fast.careful.linear:
        return OtherSolutions(0)
    usual, continued = fast.both_ways(guide, draws)
    both = ~continued.failed
    checked = int(both.sum())

    def differences(rows: Sequence[int]) -> Mask:
        one = usual.values[list(rows)][..., both]
        other = continued.values[list(rows)][..., both]
        sizes = np.maximum(np.abs(one), np.abs(other))
        sizes = np.maximum(sizes, np.median(sizes, axis=2, keepdims=True))
        return np.abs(one - other) > max(_APART, _TOLERANCES * fast.careful.tolerance) * sizes

    # A kept variable may be a difference of large terms, and so all noise. The feedback ones decide.
    system = fast.system
    if not (
        checked and (differs := differences(system.feedback)).any() and differences(keep).any()
    ):
        return OtherSolutions(checked)
    period, place = np.argwhere(differs.any(axis=2).T)[0].tolist()
    found = int(differs.any(axis=(0, 1)).sum())
    return OtherSolutions(checked, found, period, system.variables[system.feedback[place]])
