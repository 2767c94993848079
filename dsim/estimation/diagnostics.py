"""The statistics that go with an equation's estimates."""

import math

import numpy as np

from dsim.arrays import Array
from dsim.estimation.algebra import basis, independent_columns
from dsim.estimation.criteria import KClass, project
from dsim.estimation.single import EquationOnData, Fit


def equation_statistics(
    problem: EquationOnData, fit: Fit, variances: Array
) -> tuple[dict[str, float], Array]:
    """The statistics by name, NaN where one does not apply; and each regressor's first-stage F.

    `variances` are those of the equation's coefficients.
    """
    regression = problem.regression
    e = fit.residuals
    y = problem.left(fit.coefficients)
    x = problem.regressors(fit.coefficients)
    z = problem.instruments()
    # Where the sample has a gap, the residual after it has no neighbour.
    follows = np.diff(regression.periods.asi8) == 1
    statistics = {
        "observations": len(e),
        "instruments": 0 if z is None else z.shape[1],
        "r2": 1 - (e @ e) / (len(y) * y.var()),
        "sigma": regression.sigma(e),
        "durbin_watson": np.sum(np.diff(e)[follows] ** 2) / (e @ e),
        "durbin_h": _durbin_h(e, y, x, variances) if follows.all() else np.nan,
        **dict.fromkeys(
            ("kappa", "overidentification", "overidentification_df", "overidentification_p"), np.nan
        ),
    }
    if z is None:
        return statistics, np.full(x.shape[1], np.nan)
    if (surplus := z.shape[1] - len(regression.freedom.free)) > 0:
        sargan = len(e) * np.sum((z.T @ e) ** 2) / (e @ e)
        statistics["overidentification"] = sargan
        statistics["overidentification_df"] = surplus
        statistics["overidentification_p"] = chi_squared_tail(surplus, float(sargan))
    if regression.specification.estimator.name == "liml":
        statistics["kappa"] = KClass(z, None, e).kappa(x @ regression.freedom.directions, e)
    return statistics, _first_stage_f(x, z)


def _durbin_h(e: Array, y: Array, x: Array, variances: Array) -> float:
    """ρ̂ √(T/(1 − T V)), where V is the variance of the coefficient on the left side's own lag."""
    lagged = np.flatnonzero(np.isclose(x[1:], y[:-1, None], rtol=1e-9, atol=0).all(axis=0))
    if not len(lagged) or len(e) * variances[lagged[0]] >= 1:
        return np.nan
    return (e[1:] @ e[:-1]) / (e @ e) * np.sqrt(len(e) / (1 - len(e) * variances[lagged[0]]))


def _first_stage_f(x: Array, z: Array) -> Array:
    """For each regressor that is no instrument, the F test of the instruments that are no regressors."""
    unrestricted = np.sum((x - project(z, x)) ** 2, axis=0)
    exogenous = unrestricted <= 1e-18 * np.sum(x**2, axis=0)
    included = basis(x[:, exogenous][:, independent_columns(x[:, exogenous])])
    restricted = np.sum((x - project(included, x)) ** 2, axis=0)
    excluded = z.shape[1] - included.shape[1]
    freedom = len(x) - z.shape[1]
    return np.where(
        exogenous, np.nan, (restricted - unrestricted) / excluded / (unrestricted / freedom)
    )


def chi_squared_tail(degrees: int, statistic: float) -> float:
    """P(χ² > statistic), by the finite sums of Abramowitz and Stegun, 26.4.4 and 26.4.5.

    SciPy takes longer to import than a large model takes to estimate.
    """
    half = statistic / 2
    if not 0 < half < math.inf:
        return 1.0 if half <= 0 else 0.0 if half > 0 else math.nan
    is_odd = degrees % 2
    powers = (step + is_odd / 2 for step in range(degrees // 2))
    terms = [math.exp(k * math.log(half) - half - math.lgamma(k + 1)) for k in powers]
    return min(math.fsum(terms) + is_odd * math.erfc(math.sqrt(half)), 1.0)
