"""Iterating to a minimum with step halving, over any leading axes. Each trial stops on its own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsim.arrays import Array, Mask

MAX_ITERATIONS = 1000
_HALVINGS = 30


class Proposal(NamedTuple):
    step: Array
    #: Whether the step could be computed, and whether it is too small to matter.
    valid: Mask
    negligible: Mask
    #: What the next value must not exceed: the present one, and its rounding error.
    bound: Array


def descend(
    a: Array,
    propose: Callable[[Array], Proposal],
    value: Callable[[Array], Array],
    iterations: int | None = None,
) -> tuple[Array, Mask]:
    """The last point, at which `propose` was last called, and whether it converged."""
    converged = stuck = np.zeros(a.shape[:-1], dtype=bool)
    iterations = iterations or MAX_ITERATIONS
    for iteration in range(iterations):
        step, valid, negligible, bound = propose(a)
        converged = converged | (valid & negligible)
        searching = valid & ~converged & ~stuck
        if not searching.any() or iteration == iterations - 1:
            break
        for _ in range(_HALVINGS):
            better = searching & (value(a + step) <= bound)
            a, searching = np.where(better[..., None], a + step, a), searching & ~better
            if not searching.any():
                break
            step = step / 2
        stuck = stuck | searching
    return a, converged
