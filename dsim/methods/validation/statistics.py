"""The statistics of one variable's forecasts at one horizon."""

import numpy as np

from dsim.arrays import Array
from dsim.estimation.algebra import pseudo_inverse


def error_statistics(
    actual: Array, predicted: Array, naive: Array, no_change: Array
) -> dict[str, float]:
    """Over the periods with a forecast and an outcome. The regressions assume independent errors."""
    known = np.isfinite(actual + predicted)
    actual = actual[known]
    predicted = predicted[known]
    naive = naive[known]
    no_change = no_change[known]
    n = np.float64(known.sum())

    def mean(x: Array) -> float:
        return x.sum() / n

    def sd(x: Array) -> float:
        return np.sqrt(mean((x - mean(x)) ** 2))

    errors = predicted - actual
    mse = mean(errors**2)
    bias = mean(errors)
    # Theil's shares of the mean squared error that are due to bias and to unequal variances.
    shares = np.array([bias**2, (sd(actual) - sd(predicted)) ** 2]) / mse
    # An unbiased forecast has an intercept of 0 and a slope of 1.
    (intercept, slope), _, ssr = _regress(actual, np.ones_like(predicted), predicted)
    unbiased_f = np.maximum(n * mse - ssr, 0) / 2 / (ssr / (n - 2))
    weights, weight_errors, _ = _regress(actual, predicted, naive)
    return {
        "rmse": np.sqrt(mse),
        "mae": mean(np.abs(errors)),
        "mape": 100 * mean(np.abs(predicted / actual - 1)) if actual.all() else np.nan,
        "mean_error": bias,
        "periods": int(n),
        "theil_u": np.sqrt(mse / mean((no_change - actual) ** 2)),
        "bias_share": shares[0],
        "variance_share": shares[1],
        "covariance_share": 1 - shares.sum(),
        "naive_rmse": np.sqrt(mean((naive - actual) ** 2)),
        "intercept": intercept,
        "slope": slope,
        "unbiased_p": _tail_of_f(2, n - 2, unbiased_f),
        "model_weight": weights[0],
        "model_weight_se": weight_errors[0],
        "naive_weight": weights[1],
        "naive_weight_se": weight_errors[1],
    }


def _tail_of_f(numerator: float, denominator: float, statistic: float) -> float:
    from scipy.special import fdtrc

    return float(fdtrc(numerator, denominator, statistic))


def _regress(y: Array, *columns: Array) -> tuple[Array, Array, float]:
    """The coefficients, their standard errors and the sum of squared residuals.

    All are NaN if the columns are collinear, or if no degree of freedom is left.
    """
    x = np.column_stack(columns)
    influence, full_rank = pseudo_inverse(x)
    degrees_of_freedom = len(y) - len(columns)
    if not full_rank or degrees_of_freedom <= 0:
        return np.full(len(columns), np.nan), np.full(len(columns), np.nan), np.nan
    coefficients = influence @ y
    ssr = np.sum((y - x @ coefficients) ** 2)
    standard_errors = np.linalg.norm(influence, axis=1) * np.sqrt(ssr / degrees_of_freedom)
    return coefficients, standard_errors, ssr
