"""The second derivatives of a sum of squares, which Gauss-Newton steps leave out.

Without them the steps crawl where errors are large or the regressors nearly collinear, as when a
lagged left side and a ρ do the same work. They also vanish at a maximum or a saddle.
"""

from typing import NamedTuple

import numpy as np

from dsim.arrays import Array, Mask
from dsim.estimation.algebra import finite, pseudo_inverse, times, transposed
from dsim.estimation.criteria import length
from dsim.estimation.descent import Proposal, descend
from dsim.estimation.single import ROUNDING, TOLERANCE, cancellation
from dsim.estimation.squares import SumOfSquares

#: Moves that change the fit by these shares of the errors, to measure and to try the curvature.
_NUDGE = 1e-6
_PROBES = (1.0, 0.1, 0.01, 0.001)
_NEWTON_STEPS = 50
#: The least curvature that a step relies on, as a share of Gauss-Newton's.
_FLATTEST = 1e-3


class _Quadratic(NamedTuple):
    """Half the sum of squares near a point, along its principal axes."""

    #: (coefficient, axis). A unit move along any changes the fit by 1.
    axes: Array
    #: By axis, from the least curved. Gauss-Newton takes each curvature to be 1.
    curvature: Array
    fall: Array
    full_rank: Mask


def _quadratic(squares: SumOfSquares, a: Array) -> _Quadratic:
    """By differences of the exact first derivatives."""
    every = np.ones_like(squares.equation.regression.linear)
    directions = squares.directions(every)
    slopes = squares.slopes(a, every)
    errors = squares.errors(a)
    inverse, full_rank = pseudo_inverse(slopes)
    axes = transposed(np.linalg.qr(transposed(inverse)).R)
    nudge = _NUDGE * length(errors)[..., None]
    bends = []
    for axis in np.moveaxis(axes, -1, 0):
        change = squares.slopes(a + nudge * times(directions, axis), every) - slopes
        bends.append(times(transposed(change @ axes), errors) / nudge)
    bend = finite(np.stack(bends, axis=-1))
    curvature, vectors = np.linalg.eigh(np.eye(len(every)) - bend / 2 - transposed(bend) / 2)
    axes = axes @ vectors
    fall = times(transposed(slopes @ axes), errors)
    return _Quadratic(directions @ axes, curvature, fall, full_rank)


def newton(squares: SumOfSquares, a: Array) -> Array:
    """Where Newton's method leads. Each step goes downhill, whatever the sign of the curvature."""
    equation = squares.equation
    left_noise = ROUNDING * length(equation.left(a))

    def propose(a: Array) -> Proposal:
        here = _quadratic(squares, a)
        size = length(equation.residuals(a))
        noise = left_noise + cancellation(equation.regressors(a), a, size)
        step = times(here.axes, here.fall / np.maximum(np.abs(here.curvature), _FLATTEST))
        # Well within what the Gauss-Newton step that follows will ask.
        negligible = length(here.fall) <= (TOLERANCE * size + noise) / 4
        return Proposal(step, here.full_rank, negligible, squares.value(a) + noise)

    return descend(a, propose, squares.value, _NEWTON_STEPS)[0]


def off_saddle(squares: SumOfSquares, a: Array, stationary: Mask) -> tuple[Array, Mask]:
    """A lower point near each stationary one that is no minimum, and which those are."""
    here = _quadratic(squares, a)
    suspect = stationary & (here.curvature[..., 0] < 0)
    found = np.zeros_like(suspect)
    if not suspect.any():
        return a, found
    value = squares.value(a)
    down = value[..., None] * here.axes[..., 0]
    lowest = value - 1e-3 * squares.nearly_nothing(a)
    best = a
    for share in (*_PROBES, *np.negative(_PROBES)):
        value = squares.value(a + share * down)
        better = suspect & (value < lowest)
        best = np.where(better[..., None], a + share * down, best)
        lowest = np.where(better, value, lowest)
        found = found | better
    return best, found
