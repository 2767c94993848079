"""Multivariate normal draws from a covariance matrix that may be singular."""

from dataclasses import dataclass

import numpy as np

from dsim.arrays import Array
from dsim.sampling.streams import GROUP, columns_of


def factor(covariance: Array) -> Array:
    """L with LL' = the covariance: the symmetric root of the correlations, scaled back.

    Scaling first copes with variances of very different sizes. Unlike eigenvectors, the symmetric
    root is unique, and unlike Cholesky's factor, it exists at any rank.
    """
    deviations = np.sqrt(np.diagonal(covariance))
    scale = np.where(deviations > 0, deviations, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    # Rounding leaves tiny eigenvalues in place of zeros, whose roots would break restrictions.
    values[values < 8 * len(values) * np.finfo(float).eps * values.max(initial=0.0)] = 0.0
    return deviations[:, None] * (vectors * np.sqrt(values)) @ vectors.T


@dataclass(frozen=True)
class CoefficientSampler:
    """Coefficients from N(â, V), once a trial."""

    mean: Array
    root: Array

    def draw(self, generator: np.random.Generator, out: Array, trials: range) -> None:
        z = generator.standard_normal((len(self.mean), GROUP))
        out[:, 0] = self.mean[:, None] + (self.root @ z)[:, columns_of(trials)]

    def variance(self, response: Array) -> Array:
        return ((response[..., 0] @ self.root) ** 2).sum(axis=1)
