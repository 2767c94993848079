"""Draws of the errors in the assumed paths of exogenous variables.

Each sampler fills (variable, period, trial). The first period stands for all that came before the
solution, and is known.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsim.arrays import Array, Integers, Mask
from dsim.estimation.autoregression import Autoregression
from dsim.sampling.streams import GROUP, columns_of
from dsim.stopping import stop_if_asked


@dataclass(frozen=True)
class IndependentShocks:
    """Normal errors on the variables' changes, so that they cumulate, or else on their levels."""

    deviations: Array
    #: For each variable, whether its errors are on its changes.
    cumulate: Mask
    #: For each variable, how many of the solved periods are known, and get no error.
    known: Integers

    def draw(self, generator: np.random.Generator, out: Array, trials: range) -> None:
        out[:, 0] = 0.0
        carried = slice(None) if self.cumulate.all() else self.cumulate
        for period in range(1, out.shape[1]):
            sizes = self.deviations * (period > self.known)
            out[:, period] = sizes[:, None] * _normals(generator, len(out), trials)
            out[carried, period] += out[carried, period - 1]

    def variances(self, response: Array) -> Array:
        lasting = response[..., :0:-1].cumsum(axis=-1)[..., ::-1]
        effects = np.where(self.cumulate[:, None], lasting, response[..., 1:])
        sizes = self.deviations[:, None] * (np.arange(effects.shape[-1]) >= self.known[:, None])
        return ((effects * sizes) ** 2).sum(axis=2)


@dataclass(frozen=True)
class ProportionalShocks:
    """Independent normal errors, each with its own standard deviation (variable, period)."""

    deviations: Array

    def draw(self, generator: np.random.Generator, out: Array, trials: range) -> None:
        for period, sizes in enumerate(self.deviations.T):
            out[:, period] = sizes[:, None] * _normals(generator, len(out), trials)

    def variances(self, response: Array) -> Array:
        return ((response * self.deviations) ** 2).sum(axis=2)


@dataclass(frozen=True)
class AutoregressiveShocks:
    """Some variables follow their autoregressions, as if those were equations of the model."""

    errors: IndependentShocks
    #: The places of those variables among all that get errors.
    rows: Sequence[int]
    equations: Sequence[Autoregression]
    #: A factor of each equation's coefficient covariance; zero if coefficients are not drawn.
    roots: Sequence[Array]
    pasts: Sequence[Array]
    #: The paths with no errors, from the ordinal `first` on.
    forecasts: Array
    first: int

    def draw(self, generator: np.random.Generator, out: Array, trials: range) -> None:
        whole = (root @ generator.standard_normal((len(root), GROUP)) for root in self.roots)
        shifts = [shift[:, columns_of(trials)] for shift in whole]
        self.errors.draw(generator, out, trials)
        for number, (row, equation) in enumerate(zip(self.rows, self.equations, strict=True)):
            stop_if_asked()
            coefficients = equation.coefficients[:, None] + shifts[number]
            paths = equation.forecast(self.pasts[number], self.first, out[row, 1:], coefficients)
            out[row, 1:] = paths - self.forecasts[number, :, None]

    def variances(self, response: Array) -> None:
        """Drawn coefficients make the paths nonlinear in the normal numbers."""


def _normals(generator: np.random.Generator, rows: int, trials: range) -> Array:
    stop_if_asked()
    return generator.standard_normal((rows, GROUP))[:, columns_of(trials)]
