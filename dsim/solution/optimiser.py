"""Gauss-Newton for a quadratic loss in a model's paths, with bounds, for many problems at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsim.arrays import Array, Mask
from dsim.estimation.algebra import times, transposed
from dsim.estimation.descent import Proposal, descend
from dsim.solution.compiled import FINE_TOLERANCE
from dsim.solution.levers import Levers, SolvedTrials

_TOLERANCE = 1e-8
_ITERATIONS = 200
#: A target near zero has the solver's error of a variable that is this share of its terms.
_SHARE_OF_TERMS = 1e-2


@dataclass(frozen=True)
class Loss:
    """Σ weight × (value − desired)², over the targets and then the instruments, as (row, period)."""

    #: The targets' positions among the variables.
    targets: Sequence[int]
    desired: Array
    weights: Array
    #: The bounds on the instruments.
    lower: Array
    upper: Array


class Local(NamedTuple):
    """The loss near a point, as |r + Ad|² for a step d, for each problem."""

    curvature: Array  # A'A
    slope: Array  # A'r
    length: Array  # |r|
    noise: Array  # the solver's error in |r|


class Objective:
    """The loss as a function of the unknowns x, which are (trial, unknown).

    The unknowns are the moves of the instruments in their free periods.
    """

    def __init__(self, levers: Levers, loss: Loss) -> None:
        self.levers = levers
        self.loss = loss
        self.free = np.array([one.free for one in levers.instruments])
        unit_moves = np.eye(self.free.size)[:, self.free.ravel()]
        #: A unit move of each unknown, as (instrument, period, unknown).
        self._directions = unit_moves.reshape(*self.free.shape, -1)
        self.lower = (loss.lower - levers.base)[self.free]
        self.upper = (loss.upper - levers.base)[self.free]
        self.start = np.clip(0.0, self.lower, self.upper)
        self._least_sizes = np.vstack([_SHARE_OF_TERMS * levers.sizes, np.zeros(self.free.shape)])

    def moves(self, x: Array) -> Array:
        """(instrument, period, trial): the unknowns, with zeros in the periods that are not free."""
        moves = np.zeros((*self.free.shape, len(x)))
        moves[self.free] = x.T
        return moves

    def values(self, x: Array, solved: SolvedTrials) -> Array:
        """(row, period, trial): the targets, and then the instruments."""
        targets = solved.paths.values[list(self.loss.targets)]
        instruments = self.levers.base[..., None] + self.moves(x)
        return np.concatenate([targets, instruments])

    def misses(self, x: Array, solved: SolvedTrials) -> Array:
        """The weighted gaps r between the values and the desired ones, as (trial, row × period)."""
        gaps = self.values(x, solved) - self.loss.desired[..., None]
        weighted = np.sqrt(self.loss.weights)[..., None] * gaps
        return np.ascontiguousarray(weighted.reshape(-1, len(x)).T)

    def jacobian(self, solved: SolvedTrials) -> Array:
        """The derivatives of the values, as (trial, row, period, unknown)."""
        derivatives = self.levers.derivatives(solved, self._directions, self.loss.targets)
        targets = derivatives.transpose(2, 0, 1, 3)
        instruments = np.broadcast_to(self._directions, (len(targets), *self._directions.shape))
        return np.concatenate([targets, instruments], axis=1)

    def local(self, x: Array, solved: SolvedTrials) -> Local:
        """The Gauss-Newton approximation to the loss at x."""
        weights = self.loss.weights[..., None]
        a = (self.jacobian(solved) * np.sqrt(weights)).reshape(len(x), -1, x.shape[1])
        r = self.misses(x, solved)
        sizes = np.maximum(np.abs(self.values(x, solved)), self._least_sizes[..., None])
        largest = np.sqrt((weights * sizes**2).max(axis=(0, 1)))
        return Local(
            curvature=transposed(a) @ a,
            slope=times(transposed(a), r),
            length=np.linalg.norm(r, axis=1),
            noise=10 * FINE_TOLERANCE * largest,
        )

    def optimum(self, coefficients: Array, start: Array) -> tuple[Array, SolvedTrials, Mask]:
        """Solve one problem for each trial of the coefficients.

        The result is the optimal x, the model's solution there, and which problems converged.
        """
        latest: tuple[Array, SolvedTrials] | None = None

        def solve(x: Array) -> SolvedTrials:
            # The search often asks for one point twice in a row.
            nonlocal latest
            if latest is None or not np.array_equal(latest[0], x):
                moves = self.moves(np.nan_to_num(x))
                latest = (x, self.levers.solve(moves, coefficients))
            return latest[1]

        def local(x: Array) -> Local:
            return self.local(x, solve(x))

        def length(x: Array) -> Array:
            return np.linalg.norm(self.misses(x, solve(x)), axis=1)

        starts = np.tile(start, (coefficients.shape[-1], 1))
        x, converged = self.minimise(starts, local, length)
        return x, solve(x), converged

    def minimise(
        self, start: Array, local: Callable[[Array], Local], length: Callable[[Array], Array]
    ) -> tuple[Array, Mask]:
        """The x within the bounds that minimises `length`, which is |r|, and which problems converged."""

        def propose(x: Array) -> Proposal:
            here = local(x)
            # Each unknown in a unit of like effect. Powers of two keep the bounds exact.
            effects = np.sqrt(np.diagonal(here.curvature, axis1=1, axis2=2))
            units = np.ldexp(1.0, -np.frexp(effects)[1])
            step, valid = _bounded_step(
                here.curvature * units[:, None] * units[..., None],
                here.slope * units,
                (self.lower - x) / units,
                (self.upper - x) / units,
            )
            step *= units
            size = np.sqrt(np.abs((step * times(here.curvature, step)).sum(axis=1)))
            effect = step * effects
            negligible = size <= _TOLERANCE * here.length + here.noise
            # A longer step would leave the bounds.
            return Proposal(step, valid, negligible, here.length + here.noise, effect, longest=1.0)

        with np.errstate(all="ignore"):
            x, converged = descend(start, propose, length, _ITERATIONS)
        return np.clip(x, self.lower, self.upper), converged


def _bounded_step(curvature: Array, slope: Array, lower: Array, upper: Array) -> tuple[Array, Mask]:
    """The d within its bounds that minimises d'Hd/2 + g'd, by the primal active-set method.

    H is the curvature and g the slope. The mask says for which problems d could be computed.
    """
    unknowns = slope.shape[1]
    trials = np.arange(len(slope))
    invertible = np.isfinite(np.linalg.slogdet(curvature).logabsdet)
    valid = invertible & np.isfinite(slope).all(axis=1)
    curvature = np.where(valid[:, None, None], curvature, np.eye(unknowns))
    slope = np.where(valid[:, None], slope, 0.0)

    step = np.zeros_like(slope)
    searching = valid.copy()
    # The active set is the unknowns that are held at a bound.
    held = ((lower >= 0) & (slope > 0)) | ((upper <= 0) & (slope < 0))
    for _ in range(4 * unknowns + 1):
        # Find the move to the minimum over the unknowns that are not held.
        reduced = np.where(held[:, :, None] | held[:, None, :], np.eye(unknowns), curvature)
        gradient = np.where(held | ~searching[:, None], 0.0, slope + times(curvature, step))
        move = -np.linalg.solve(reduced, gradient[..., None])[..., 0]

        # Go as far as the first bound in the way, and hold that unknown there.
        bound_ahead = np.where(move > 0, upper, lower)
        room = np.where(move == 0, np.inf, (bound_ahead - step) / move)
        first_blocked = room.argmin(axis=1)
        share = np.clip(room.min(axis=1), 0.0, 1.0)
        step += share[:, None] * move
        blocked = searching & (share < 1)
        held[trials[blocked], first_blocked[blocked]] = True

        # If no bound was in the way, release the held unknown that is pulled inwards most.
        at_lower = np.abs(step - lower) < np.abs(step - upper)
        inward_pull = np.where(at_lower, -1.0, 1.0) * (slope + times(curvature, step))
        inward_pull = np.where(held & (lower < upper), inward_pull, 0.0)
        pulled = inward_pull.max(axis=1) > 1e-12 * np.abs(slope).max(axis=1)
        released = searching & ~blocked & pulled
        held[trials[released], inward_pull.argmax(axis=1)[released]] = False

        searching = blocked | released
        if not searching.any():
            break
    return step, valid
