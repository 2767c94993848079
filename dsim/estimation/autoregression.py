"""A series on a constant, a trend and its own lags: Fair's measure of exogenous uncertainty."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.estimation.algebra import independent_columns, pseudo_inverse
from dsim.scenario.table import Table


@dataclass(frozen=True)
class Autoregression:
    #: The constant, the trend in periods since `origin`, and the lags from the first.
    coefficients: Array
    covariance: Array
    sd: float  # √(SSR/T)
    origin: int

    def forecast(self, past: Array, first: int, errors: Array, coefficients: Array) -> Array:
        """Paths (period, trial) from the ordinal `first`, given the last values before it.

        `errors` is (period, trial), and `coefficients` is (coefficient, trial).
        """
        lags = len(coefficients) - 2
        path = np.concatenate(
            [np.repeat(past[len(past) - lags :, None], errors.shape[1], 1), errors]
        )
        for t in range(len(errors)):
            carried = (coefficients[2:] * path[t : t + lags][::-1]).sum(axis=0)
            path[lags + t] += (
                coefficients[0] + coefficients[1] * (first + t - self.origin) + carried
            )
        return path[lags:]


def autoregression(
    table: Table, name: str, periods: pd.PeriodIndex, lags: int
) -> Autoregression | None:
    """Over those of the periods that have data; None if they are too few."""
    y = table.series(name, periods)
    origin = int(periods.asi8[-1])
    lagged = [table.series(name, periods, lag) for lag in range(1, lags + 1)]
    x = np.column_stack([np.ones(len(y)), periods.asi8 - origin, *lagged])
    complete = np.isfinite(y) & np.isfinite(x).all(axis=1)
    x = x[complete]
    y = y[complete]
    if len(y) <= x.shape[1]:
        return None
    kept = independent_columns(x)
    influence = np.zeros(x.T.shape)
    influence[kept] = pseudo_inverse(x[:, kept])[0]
    coefficients = influence @ y
    variance = np.mean((y - x @ coefficients) ** 2)
    return Autoregression(
        coefficients, variance * influence @ influence.T, np.sqrt(variance), origin
    )
