"""Gauss-Newton for a quadratic loss in a model's paths, with bounds, for many problems at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsim.arrays import Array, Mask
from dsim.estimation.algebra import times, transposed
from dsim.estimation.descent import Proposal, descend
from dsim.solution.levers import FINE_TOLERANCE, Levers, SolvedTrials

_TOLERANCE = 1e-8
_ITERATIONS = 200


@dataclass(frozen=True)
class Loss:
    """Σ weight × (value − desired)², over the targets and then the instruments, as (row, period)."""

    targets: Sequence[int]  # among the variables
    desired: Array
    weights: Array
    #: On the instruments.
    lower: Array
    upper: Array


class Local(NamedTuple):
    """The loss as |r + Ad|² for a step d, for each problem."""

    curvature: Array  # A'A
    slope: Array  # A'r
    length: Array  # |r|
    noise: Array  # the solver's error in |r|


class Objective:
    """The unknowns x (trial, unknown) are the moves of the instruments in their free periods."""

    def __init__(self, levers: Levers, loss: Loss) -> None:
        self.levers = levers
        self.loss = loss
        self.free = np.array([one.free for one in levers.instruments])
        self._directions = np.eye(self.free.size)[:, self.free.ravel()].reshape(
            *self.free.shape, -1
        )
        self.lower, self.upper = (
            (bound - levers.base)[self.free] for bound in (loss.lower, loss.upper)
        )
        self.start = np.clip(0.0, self.lower, self.upper)

    def moves(self, x: Array) -> Array:
        moves = np.zeros((*self.free.shape, len(x)))
        moves[self.free] = x.T
        return moves

    def values(self, x: Array, solved: SolvedTrials) -> Array:
        """(row, period, trial): the targets, and then the instruments."""
        targets = solved.paths.values[list(self.loss.targets)]
        return np.concatenate([targets, self.levers.base[..., None] + self.moves(x)])

    def misses(self, x: Array, solved: SolvedTrials) -> Array:
        """r, as (trial, row × period)."""
        gaps = np.sqrt(self.loss.weights)[..., None] * (
            self.values(x, solved) - self.loss.desired[..., None]
        )
        return np.ascontiguousarray(gaps.reshape(-1, len(x)).T)

    def jacobian(self, solved: SolvedTrials) -> Array:
        """Of the values, as (trial, row, period, unknown)."""
        targets = self.levers.derivatives(solved, self._directions, self.loss.targets).transpose(
            2, 0, 1, 3
        )
        own = np.broadcast_to(self._directions, (len(targets), *self._directions.shape))
        return np.concatenate([targets, own], axis=1)

    def local(self, x: Array, solved: SolvedTrials) -> Local:
        a = (self.jacobian(solved) * np.sqrt(self.loss.weights)[..., None]).reshape(
            len(x), -1, x.shape[1]
        )
        r = self.misses(x, solved)
        sizes = np.maximum(np.abs(self.values(x, solved)), 1.0)
        noise = (
            10
            * FINE_TOLERANCE
            * np.sqrt((self.loss.weights[..., None] * sizes**2).max(axis=(0, 1)))
        )
        return Local(transposed(a) @ a, times(transposed(a), r), np.linalg.norm(r, axis=1), noise)

    def optimum(self, coefficients: Array, start: Array) -> tuple[Array, SolvedTrials, Mask]:
        """One problem for each trial of the coefficients. Also says which converged."""
        last: list[tuple[Array, SolvedTrials]] = []

        def solved(x: Array) -> SolvedTrials:
            if not last or not np.array_equal(last[0][0], x):
                last[:] = [(x, self.levers.solve(self.moves(np.nan_to_num(x)), coefficients))]
            return last[0][1]

        x, converged = self.minimise(
            np.tile(start, (coefficients.shape[-1], 1)),
            lambda x: self.local(x, solved(x)),
            lambda x: np.linalg.norm(self.misses(x, solved(x)), axis=1),
        )
        return x, solved(x), converged

    def minimise(
        self, start: Array, local: Callable[[Array], Local], length: Callable[[Array], Array]
    ) -> tuple[Array, Mask]:
        def propose(x: Array) -> Proposal:
            curvature, slope, here, noise = local(x)
            step, valid = _bounded_step(curvature, slope, self.lower - x, self.upper - x)
            size = np.sqrt(np.abs((step * times(curvature, step)).sum(axis=1)))
            effect = step * np.sqrt(np.diagonal(curvature, axis1=1, axis2=2))
            negligible = size <= _TOLERANCE * here + noise
            # A longer step would leave the bounds.
            return Proposal(step, valid, negligible, here + noise, effect, longest=1.0)

        with np.errstate(all="ignore"):
            x, converged = descend(start, propose, length, _ITERATIONS)
        return np.clip(x, self.lower, self.upper), converged


def _bounded_step(curvature: Array, slope: Array, lower: Array, upper: Array) -> tuple[Array, Mask]:
    """The d within its bounds that minimises d'Hd/2 + g'd, by the primal active-set method."""
    size = slope.shape[1]
    valid = np.isfinite(np.linalg.slogdet(curvature).logabsdet) & np.isfinite(slope).all(axis=1)
    curvature = np.where(valid[:, None, None], curvature, np.eye(size))
    slope = np.where(valid[:, None], slope, 0.0)
    step = np.zeros_like(slope)
    going = valid.copy()
    held = ((lower >= 0) & (slope > 0)) | ((upper <= 0) & (slope < 0))
    trials = np.arange(len(slope))
    for _ in range(4 * size + 1):
        reduced = np.where(held[:, :, None] | held[:, None, :], np.eye(size), curvature)
        gradient = np.where(held | ~going[:, None], 0.0, slope + times(curvature, step))
        move = -np.linalg.solve(reduced, gradient[..., None])[..., 0]
        room = np.where(move == 0, np.inf, (np.where(move > 0, upper, lower) - step) / move)
        first = room.argmin(axis=1)
        share = np.clip(room.min(axis=1), 0.0, 1.0)
        step += share[:, None] * move
        blocked = going & (share < 1)
        held[trials[blocked], first[blocked]] = True
        # At the minimum over the rest, let go of the bound that pulls inwards most.
        inwards = np.where(np.abs(step - lower) < np.abs(step - upper), -1.0, 1.0) * (
            slope + times(curvature, step)
        )
        inwards = np.where(held & (lower < upper), inwards, 0.0)
        released = going & ~blocked & (inwards.max(axis=1) > 1e-12 * np.abs(slope).max(axis=1))
        held[trials[released], inwards.argmax(axis=1)[released]] = False
        going = blocked | released
        if not going.any():
            break
    return step, valid
