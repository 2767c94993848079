"""Fewer instruments, or more: principal components and polynomials of the predetermined variables.

Which columns count is settled once, on the real data. The columns themselves are then computed
from whatever data a trial has.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from dsim.arrays import Array
from dsim.estimation.algebra import basis, independent_columns, transposed
from dsim.estimation.choices import Step

#: From the instruments so far and the equation's own predetermined variables, to new instruments.
Transform = Callable[[Array, Array], Array]

_DEFAULT_SHARE = 0.95
_MOST_TERMS = 2000


class TooManyTermsError(Exception):
    """A polynomial has more terms than any sample has periods."""


@dataclass(frozen=True)
class FirstStage:
    transforms: tuple[Transform, ...]
    #: The independent ones among the columns that those leave.
    kept: list[int]

    @classmethod
    def settle(cls, steps: Sequence[Step], pool: Array, own: Array, needed: int) -> "FirstStage":
        """`needed` is how many instruments identify the equation."""
        transforms: list[Transform] = []
        z = pool
        for step in steps:
            if step.name in _SETTLERS:
                transforms.append(_SETTLERS[step.name](step, z, own, needed))
                z = transforms[-1](z, own)
        return cls(tuple(transforms), independent_columns(z))

    def instruments(self, pool: Array, own: Array) -> Array:
        """(..., period, instrument), of full rank on the real data."""
        for transform in self.transforms:
            pool = transform(pool, own)
        return pool[..., self.kept]


def side_by_side(*matrices: Array) -> Array:
    rows = np.broadcast_shapes(*(matrix.shape[:-1] for matrix in matrices))
    return np.concatenate([np.broadcast_to(m, (*rows, m.shape[-1])) for m in matrices], axis=-1)


def _varying(z: Array) -> list[int]:
    return np.flatnonzero(np.ptp(z, axis=0) > 1e-12 * np.abs(z).max(axis=0, initial=0.0)).tolist()


def _standardised(z: Array) -> Array:
    return np.nan_to_num((z - z.mean(axis=-2, keepdims=True)) / z.std(axis=-2, keepdims=True))


def _with_constant(z: Array) -> Array:
    return side_by_side(np.ones((z.shape[-2], 1)), z)


def _count(step: Step, z: Array, least: int, room: int) -> int:
    """As asked. By default 95% of the variance, but enough to identify and not too many to matter."""
    variances = np.linalg.svd(_standardised(z), compute_uv=False) ** 2
    variances = variances[variances > 1e-22 * variances.max(initial=0.0)]
    if step.number is not None and not step.percent:
        return min(int(step.number), len(variances))
    share = _DEFAULT_SHARE if step.number is None else step.number / 100
    # Summed from the smallest, so that 100% leaves none out to rounding.
    count = int((np.cumsum(variances[::-1]) > (1 - share) * variances.sum()).sum())
    return count if step.number is not None else min(max(min(count, room), least), len(variances))


def _settle_common(step: Step, z: Array, own: Array, needed: int) -> Transform:
    columns = _varying(z)
    return partial(_common, columns, _count(step, z[:, columns], needed - 1, len(z) // 2))


def _common(columns: list[int], count: int, z: Array, own: Array) -> Array:
    """A constant and the leading components."""
    return _with_constant(
        np.linalg.svd(_standardised(z[..., columns]), full_matrices=False).U[..., :count]
    )


def _settle_own(step: Step, z: Array, own: Array, needed: int) -> Transform:
    kept = independent_columns(own)
    spanned = basis(own[:, kept])
    left_over = np.linalg.norm(z - spanned @ (spanned.T @ z), axis=0)
    excluded = np.flatnonzero(left_over > 1e-10 * np.linalg.norm(z, axis=0)).tolist()
    count = _count(step, z[:, excluded], needed - len(kept), len(z) // 2 - len(kept))
    return partial(_own, kept, excluded, count)


def _own(kept: list[int], excluded: list[int], count: int, z: Array, own: Array) -> Array:
    """The equation's own, and components of the rest ranked by λ(1 − R²) (Kloek and Mennes 1960)."""
    own = own[..., kept]
    components, roots, _ = np.linalg.svd(_standardised(z[..., excluded]), full_matrices=False)
    explained = ((transposed(basis(own)) @ components) ** 2).sum(axis=-2)
    best = np.argsort(-(roots**2) * (1 - explained), axis=-1, kind="stable")[..., None, :count]
    components = np.broadcast_to(components, (*best.shape[:-2], *components.shape[-2:]))
    return side_by_side(own, np.take_along_axis(components, best, axis=-1))


def _settle_polynomial(step: Step, z: Array, own: Array, needed: int) -> Transform:
    columns = _varying(z)
    degree = int(step.number or 2)
    if (terms := comb(len(columns) + degree, degree)) > _MOST_TERMS:
        raise TooManyTermsError(terms)
    return partial(_polynomial, columns, degree)


def _polynomial(columns: list[int], degree: int, z: Array, own: Array) -> Array:
    """All powers and products up to a degree (Goldfeld and Quandt 1968)."""
    base = _with_constant(_standardised(z[..., columns]))
    factors = np.array(list(combinations_with_replacement(range(base.shape[-1]), degree)))
    return base[..., factors].prod(axis=-1)


_SETTLERS = {"pc": _settle_common, "own-pc": _settle_own, "polynomial": _settle_polynomial}
