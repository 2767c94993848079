import numpy as np
import pytest
from scipy.optimize import least_squares

import dsim
from dsim.api.loading import read_model_file
from dsim.estimation.estimates import fitter
from dsim.estimation.estimators import parse_estimator
from dsim.estimation.guards import Counting
from dsim.estimation.plan import Plan
from dsim.estimation.specification import EstimationOptions
from dsim.estimation.specifying import specify
from dsim.scenario.table import Table
from dsim.solver.status import TrialStatus
from tests.support import annual

CORRECTION = "stochastic d(g) = -{a}*(g(-1) - {k}*y(-1) - {b}) + {c}*d(y)\n"
EXPANDED = "stochastic d(g) = -{a}*g(-1) + {k}*y(-1) + {b} + {c}*d(y)\n"
INSTRUMENTS = "instruments 1, g(-1), y(-1), y, w\n"


def samples(periods, speed, level, trials=200, rho=0.0):
    """Each series is (trial, period)."""
    growth, e, w, other = np.random.default_rng(1).normal(size=(4, trials, periods + 1))
    h = 1 + 0.5 * w + 0.6 * e + 0.5 * other
    y = 11 + np.cumsum(0.05 + 0.03 * growth, axis=1)
    g = y + level
    for t in range(1, periods + 1):
        e[:, t] += rho * e[:, t - 1]
        gap = g[:, t - 1] - y[:, t - 1] - level
        g[:, t] = g[:, t - 1] - speed * gap + 0.8 * (y[:, t] - y[:, t - 1]) + 0.02 * e[:, t]
    return {"g": g, "y": y, "w": w, "h": h}


def first_fit(text, estimator, series):
    """The first equation's, on all samples at once. None may fail."""
    data = annual(1900, **{name: x[0] for name, x in series.items()})
    dataset = read_model_file(text).held(data).dataset
    options = EstimationOptions(parse_estimator(estimator, ""))
    plan = Plan.of(specify(dataset.model, options), dataset, None)
    guard = Counting(len(series["g"]))
    with np.errstate(all="ignore"):
        outcome = fitter(plan).fit(
            dataset.history.overlaid(Table(dataset.data.index, series)), guard
        )
    assert (guard.status == TrialStatus.SOLVED).all()
    return outcome.fits[0]


def estimated(text, **series):
    return dsim.estimate(text + "\n", data=annual(**series)).to_pandas()


@pytest.mark.parametrize("estimator", ["ols", "2sls"])
@pytest.mark.parametrize("design", [(15, 0.05, -2), (100, 0.05, 300), (30, 0.9, -5000)])
def test_error_correction_is_the_expanded_regression_on_all_of_200_samples(estimator, design):
    series = samples(*design)
    found = first_fit(INSTRUMENTS + CORRECTION, estimator, series).coefficients
    for (a, k, b, c), g, y, w in zip(found, series["g"], series["y"], series["w"], strict=True):
        lagged = g[:-1] - design[2]
        x = np.column_stack([-lagged, y[:-1], np.ones(len(lagged)), np.diff(y)])
        if estimator == "2sls":
            z = np.column_stack([x, w[1:]])
            x = z @ np.linalg.lstsq(z, x)[0]
        expected = np.linalg.lstsq(x, np.diff(g))[0]
        np.testing.assert_allclose([a, a * k, a * (b - design[2]), c], expected, atol=1e-7)


@pytest.mark.parametrize("estimator", ["liml", "lad", "sur", "3sls", "five", "fiml"])
def test_every_kind_of_estimator_fits_error_correction_as_its_expansion(estimator):
    series = samples(15, 0.05, -2, trials=24)
    rest = "    restrict a + c = 1\nstochastic h = {p} + {q}*w\n" + INSTRUMENTS
    found = first_fit(CORRECTION + rest, estimator, series)
    expected = first_fit(EXPANDED + rest, estimator, series)
    np.testing.assert_allclose(found.residuals, expected.residuals, atol=1e-7)


def test_error_correction_with_ar_is_at_a_minimum_whatever_its_neighbours():
    series = samples(30, 0.3, -2, trials=6, rho=0.4)
    text = CORRECTION + "    ar 1\n"
    together = first_fit(text, "ols", series).coefficients
    apart = first_fit(text, "ols", {name: x[4:] for name, x in series.items()}).coefficients
    np.testing.assert_array_equal(together[4:], apart)

    def innovations(p, g, y):
        u = np.diff(g) + p[0] * (g[:-1] - p[1] * y[:-1] - p[2]) - p[3] * np.diff(y)
        return u[1:] - p[4] * u[:-1]

    for p, *data in zip(together, series["g"], series["y"], strict=True):
        best = least_squares(innovations, p + 1e-3, args=data, ftol=1e-14)
        assert np.sum(innovations(p, *data) ** 2) / 2 <= best.cost * (1 + 1e-10)


def test_mgh09_matches_nists_certified_values_from_the_far_start():
    """From the NIST/ITL Statistical Reference Datasets for nonlinear regression."""
    y = [0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246]
    x = [4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625]
    b1, b2, b3, b4 = (f"{{b{i}~{value}}}" for i, value in enumerate([25, 39, 41.5, 39]))
    text = f"divisor T-k\nstochastic y = {b1}*(x^2 + x*{b2})/(x^2 + x*{b3} + {b4})"
    found = estimated(text, y=y, x=x)
    estimates = [1.9280693458e-01, 1.9128232873e-01, 1.2305650693e-01, 1.3606233068e-01]
    errors = [1.1435312227e-02, 1.9633220911e-01, 8.0842031232e-02, 9.0025542308e-02]
    np.testing.assert_allclose(found["estimate"], estimates, rtol=1e-8)
    np.testing.assert_allclose(found["se"], errors, rtol=1e-8)


def test_start_at_a_maximum_is_not_returned():
    """(b + 1)² + (2b² + b − 1)² is stationary at 0, and falls on both sides."""
    found = estimated("stochastic y = {b~0} + {b}^2*x", y=[-1, 1] * 5, x=[0, 2] * 5)
    assert found["estimate"].item() == pytest.approx(0.25) or found[
        "estimate"
    ].item() == pytest.approx(-1)


@pytest.mark.parametrize(
    ("right", "truth"),
    [
        ("{a}*exp(-{b}*x) + {c}*exp(-{d}*x)", lambda x: 2 * np.exp(-x) + np.exp(-0.2 * x)),
        ("{a} + {b}*x^{c~0}", lambda x: 1 + 2 * x**0.7),
        ("{a}*exp(-{b~5000}*x)", lambda x: 3 * np.exp(-0.4 * x)),
    ],
)
def test_collinearity_only_at_the_start_does_no_harm(right, truth):
    x = np.linspace(0.5, 10, 30)
    result = dsim.estimate(f"stochastic y = {right}\n", data=annual(x=x, y=truth(x)))
    assert result.equations["sigma"].item() < 1e-10


def test_collinearity_everywhere_is_told_from_a_search_that_runs_away():
    x = np.linspace(1, 3, 12)
    with pytest.raises(dsim.InputError, match="collinear"):
        estimated("stochastic y = {a}*{b}*x", x=x, y=x + np.sin(x))
    with pytest.raises(dsim.ComputationError, match="did not converge"):
        estimated("stochastic y = {a}*x + {b}^2*x^2", x=x, y=np.sqrt(x))


def test_linear_equation_with_a_lagged_left_side_and_ar_converges_on_all_samples():
    series = samples(30, 0.3, -2, trials=200, rho=0.5)
    fit = first_fit(EXPANDED + "    ar 1\n", "ols", series)
    for found, g, y in zip(fit.coefficients[:20], series["g"], series["y"], strict=False):

        def innovations(p, g=g, y=y):
            u = np.diff(g) + p[0] * g[:-1] - p[1] * y[:-1] - p[2] - p[3] * np.diff(y)
            return u[1:] - p[4] * u[:-1]

        assert (
            least_squares(innovations, found).cost
            >= (1 - 1e-8) * np.sum(innovations(found) ** 2) / 2
        )
