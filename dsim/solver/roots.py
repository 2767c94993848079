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


def other_solutions(fast: FastSolver, guide: Guide, draws: Sequence[Draws]) -> OtherSolutions:
    """Solve the trials as a run does, and again by continuation."""
    if fast.careful.linear:
        return OtherSolutions(0)
    differs, checked = _differences(fast, guide, draws)
    if not differs.any():
        return OtherSolutions(checked)
    # A kept variable may be a difference of large terms, and so all noise. The feedback ones decide.
    careful = fast.careful
    system = careful.system
    names = [system.variables[i] for block in system.blocks for i in block.feedback]
    whole = FastSolver(careful, [symbol[:2] for symbol in fast.symbols], names)
    path = guide.state[: len(system.variables)]
    differs, checked = _differences(whole, whole.guide(guide.state, path), draws)
    if not differs.any():
        return OtherSolutions(checked)
    period, variable = np.argwhere(differs.any(axis=2).T)[0].tolist()
    return OtherSolutions(checked, int(differs.any(axis=(0, 1)).sum()), period, names[variable])


def _differences(fast: FastSolver, guide: Guide, draws: Sequence[Draws]) -> tuple[Mask, int]:
    """As (kept variable, period, trial), over the trials that both ways solve; and their number."""
    usual = fast.solve(guide, draws)
    continued = fast.continued(guide, draws)
    both = ~usual.failed & ~continued.failed
    one = usual.values[..., both]
    other = continued.values[..., both]
    sizes = np.maximum(np.abs(one), np.abs(other))
    if both.any():
        sizes = np.maximum(sizes, np.median(sizes, axis=2, keepdims=True))
    share = max(_APART, _TOLERANCES * fast.careful.tolerance)
    return np.abs(one - other) > share * sizes, int(both.sum())
