import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import least_squares as scipy_least_squares

import dsim
from tests.support import (
    FAIR_IS,
    KLEIN,
    KLEIN_2SLS,
    KLEIN_TEXT,
    annual,
    fair_is_data,
    klein_regressors,
    klein_residuals,
)  # fmt: skip


def estimated(text, data, **options):
    return dsim.estimate(text + "\n", data=data, **options).to_pandas().set_index("coefficient")


@pytest.fixture
def noisy():
    x, z, e = np.random.default_rng(0).normal(size=(3, 120))
    u = e.copy()
    for t in range(2, len(u)):
        u[t] += 0.5 * u[t - 1] - 0.3 * u[t - 2]
    return annual(1900, x=x, z=z, y=1 + 2 * x + 0.5 * z + u, w=np.exp(x / 2) + 0.05 * e)


def printed(values, like):
    """Rounded to as many decimals as each reference value has."""
    return [f"{v:.{len(text.split('.')[1])}f}" for v, text in zip(values, like, strict=True)]


@pytest.mark.parametrize("estimator", ["ols", "2sls"])
def test_klein_matches_gretl_to_its_printed_digits(shared, estimator):
    expected = pd.read_csv(shared / "klein/expected_estimates.csv", dtype=str)
    expected = expected[expected["estimator"] == estimator]
    found = dsim.estimate("klein1", estimator=estimator).to_pandas()
    for column in ("estimate", "se"):
        assert printed(found[column], expected[column]) == expected[column].tolist()


def test_fair_is_matches_his_program(shared):
    found = estimated(FAIR_IS, fair_is_data(shared))
    estimates = [0.019298152, 0.983444419, 0.014296188, -0.000342318, 0.393074821]
    estimates += [-0.045980497, 0.968127602, 0.031957749, -0.001609687]
    errors = [
        0.029075,
        0.033272,
        0.035094,
        0.000180,
        0.062380,
        0.069273,
        0.021716,
        0.025049,
        0.000530,
    ]
    np.testing.assert_allclose(found["estimate"], estimates, rtol=0, atol=2e-6)
    np.testing.assert_allclose(found["se"], errors, rtol=0, atol=2e-6)


def test_covariance_across_equations_follows_the_textbook_formula():
    x, u = klein_regressors(), klein_residuals()
    z = x.pop("instruments")
    fitted = [z @ np.linalg.lstsq(z, regressors)[0] for regressors in x.values()]
    a = [np.linalg.inv(w.T @ w) @ w.T for w in fitted]
    sigma = u.T @ u / len(u)
    expected = np.block([[sigma[i, j] * a[i] @ a[j].T for j in range(3)] for i in range(3)])
    np.testing.assert_allclose(dsim.estimate("klein1").covariance, expected, rtol=1e-5, atol=1e-10)


def test_each_equation_keeps_its_own_sample_and_the_covariance_stays_semidefinite():
    text = KLEIN_TEXT.replace("{b3}*K(-1)", "{b3}*K(-1)\n    sample 1925:1938\n    divisor T-k")
    result = dsim.estimate(text, data=KLEIN, estimator="ols", sample="1921:1936")
    expected = sm.OLS(KLEIN["I"][5:17], klein_regressors()["I"][4:16]).fit()
    np.testing.assert_allclose(result.to_pandas()["estimate"][4:8], expected.params, rtol=1e-9)
    np.testing.assert_allclose(result.to_pandas()["se"][4:8], expected.bse, rtol=1e-9)
    assert result.to_xarray()["sample"].to_numpy().tolist() == [
        "1921:1936",
        "1925:1936",
        "1921:1936",
    ]
    assert np.linalg.eigvalsh(result.covariance).min() > 0


def test_default_instruments_are_the_predetermined_variables():
    text = "\n".join(line for line in KLEIN_TEXT.splitlines() if not line.startswith("instruments"))
    np.testing.assert_allclose(estimated(text, KLEIN)["estimate"], KLEIN_2SLS, rtol=1e-7)


def test_default_sample_is_the_longest_complete_run(noisy):
    noisy.loc[1910, "x"] = noisy.loc[2015:, "y"] = np.nan
    result = dsim.estimate("stochastic y = {a}*x(-2)\n    ar 1\n", data=noisy)
    assert result.to_xarray()["sample"].item() == "1914:2014"


def test_second_order_errors_match_a_general_optimiser(noisy):
    def innovations(p):
        u = (noisy["y"] - p[0] - p[1] * noisy["x"]).to_numpy()
        return u[2:] - p[2] * u[1:-1] - p[3] * u[:-2]

    best = scipy_least_squares(
        innovations, np.zeros(4), jac="3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15
    )
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * np.mean(best.fun**2))
    found = estimated("stochastic y = {a} + {b}*x\n    ar 2", noisy)
    np.testing.assert_allclose(found["estimate"], best.x, atol=1e-7)
    np.testing.assert_allclose(found["se"], errors, rtol=1e-6)


def test_nonlinear_equation_matches_a_general_optimiser(noisy):
    best = scipy_least_squares(
        lambda p: noisy["w"] - p[0] * np.exp(p[1] * noisy["x"]), [1, 1], xtol=1e-15
    )
    found = estimated("stochastic w = {a}*exp({b~0.1}*x)", noisy)
    np.testing.assert_allclose(found["estimate"], best.x, rtol=1e-6)


@pytest.mark.parametrize("estimator", ["ols", "sur"])
@pytest.mark.parametrize("bend", [-3.0, -1.2, -1.0, 0.99])
def test_large_errors_do_not_keep_the_iteration_from_its_minimum(estimator, bend):
    """(b + 1)² + (λb² + b − 1)² is least at 0, and a whole step leads from b to about λb."""
    data = annual(y=np.tile([-1.0, 1.0], 5), x=np.tile([0.0, bend], 5))
    text = "stochastic y = {b~0.003} + {b}^2*x"
    assert abs(estimated(text, data, estimator=estimator)["estimate"].item()) < 1e-7


def test_restriction_equals_substitution(noisy):
    found = estimated("stochastic y = {a} + {b}*x + {c}*z\n    restrict b + 2*c = 3", noisy)
    expected = sm.OLS(
        noisy["y"] - 3 * noisy["x"], sm.add_constant(noisy["z"] - 2 * noisy["x"])
    ).fit()
    a, c = expected.params
    np.testing.assert_allclose(found["estimate"], [a, 3 - 2 * c, c], rtol=1e-10)
    assert found.loc["b", "se"] == pytest.approx(2 * expected.bse.iloc[1] * np.sqrt(118 / 120))


def test_polynomial_lag_equals_almons_regression(noisy):
    lags = np.column_stack([noisy["x"].shift(i) for i in range(6)])[5:]
    powers = np.vander(np.arange(6.0), 3)
    expected = powers @ np.linalg.lstsq(lags @ powers, noisy["y"][5:])[0]
    found = estimated("stochastic y = pdl({m}, x, lags=5, degree=2)", noisy)
    np.testing.assert_allclose(found["estimate"], expected, rtol=1e-9)


def test_borrowed_coefficient_is_estimated_first(noisy):
    found = estimated("stochastic w = {c} + {y.b}*x + {k=2}*z\nstochastic y = {b}*x", noisy)[
        "estimate"
    ]
    assert found["c"] == pytest.approx(
        (noisy["w"] - found["b"] * noisy["x"] - 2 * noisy["z"]).mean()
    )


def test_dummy_that_is_zero_in_the_sample_drops_out_with_a_note(noisy):
    text = "series D = period > 2010\nstochastic y = {a} + {b}*x + {c}*D\n    ar 1"
    with pytest.warns(dsim.DsimWarning, match=r"dropped c \(D\) from the equation for y"):
        found = estimated(text, noisy, sample="1901:2000")
    expected = estimated(text.replace(" + {c}*D", ""), noisy, sample="1901:2000")
    np.testing.assert_allclose(found.drop("c")[["estimate", "se"]], expected[["estimate", "se"]])
    assert found.loc["c", "estimate"] == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "y = {a} + {b}*x + {c}*w + {d}*(2*x - 1)",
            r"collinear.* a \(constant\), b \(x\) and d \(2\*x - 1\)",
        ),
        (
            "y = {a} + {b}*x + {c}*w\n  instruments 1, x, 2*x",
            r"too few instruments: 2 .* 3 coef.* c \(w\) are",
        ),
        ("y = {a} + {b}*x\n  sample 1900:1901", "2 observations in 1900:1901, too few"),
        ("y = {a}*x\n  sample 1900:1902\n  instruments 1, x, z", "2SLS would be OLS"),
        ("y = {a}*x(-1)\n  sample 1900:1950", "missing data: x in 1899, which the equation for y"),
        ("y = {a}*log(x)\n  sample 1900:1903", "in 1901, the data give the equation for y the log"),
        ("y = {a}*x\n  restrict a = 1\n  restrict 2*a = 1", "model:3: this restriction conflicts"),
        ("y = {a}*x\n  restrict a*a = 1", "must be linear"),
        ("y = {a}*x\n  estimator olz", "Did you mean 'ols'"),
    ],
)
def test_equation_that_cannot_be_estimated_is_told_why(noisy, text, message):
    with pytest.raises(dsim.InputError, match=message):
        estimated(f"stochastic {text}", noisy)
