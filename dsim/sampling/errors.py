"""Draws of the error terms. A new generator is one function and one line in `GENERATORS`.

Each takes the residuals U (period, equation) and returns a picklable function that draws one
period's errors for a group, as (equation, trial).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from dsim.arrays import Array
from dsim.sampling.normal import factor
from dsim.sampling.streams import GROUP

Draw = Callable[[np.random.Generator], Array]


def normal(residuals: Array) -> Draw:
    """Nagar (1969): Lz, with LL' = U'U/T."""
    return partial(_mixed, factor(residuals.T @ residuals / len(residuals)))


def mccarthy(residuals: Array) -> Draw:
    """McCarthy (1972): U'z/√T, with z of length T. It needs no factor."""
    return partial(_mixed, np.ascontiguousarray(residuals.T) / np.sqrt(len(residuals)))


def bootstrap(residuals: Array) -> Draw:
    """A whole row of the centred residuals, so that correlations and skewness survive."""
    return partial(_picked, np.ascontiguousarray((residuals - residuals.mean(axis=0)).T))


def independent(residuals: Array) -> Draw:
    """Normal errors with the residuals' variances, and no correlation between equations."""
    return partial(_mixed, np.diag(np.sqrt(np.mean(residuals**2, axis=0))))


GENERATORS = {
    "normal": normal,
    "independent": independent,
    "mccarthy": mccarthy,
    "bootstrap": bootstrap,
}


def _mixed(weights: Array, generator: np.random.Generator) -> Array:
    return weights @ generator.standard_normal((weights.shape[1], GROUP))


def _picked(columns: Array, generator: np.random.Generator) -> Array:
    return columns.take(generator.integers(columns.shape[1], size=GROUP), axis=1)


@dataclass(frozen=True)
class ErrorSampler:
    """The equations whose errors come from residuals, then those with a standard deviation given."""

    from_residuals: Draw | None
    deviations: Array

    def draw(self, generator: np.random.Generator, out: Array) -> None:
        """Fill `out` (equation, period, trial) for one group.

        Period by period, so a longer horizon leaves the draws of the earlier periods alone.
        """
        split = len(out) - len(self.deviations)
        for period in range(out.shape[1]):
            if self.from_residuals is not None:
                out[:split, period] = self.from_residuals(generator)
            if len(self.deviations):
                z = generator.standard_normal((len(self.deviations), GROUP))
                out[split:, period] = self.deviations[:, None] * z
