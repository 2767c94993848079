"""The standard errors of the estimators that use the model's own solution."""

import numpy as np
import pytest

import dsim
from tests.estimation.test_estimators import X, Y, klein, solution_regressors
from tests.support import annual

PAIR = "stochastic p = {a} + {b}*q + {c}*x\nstochastic q = {a} + {b}*p + {c}*z\n"


def pair(periods):
    x, z, u, v = np.random.default_rng(0).normal(size=(4, periods))
    p, q = np.linalg.solve([[1, -0.5], [-0.4, 1]], [1 + x + u, 2 + z + 0.6 * u + 0.8 * v])
    return annual(1801, p=p, q=q, x=x, z=z)


@pytest.mark.parametrize(
    ("estimator", "before"), [("live:1", "ols"), ("iiv:1", "ols"), ("live:3", "live")]
)
def test_rounds_of_instrumental_variables_have_the_textbook_errors(estimator, before):
    w = solution_regressors(klein(before)["estimate"].to_numpy())
    expected = []
    for name in X:
        influence = np.linalg.solve(w[name].T @ X[name], w[name].T)
        e = Y[name] - X[name] @ influence @ Y[name]
        expected += list(np.sqrt(np.mean(e**2) * np.diag(influence @ influence.T)))
    np.testing.assert_allclose(klein(estimator)["se"], expected, rtol=1e-7)


def test_exactly_identified_rrf2sls_has_the_covariance_of_2sls():
    found = dsim.estimate(PAIR, data=pair(80), estimator="rrf2sls").covariance
    expected = dsim.estimate(PAIR, data=pair(80), estimator="2sls").covariance
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-7)


def test_errors_after_two_rounds_of_rrf2sls_match_the_spread_of_its_estimates():
    data = pair(150)
    text = PAIR + "estimator 2sls\n"
    trials = dsim.compare(
        text, data=data, estimator="rrf2sls:2", trials=256, seed=1, engine="numpy", quiet=True
    )
    found = dsim.estimate(text, data=data, estimator="rrf2sls:2").to_pandas()
    # The spread has a relative error of 4.4%, and a standard error from one sample of about 6%.
    np.testing.assert_allclose(found["se"], trials.to_pandas()["sd"], rtol=0.22)
