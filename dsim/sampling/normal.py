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
    # Many may be zero, as those of the dummies that a short sample drops.
    varies = np.flatnonzero(deviations != 0)
    among = np.ix_(varies, varies)
    scale = deviations[varies]
    values, vectors = np.linalg.eigh(covariance[among] / np.outer(scale, scale))
    # Rounding leaves tiny eigenvalues in place of zeros, whose roots would break restrictions.
    values[values < 8 * len(covariance) * np.finfo(float).eps * values.max(initial=0.0)] = 0.0
    root = np.zeros(covariance.shape)
    root[among] = scale[:, None] * (vectors * np.sqrt(values)) @ vectors.T
    return root


@dataclass(frozen=True)
class CoefficientSampler:
    """Coefficients from N(â, V), once a trial."""

    mean: Array
    root: Array

    def draw(self, generator: np.random.Generator, out: Array, trials: range) -> None:
        z = generator.standard_normal((len(self.mean), GROUP))
        out[:, 0] = self.mean[:, None] + (self.root @ z)[:, columns_of(trials)]

    def variances(self, response: Array) -> Array:
        slopes = response[..., 0]
        return slopes * (slopes @ self.root @ self.root.T)
