"""Iterating to a minimum with step halving, over any leading axes. Each trial stops on its own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsim.arrays import Array, Mask

MAX_ITERATIONS = 1000
_HALVINGS = 30
#: Steps keep their own length at first, while the curvature still changes from one to the next.
_PLAIN_STEPS = 4
_SHORTEST = 0.1


class Proposal(NamedTuple):
    step: Array
    #: Whether the step could be computed, and whether it is too small to matter.
    valid: Mask
    negligible: Mask
    #: What the next value must not exceed: the present one, and its rounding error.
    bound: Array
    #: For a Gauss-Newton step, what it does to the errors. `descend` then corrects its length.
    effect: Array | None = None
    #: The most that it may be stretched.
    longest: float = 4.0


def descend(
    a: Array,
    propose: Callable[[Array], Proposal],
    value: Callable[[Array], Array],
    iterations: int | None = None,
) -> tuple[Array, Mask]:
    """The last point, at which `propose` was last called, and whether it converged."""
    converged = stuck = np.zeros(a.shape[:-1], dtype=bool)
    iterations = iterations or MAX_ITERATIONS
    before = None
    share = np.ones(a.shape[:-1])
    for iteration in range(iterations):
        step, valid, negligible, bound, effect, longest = propose(a)
        converged = converged | (valid & negligible)
        searching = valid & ~converged & ~stuck
        if not searching.any() or iteration == iterations - 1:
            break
        if effect is None or before is None or iteration < _PLAIN_STEPS:
            share = np.ones_like(share)
        else:
            share = _secant_share(before, share, effect).clip(_SHORTEST, longest)
        for _ in range(_HALVINGS):
            moved = a + share[..., None] * step
            better = searching & (value(moved) <= bound)
            a = np.where(better[..., None], moved, a)
            searching = searching & ~better
            if not searching.any():
                break
            share = np.where(searching, share / 2, share)
        before = effect
        stuck = stuck | searching
    return a, converged


def _secant_share(before: Array, share: Array, effect: Array) -> Array:
    """The share of the last step that would have left nothing of it to do (Barzilai and Borwein 1988).

    With large errors, whole Gauss-Newton steps overshoot, and can swing about a minimum for ever.
    """
    with np.errstate(all="ignore"):
        done = 1 - (before * effect).sum(axis=-1) / (before * before).sum(axis=-1)
        return np.where(done > 0, share / done, 1.0)
