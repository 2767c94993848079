"""Broyden's method for many trials at once, each with its own few unknowns.

Arrays are (unknown, trial). A trial's numbers do not depend on which others are searched with it.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from dsim.arrays import Array, Mask

#: A step is taken back if it makes the misses so many times as large.
_WORSE = 1.5
#: A slope is taken to be at least this share of the last, as where a bound makes it zero.
_LEAST_SLOPE = 0.2
#: A step may be this many times as long as the longest before it.
_GROWTH = 4.0


def product(matrix: Array, columns: Array) -> Array:
    """BLAS gives other bits for other numbers of columns, and so does `einsum` for one alone."""
    count = columns.shape[1]
    at_least_two = np.ascontiguousarray(columns if count > 1 else np.repeat(columns, 2, axis=1))
    return np.einsum("ij,jt->it", np.ascontiguousarray(matrix), at_least_two)[:, :count]


@dataclass(frozen=True)
class BroydenSearch:
    """For misses whose Jacobian is near the identity."""

    #: The best point so far, and its misses.
    point: Array
    misses: Array
    #: For each trial, the longest step that it may take.
    radius: Array
    #: The inverse Jacobian is the identity, plus ab' for each pair (a, b).
    updates: list[tuple[Array, Array]] = field(default_factory=list)

    @classmethod
    def at(cls, point: Array, misses: Array) -> "BroydenSearch":
        return cls(point, misses, _length(misses))

    def step(self) -> Array:
        whole = -self._inverse_times(self.misses)
        return whole * (self.radius / np.maximum(_length(whole), self.radius))

    def after(self, step: Array, misses: Array) -> "BroydenSearch":
        """What is known once a step has been tried. Its misses are NaN where it had no solution."""
        is_valid = np.isfinite(misses.sum(axis=0))
        misses = np.where(is_valid, misses, self.misses)
        is_taken = is_valid & (_length(misses) < _WORSE * _length(self.misses))
        length = _length(step)
        return BroydenSearch(
            point=np.where(is_taken, self.point + step, self.point),
            misses=np.where(is_taken, misses, self.misses),
            radius=np.where(is_taken, np.maximum(self.radius, _GROWTH * length), length / 2),
            updates=[*self.updates, self._update(step, misses - self.misses, is_valid)],
        )

    def of_trials(self, kept: Mask) -> "BroydenSearch":
        arrays = {name: x[..., kept] for name, x in vars(self).items() if name != "updates"}
        return replace(self, **arrays, updates=[(a[:, kept], b[:, kept]) for a, b in self.updates])

    def _update(self, step: Array, change: Array, is_valid: Mask) -> tuple[Array, Array]:
        """The secant update, damped as Powell does where the misses hardly moved."""
        foreseen = self._inverse_times(change)
        squared = _dot(step, step)
        slope = _dot(step, foreseen) / squared
        is_flat = np.abs(slope) < _LEAST_SLOPE
        weight = np.where(is_flat, (1 - _LEAST_SLOPE) / (1 - np.where(is_flat, slope, 0.0)), 1.0)
        foreseen = weight * foreseen + (1 - weight) * step
        transposed = step + sum(b * _dot(a, step) for a, b in self.updates)
        return is_valid * (step - foreseen) / _dot(step, foreseen), transposed

    def _inverse_times(self, vector: Array) -> Array:
        return vector + sum(a * _dot(b, vector) for a, b in self.updates)


def _dot(one: Array, other: Array) -> Array:
    """`sum` would add one trial's terms in another order than those of several."""
    return np.cumsum(one * other, axis=0)[-1:].sum(axis=0)


def _length(vectors: Array) -> Array:
    return np.sqrt(_dot(vectors, vectors))
