"""P-values from the samples that an equation would have had if its errors had had other signs.

Asymptotic ones reject too often where the regressors are persistent or the errors' variance changes.

Errors feed into later regressors and instruments: through a lagged left side, through identities,
and through other equations. A regression of each period's instruments on the period before finds
all of these in the data, and is exact for a lagged left side and for `ar`. No model is solved.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from dsim.arrays import Array, Mask
from dsim.estimation.algebra import DEPENDENT, basis, pseudo_inverse
from dsim.estimation.auxiliary import AuxiliaryRegression
from dsim.estimation.criteria import length, project
from dsim.stopping import stop_if_asked

_MOST_SAMPLES = 499
#: Once so many samples have reached a statistic, the rest could not bring its p down to 5%.
_ENOUGH = 25
_SAMPLES_A_TURN = 50
_SEED = 1991
#: A dummy for one period has a leverage of 1, and leaves a residual that is only rounding.
_MOST_LEVERAGE = 0.5
#: The most that an error's effect may grow over the sample.
_MOST_GROWTH = 100
#: A column that is constant in this share of the sample, at either end, is a dummy and never moves.
END_SHARE = 0.15


class WildBootstrap:
    """Its columns are the instruments, the regressors and the residuals, side by side.

    The first two sets are orthonormal on the real data, which changes no test.
    """

    def __init__(self, regression: AuxiliaryRegression, e: Array) -> None:
        """`e` are the residuals whose signs change, in any units."""
        z = regression.exogenous
        x = regression.regressors
        columns = np.column_stack([z, x, e])
        self._given = regression
        self._cut = z.shape[1]

        # Instruments follow the period before, and regressors follow their first stage.
        moves = ~_dummies(x)
        to_z = _on_the_period_before(z, columns, np.diff(regression.periods.asi8) == 1)
        to_z *= ~_dummies(z)
        to_x = to_z @ (pseudo_inverse(z)[0] @ x) * moves
        transition = np.column_stack([to_z, to_x, np.zeros(len(to_z))])
        # The first stage's residuals change sign with the errors, which keeps regressors endogenous.
        fitted = project(basis(z), x)
        shocks = np.column_stack([np.zeros_like(z), (x - fitted) * moves, e])
        # Residuals are smaller than errors where leverage is high, as at the ends of a trend.
        leverage = (basis(fitted) ** 2).sum(axis=1, keepdims=True)
        self._sizes = 1 / (1 - np.minimum(leverage, _MOST_LEVERAGE))

        scale = np.diag(np.full(len(transition), length(e)))
        scale[: self._cut, : self._cut] = np.linalg.qr(z, mode="r")
        scale[self._cut : -1, self._cut : -1] = np.linalg.qr(x, mode="r")
        inverse = np.linalg.inv(scale)
        self._columns = columns @ inverse
        self._shocks = shocks @ inverse
        self._transition = _tamed(scale @ transition @ inverse, len(e))
        self._generator = np.random.default_rng(_SEED)
        self._turns: list[AuxiliaryRegression] = []
        #: On the real data.
        self.regression = self._regression_of(self._columns)

    def p_values(self, statistic: Callable[[AuxiliaryRegression], Array]) -> Array:
        """The share of all samples, with the real one, that reach the real one's statistic."""
        found = statistic(self.regression)
        reached = np.zeros(found.shape)
        drawn = 0
        for samples in self._samples():
            # A sample with no statistic counts against rejecting.
            reached += (~(statistic(samples) < found)).sum(axis=0)
            drawn += len(samples.errors)
            if (reached >= _ENOUGH).all():
                break
        return np.asarray((reached + 1) / (drawn + 1))

    def _samples(self) -> Iterator[AuxiliaryRegression]:
        """A few at a time, and the same for every test."""
        for turn, first in enumerate(range(0, _MOST_SAMPLES, _SAMPLES_A_TURN)):
            stop_if_asked()
            if turn == len(self._turns):
                self._turns.append(self._draw(min(_SAMPLES_A_TURN, _MOST_SAMPLES - first)))
            yield self._turns[turn]

    def _draw(self, count: int) -> AuxiliaryRegression:
        flipped = self._generator.random((count, len(self._columns), 1)) < 0.5
        changes = (np.where(flipped, -self._sizes, self._sizes) - 1) * self._shocks
        for t in range(1, len(self._columns)):
            changes[:, t] += changes[:, t - 1] @ self._transition
        return self._regression_of(self._columns + changes)

    def _regression_of(self, columns: Array) -> AuxiliaryRegression:
        z = None if self._given.instruments is None else columns[..., : self._cut]
        x = columns[..., self._cut : -1]
        return AuxiliaryRegression(self._given.periods, columns[..., -1], x, z)


def _dummies(columns: Array) -> Mask:
    count = max(math.ceil(END_SHARE * len(columns)), 3)
    ranges = np.ptp([columns[:count], columns[-count:]], axis=1)
    return np.asarray((ranges <= DEPENDENT * np.abs(columns).max(axis=0)).any(axis=0))


def _on_the_period_before(z: Array, columns: Array, follows: Mask) -> Array:
    """(column, instrument): the coefficients of each instrument on the columns' last values."""
    found = np.zeros((columns.shape[1], z.shape[1]))
    if not follows.any():
        return found
    past = columns[:-1][follows]
    lengths = np.linalg.norm(past, axis=0)
    past = past - past.mean(axis=0)
    for place, now in enumerate(z[1:][follows].T):
        chosen = _stepwise(past, lengths, now)
        found[chosen, place] = pseudo_inverse(past[:, chosen])[0] @ (now - now.mean())
    return found


def _stepwise(x: Array, lengths: Array, y: Array) -> list[int]:
    """The centred columns that explain y, best first, for as long as each has an F above log T.

    All of them together would fit a short sample by chance, and make up feedback.
    """
    rounding = DEPENDENT * length(y)
    y = y - y.mean()
    chosen: list[int] = []
    while (freedom := len(y) - len(chosen) - 2) > 0 and length(y) > rounding:
        own = np.linalg.norm(x, axis=0)
        unit = x / np.where(own > 1e3 * DEPENDENT * lengths, own, np.inf)
        best = int(np.argmax(np.abs(y @ unit)))
        direction = unit[:, best]
        gain = (y @ direction) ** 2
        y = y - direction * (y @ direction)
        if gain <= math.log(len(y)) * (y @ y) / freedom:
            break
        chosen.append(best)
        x = x - np.outer(direction, direction @ x)
    return chosen


def _tamed(transition: Array, periods: int) -> Array:
    """Shrunk, if an estimated root would make the samples explode."""
    largest = np.abs(np.linalg.eigvals(transition)).max()
    return transition / max(largest / _MOST_GROWTH ** (1 / periods), 1.0)
