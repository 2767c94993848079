"""White's and Newey and West's standard errors."""

import numpy as np
import pytest
import statsmodels.api as sm
from linearmodels import IV2SLS, IV3SLS, IVLIML, SUR
from scipy.linalg import block_diag

import dsim
from tests.support import (
    FAIR_IS,
    KLEIN,
    KLEIN_TEXT,
    KLEIN_VARIABLES,
    fair_is_data,
    klein_path,
    klein_regressors,
)

X = klein_regressors()
Z = X.pop("instruments")
Y = {name: KLEIN[name].to_numpy()[1:] for name in X}
#: linearmodels' options for each column. Klein's 21 years give two lags.
PEER = {
    "white_se": {"cov_type": "robust"},
    "newey_west_se": {"cov_type": "kernel", "kernel": "bartlett", "bandwidth": 2},
}


def klein(estimator, text=KLEIN_TEXT):
    return dsim.estimate(text, data=KLEIN, estimator=estimator, detail=True).to_pandas()


def sandwich(bread, scores, lags, dates=None):
    dates = np.arange(len(scores)) if dates is None else np.asarray(dates)
    weights = np.maximum(1 - np.abs(dates[:, None] - dates) / (lags + 1), 0)
    return np.sqrt(np.diagonal(bread @ scores.T @ weights @ scores @ bread.T))


def in_the_solution(a):
    solved = KLEIN.astype(float)
    solved.loc[1921:, KLEIN_VARIABLES] = klein_path(range(1921, 1942), a, static=True)
    found = {name: x.copy() for name, x in X.items()}
    for name, current in {"C": [1, 3], "I": [1], "W1": [1]}.items():
        found[name][:, current] = klein_regressors(solved)[name][:, current]
    return found


def assert_matches(found, peers):
    for column, options in PEER.items():
        expected = np.concatenate([peer.fit(**options).std_errors for peer in peers])
        np.testing.assert_allclose(found[column], expected, rtol=1e-6)


@pytest.mark.parametrize(("divisor", "white"), [("T", "HC0"), ("T-k", "HC1")])
def test_ols_matches_statsmodels_with_either_divisor(divisor, white):
    found = klein("ols", f"divisor {divisor}\n{KLEIN_TEXT}")
    for name, rows in found.groupby("equation"):
        peer = sm.OLS(Y[name], X[name])
        options = {"maxlags": 2, "use_correction": divisor == "T-k"}
        np.testing.assert_allclose(rows["white_se"], peer.fit(cov_type=white).bse)
        np.testing.assert_allclose(
            rows["newey_west_se"], peer.fit(cov_type="HAC", cov_kwds=options).bse
        )


def test_2sls_matches_linearmodels():
    assert_matches(klein("2sls"), [IV2SLS(Y[name], None, X[name], Z) for name in X])


def test_liml_matches_linearmodels():
    found = klein("liml").query("equation == 'I'").iloc[[0, 2, 3, 1]]
    assert_matches(found, [IVLIML(Y["I"], Z[:, [0, 5, 6]], X["I"][:, 1], Z[:, [1, 2, 3, 4, 7]])])


def test_k_class_is_instrumental_variables_on_a_blend_of_the_regressors_and_their_fit():
    blends = {name: 0.4 * x + 0.6 * Z @ np.linalg.lstsq(Z, x)[0] for name, x in X.items()}
    peers = [IV2SLS(Y[name], None, X[name], blends[name]) for name in X]
    assert_matches(klein("kclass:0.6"), peers)


@pytest.mark.parametrize(("estimator", "before"), [("live", "iiv:1"), ("iiv:1+pc:4", "2sls+pc:4")])
def test_instruments_from_the_solution_are_those_of_the_last_round(estimator, before):
    w = in_the_solution(dsim.load("klein1", estimator=before).coefficients.to_numpy())
    assert_matches(klein(estimator), [IV2SLS(Y[name], None, X[name], w[name]) for name in X])


def test_sur_and_3sls_match_linearmodels():
    assert_matches(klein("sur"), [SUR({name: (Y[name], X[name]) for name in X})])
    assert_matches(klein("3sls"), [IV3SLS({name: (Y[name], None, X[name], Z) for name in X})])


def test_five_sums_each_periods_scores_over_the_equations():
    live = dsim.load("klein1", estimator="live").coefficients.to_numpy()
    found = klein("five")
    x = block_diag(*X.values())
    y = np.concatenate(list(Y.values()))
    e = (y - x @ live).reshape(3, 21)
    w = block_diag(*in_the_solution(live).values())
    weighted = np.kron(np.linalg.inv(e @ e.T), np.eye(21)) @ w
    scores = (weighted * (y - x @ found["estimate"].to_numpy())[:, None]).reshape(3, 21, 12).sum(0)
    expected = sandwich(np.linalg.inv(weighted.T @ w), scores, 2)
    np.testing.assert_allclose(found["newey_west_se"], expected, rtol=1e-6)


def test_autoregressive_errors_take_the_innovations_derivatives(shared):
    data = fair_is_data(shared)
    result = dsim.estimate(FAIR_IS, data=data, detail=True)
    found = result.to_pandas()[:5]
    *b, rho = found["estimate"]
    c, i, y, g = (np.log(data[name].to_numpy()) for name in "CIYG")
    r = data["R"].to_numpy()
    x = np.column_stack([np.ones(len(c)), np.roll(c, 1), y, r])
    u = c - x @ b
    slopes = np.column_stack([x[8:] - rho * x[7:-1], u[7:-1]])
    z = np.column_stack([x[8:, :2], c[6:-2], y[7:-1], r[7:-1], i[7:-1], g[8:]])
    fitted = z @ np.linalg.lstsq(z, slopes)[0]
    scores = fitted * (u[8:] - rho * u[7:-1])[:, None]
    expected = sandwich(np.linalg.inv(fitted.T @ fitted), scores, 4)
    assert result.equations["newey_west_lags"].tolist() == [4, 4]
    np.testing.assert_allclose(found["newey_west_se"], expected, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:dropped d")
def test_restrictions_nonlinear_coefficients_and_dropped_terms_carry_through():
    plain = klein("ols", "stochastic C - W1 = {a} + {b}*(P - W1)\n")
    restricted = klein(
        "ols", "stochastic C = {a} + {b}*P + {c}*W1 + {d}*(G < 0)\n    restrict b + c = 1\n"
    )
    nonlinear = klein("ols", "stochastic C - W1 = exp({a}) + {b}*(P - W1)\n")
    a, b = plain["newey_west_se"]
    np.testing.assert_allclose(restricted["newey_west_se"], [a, b, b, np.nan])
    np.testing.assert_allclose(nonlinear["newey_west_se"], [a / plain["estimate"][0], b], rtol=1e-6)


def test_lags_go_by_the_calendar_where_the_sample_has_a_gap():
    found = klein("ols", "stochastic C = {a} + {b}*Y\n    skip period == 1930\n")
    data = KLEIN.drop(1930)
    x = sm.add_constant(data["Y"].to_numpy())
    e = sm.OLS(data["C"].to_numpy(), x).fit().resid
    expected = sandwich(np.linalg.inv(x.T @ x), x * e[:, None], 2, data.index)
    np.testing.assert_allclose(found["newey_west_se"], expected)


@pytest.mark.parametrize("estimator", ["lad", "2slad", "rrf2sls:2", "fiml"])
def test_other_estimators_have_blanks_and_the_reason(estimator):
    result = dsim.estimate("klein1", estimator=estimator, detail=True)
    assert result.to_pandas()[list(PEER)].isna().all(axis=None)
    assert result.equations["autocorrelation_4_p"].notna().all()
    assert repr(result).count("No robust standard errors: ") == 3


def test_dummy_for_one_period_has_no_robust_standard_error():
    model = "stochastic C = {a} + {b}*P + {c}*(period == 1932)"
    result = dsim.estimate(model + "\n", data=KLEIN, detail=True)
    assert result.to_pandas()["white_se"].isna().tolist() == [False, False, True]
    assert "No robust standard errors for c (period == 1932): one period decides them." in str(
        result
    )
