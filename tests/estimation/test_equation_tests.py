"""The tests of autocorrelation, stability and overidentification, and their bootstrap."""

import json
import runpy
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels import IV2SLS, IVLIML
from scipy.optimize import least_squares
from scipy.signal import lfilter
from statsmodels.stats.diagnostic import acorr_breusch_godfrey

import dsim
from dsim.estimation.auxiliary import AuxiliaryRegression
from dsim.estimation.stability import chi_squares, exponential_mean
from dsim.estimation.wild_bootstrap import WildBootstrap
from tests.support import FAIR_IS, KLEIN, KLEIN_TEXT, ROOT, annual, fair_is_data, klein_regressors

X = klein_regressors()
Z = X.pop("instruments")
Y = {name: KLEIN[name].to_numpy()[1:] for name in X}
DYNAMIC = "stochastic y = {a} + {b}*y(-1) + {c}*x\n"
STATISTICS = [*(f"autocorrelation_{order}" for order in (1, 2, 3, 4)), "stability"]
#: Fair tries the breaks from 1970Q1 to 1979Q4, in a sample that starts in 1954Q1.
FAIRS_BREAKS = np.arange(64, 104)


def detail(text, data, **options):
    return dsim.estimate(text, data=data, detail=True, **options).equations


def dynamic(size=80, rho=0.0, shift=0.0):
    """From 1900 on. The constant shifts in 1950."""
    x, e, z, w = np.random.default_rng(3).normal(size=(4, size + 1))
    drive = x + lfilter([1], [1, -rho], e) + shift * (np.arange(size + 1) >= 50)
    return annual(1900, x=x, y=lfilter([1], [1, -0.5], drive), z=x + z, w=x + w)


def peer_f(fit, order):
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        return acorr_breusch_godfrey(fit, nlags=order)[2]


def with_lags(e, order):
    return np.column_stack([np.r_[np.zeros(lag), e[:-lag]] for lag in range(1, order + 1)])


def test_autocorrelation_under_ols_matches_statsmodels():
    found = detail(KLEIN_TEXT, KLEIN, estimator="ols").set_index("equation")
    for name in X:
        fit = sm.OLS(Y[name], X[name]).fit()
        expected = [peer_f(fit, order) for order in (1, 2, 3, 4)]
        np.testing.assert_allclose(found.loc[name, STATISTICS[:4]].astype(float), expected)


def test_tests_with_instruments_match_linearmodels():
    found = detail(KLEIN_TEXT, KLEIN).set_index("equation")
    for name in X:
        e = IV2SLS(Y[name], None, X[name], Z).fit().resids.to_numpy()
        for order in (1, 2, 3, 4):
            fit = IV2SLS(e, with_lags(e, order), X[name], Z).fit(
                cov_type="unadjusted", debiased=True
            )
            wald = fit.wald_test(np.eye(order, order + 4), np.zeros(order)).stat
            gain = wald * fit.s2
            expected = gain / order / ((e @ e - gain) / fit.df_resid)
            assert found.loc[name, f"autocorrelation_{order}"] == pytest.approx(expected)
    kappa = IVLIML(Y["I"], Z[:, [0, 5, 6]], X["I"][:, 1], Z[:, [1, 2, 3, 4, 7]]).fit().kappa
    assert found.loc["I", "overidentification_liml"] == pytest.approx(21 * (1 - 1 / kappa))


def test_under_ar_the_innovations_are_tested():
    data = dynamic(rho=0.7)
    assert detail(DYNAMIC, data)["autocorrelation_1_p"].item() == 1 / 500
    result = dsim.estimate(DYNAMIC + "    ar 1\n", data=data, detail=True)
    *b, rho = result.to_pandas()["estimate"]
    y = data["y"].to_numpy()
    x = np.column_stack([np.ones(80), y[:-1], data["x"][1:]])
    u = y[1:] - x @ b
    fit = sm.OLS(u[1:] - rho * u[:-1], np.column_stack([x[1:] - rho * x[:-1], u[:-1]])).fit()
    found = result.equations.iloc[0]
    assert found["autocorrelation_4"] == pytest.approx(peer_f(fit, 4))
    assert found["autocorrelation_4_p"] > 0.05


def test_lagged_residuals_do_not_cross_a_gap():
    data = dynamic()
    found = detail("stochastic y = {a} + {c}*x\n    skip period == 1940\n", data)
    data = data.drop(1940)
    x = sm.add_constant(data["x"].to_numpy())
    short = sm.OLS(data["y"], x).fit()
    lag = short.resid.reindex(data.index - 1).fillna(0).to_numpy()
    expected = sm.OLS(data["y"], np.column_stack([x, lag])).fit().compare_f_test(short)[0]
    assert found["autocorrelation_1"].item() == pytest.approx(expected)


@pytest.mark.parametrize("dummy", [False, True])
def test_stability_is_the_exponential_mean_of_chow_tests_and_finds_the_break(dummy):
    data = dynamic(shift=4.0)
    found = detail(DYNAMIC.strip() + " + {d}*(period == 1930)" * dummy, data).iloc[0]
    y = data["y"].to_numpy()[1:]
    x = np.column_stack([np.ones(80), data["y"][:-1], data["x"][1:], data.index[1:] == 1930])
    x = x[:, : 3 + dummy]

    def squares(rows):
        return np.sum((y[rows] - x[rows] @ np.linalg.lstsq(x[rows], y[rows])[0]) ** 2)

    apart = np.array([squares(np.s_[:t]) + squares(np.s_[t:]) for t in range(12, 69)])
    chow = (squares(np.s_[:]) - apart) / (apart / (80 - 2 * x.shape[1]))
    assert found["stability"] == pytest.approx(np.log(np.mean(np.exp(chow / 2))))
    assert (found["stability_p"], found["stability_break"]) == (1 / 500, "1950")


def test_stability_with_instruments_bears_a_dummy_that_one_side_lacks():
    data = dynamic()
    text = (
        DYNAMIC.strip() + " + {d}*(period == 1930)\n    instruments 1, y(-1), z, w, period == 1930"
    )
    y = data["y"].to_numpy()[1:]
    shared = np.column_stack([np.ones(80), data["y"][:-1], data.index[1:] == 1930])
    x = np.column_stack([shared, data["x"][1:]])
    z = np.column_stack([shared, data[["z", "w"]][1:]])

    def fit(*sides):
        split = np.hstack([z * side[:, None] for side in sides])
        projection = split @ np.linalg.pinv(split, 1e-10)
        e = (y - x @ np.linalg.lstsq(projection @ x, y, 1e-10)[0]) * np.any(sides, axis=0)
        return np.array([e @ projection @ e, e @ e])

    chi = []
    for early in np.arange(80) < np.arange(12, 69)[:, None]:
        minimand, squares = fit(early) + fit(~early)
        chi.append((fit(early, ~early)[0] - minimand) / (squares / 72))
    expected = np.log(np.mean(np.exp(np.array(chi) / 2)))
    assert detail(text, data)["stability"].item() == pytest.approx(expected)


def fairs_columns(shared):
    """The instruments, and a function that gives any series' lag over his sample."""
    data = fair_is_data(shared)
    series = np.log(data[["C", "I", "Y", "G"]]).assign(R=data["R"], one=1.0)

    def lags(*terms):
        return np.column_stack([series[name].shift(lag)["1954":] for name, lag in terms])

    z = lags(("one", 0), ("C", 1), ("C", 2), ("Y", 1), ("R", 1), ("I", 1), ("G", 0))
    return z, lags


def by_date(y, x, z, breaks):
    regression = AuxiliaryRegression(pd.period_range("1954Q1", "2013Q3", freq="Q"), y, x, z)
    return chi_squares(WildBootstrap(regression, regression.residuals()).regression, breaks)


def test_stability_of_investment_matches_fair(shared):
    z, lags = fairs_columns(shared)
    y = lags(("I", 0))[:, 0]
    x = lags(("one", 0), ("I", 1), ("Y", 0), ("R", 1))
    found = by_date(y, x, z, FAIRS_BREAKS)
    printed = (shared / "fair-is/IS.OUT").read_text().splitlines()
    expected = [float(line.split()[4]) for line in printed if "CHI SQ =" in line][40:80]
    np.testing.assert_allclose(found, expected, atol=5.1e-4, rtol=0)
    assert round(exponential_mean(found), 2) == 33.33
    over_all_dates = exponential_mean(by_date(y, x, z, np.arange(36, 204)))
    assert detail(FAIR_IS, fair_is_data(shared))["stability"][1] == pytest.approx(over_all_dates)


def test_stability_under_ar_is_one_step_towards_fairs(shared):
    """He estimates ρ to the end on either side of each break."""
    z, lags = fairs_columns(shared)
    now, before = (lags(("C", t), ("one", 0), ("C", t + 1), ("Y", t), ("R", t)) for t in (0, 1))
    a = dsim.load(FAIR_IS, data=fair_is_data(shared)).coefficients.to_numpy()[:5]

    def errors(a):
        return (now - a[4] * before) @ np.r_[1, -a[:4]]

    def fit(*sides):
        q = np.hstack([np.linalg.qr(z * side[:, None]).Q for side in sides])
        found = least_squares(
            lambda a: q.T @ errors(a), a, x_scale="jac", xtol=1e-13, ftol=1e-13, gtol=None
        )
        return np.array([2 * found.cost, np.sum(errors(found.x)[np.any(sides, axis=0)] ** 2)])

    iterated = []
    for early in np.arange(239) < FAIRS_BREAKS[:, None]:
        minimand, squares = fit(early) + fit(~early)
        iterated.append((fit(early, ~early)[0] - minimand) / (squares / 229))
    assert round(exponential_mean(np.array(iterated)), 2) == 13.30
    slopes = np.column_stack([(now - a[4] * before)[:, 1:], before @ np.r_[1, -a[:4]]])
    assert round(exponential_mean(by_date(errors(a), slopes, z, FAIRS_BREAKS)), 2) == 13.24


def test_bootstrap_samples_obey_the_lag_and_an_identity_and_keep_a_dummy():
    """The equation is I = a + b K(-1) + c D, where K = K(-1) + I."""
    dummy = (np.arange(60) == 30) * 1.0
    k = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=61))
    x = np.column_stack([dummy, np.ones(60), k[:-1]])
    fit = sm.OLS(np.diff(k), x).fit()
    periods = pd.period_range("1900", periods=60, freq="Y")
    samples = []

    def keep(regression):
        samples.append(regression)
        return regression.errors[..., 0]

    WildBootstrap(AuxiliaryRegression(periods, fit.resid, x, None), fit.resid).p_values(keep)
    e = samples[1].errors * np.linalg.norm(fit.resid)
    drawn = samples[1].regressors @ np.linalg.qr(x).R
    sizes = np.abs(fit.resid) / np.maximum(1 - fit.get_influence().hat_matrix_diag, 0.5)
    np.testing.assert_allclose(np.abs(e) - sizes, 0, atol=1e-12)
    assert 0.45 < np.mean(e * fit.resid > 0) < 0.55
    np.testing.assert_allclose(drawn[..., :2] - x[:, :2], 0, atol=1e-12)
    np.testing.assert_allclose(np.diff(drawn[..., 2]), (drawn @ fit.params + e)[:, :-1], atol=1e-9)


def test_p_values_are_uniform_in_a_persistent_equation():
    """The benchmark measures their tails, on many more data sets."""
    sizes = runpy.run_path(str(ROOT / "benchmarks/estimate_sizes.py"))
    generator = np.random.default_rng(0)
    frames = [sizes["dynamic"](40, 0.95, 0, generator) for _ in range(100)]
    found = sizes["estimated_together"](next(sizes["designs"]()), frames).equations
    for name in STATISTICS:
        assert found[f"{name}_p"].mean() == pytest.approx(0.5, abs=3 * np.sqrt(1 / 12 / 100))


def test_an_invalid_instrument_is_found():
    data = dynamic()
    text = DYNAMIC + "    instruments 1, y(-1), z, w"
    assert detail(text, data)["overidentification_liml_p"].item() > 0.05
    data["w"] = data["y"] - 0.5 * data["y"].shift() - data["x"] + data["w"] / 2
    assert detail(text, data)["overidentification_liml_p"].item() == 1 / 500


def test_figures_depend_neither_on_units_nor_on_other_equations():
    data = dynamic()
    text = DYNAMIC + "    instruments 1, y(-1), z, w\n"
    columns = [name + p for name in (*STATISTICS, "overidentification_liml") for p in ("", "_p")]
    expected = detail(text, data)[columns].iloc[0]
    found = detail(
        "stochastic v = {a}*x\n" + text, data.assign(v=data["z"]) * [1e-6, 1e9, 1, 1e5, 1]
    )
    np.testing.assert_allclose(found[columns].iloc[1], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "sample", "reason"),
    [
        (DYNAMIC, "1901:1910", "No test of autocorrelation: it needs 11 observations."),
        (DYNAMIC, "1901:1909", "No test of stability: it needs 10 observations."),
        ("stochastic y = {a} + {b}*actual(y)/3\n", None, "No tests: the equation fits exactly."),
        ("stochastic y = {a}*(period == 1930)\n", None, "No test of stability: no coefficient"),
        ("stochastic y = {a}*x\n    restrict a = 1\n", None, "No tests: no coefficient is free."),
        (
            "stochastic y = {a}*x\n    skip floor(period/2) == period/2\n",
            None,
            "No test of autocorrelation: too few periods",
        ),
    ],
)
def test_a_test_that_cannot_be_made_is_blank_with_the_reason(text, sample, reason):
    result = dsim.estimate(text, data=dynamic(), sample=sample, detail=True)
    assert reason in repr(result)
    assert result.equations[STATISTICS].isna().any(axis=None)


@pytest.mark.parametrize("estimator", ["kclass:0.5", "2slad", "3sls"])
def test_sargans_statistic_is_at_the_residuals_of_2sls(estimator):
    found = dsim.estimate("klein1", estimator=estimator).equations["overidentification"]
    fits = [IV2SLS(Y[name], None, X[name], Z).fit().resids for name in X]
    np.testing.assert_allclose(found, [21 * sm.OLS(e, Z).fit().rsquared for e in fits])


def test_sargans_p_value_is_printed_only_with_30_observations_an_instrument():
    text = DYNAMIC + "    instruments 1, y(-1), z, w\n"
    long, short = (repr(dsim.estimate(text, data=dynamic(size))) for size in (120, 119))
    assert ("freedom, p = " in long, "No p-value" in long) == (True, False)
    assert ("freedom, p = " in short, "y. No p-value for Sargan" in short) == (False, True)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (DYNAMIC + "    instruments 1, y(-1), z\n", "it holds only for OLS"),
        (DYNAMIC + "    skip period == 1940\n", "the sample has a gap"),
        (DYNAMIC.strip() + " + {d}*v(-1)\nidentity v = y + z\n", "a second regressor holds"),
    ],
)
def test_durbins_h_is_left_out_where_it_does_not_hold(text, reason):
    data = dynamic()
    result = dsim.estimate(text, data=data.assign(v=data["y"] + data["z"]))
    assert result.equations["durbin_h"].isna().all()
    assert f"y. No Durbin's h: {reason}" in repr(result)


def test_detail_only_adds_to_the_tables_and_is_saved_with_them(tmp_path, cli):
    path = tmp_path / "e.json"
    plain = dsim.estimate("klein1", estimator="2sls+excluded-pc:2", out=path)
    assert "stability" not in plain.equations
    with pytest.raises(dsim.InputError, match="saved without it"):
        dsim.estimate(path, detail=True)
    full = dsim.estimate("klein1", estimator="2sls+excluded-pc:2", detail=True, out=path)
    pd.testing.assert_frame_equal(full.equations[plain.equations.columns], plain.equations)
    assert json.loads(path.read_text())["version"] == 1
    assert repr(dsim.estimate(path)) == repr(plain)
    for saved in (
        dsim.estimate(path, detail=True),
        dsim.load("klein1", estimates=path).estimate(detail=True),
    ):
        assert repr(saved) == repr(full)
        pd.testing.assert_frame_equal(saved.equations, full.equations)
        pd.testing.assert_frame_equal(saved.components, full.components)
    table = cli("estimate", path, "--detail", "--format", "csv").table
    np.testing.assert_allclose(table["newey_west_se"], full.to_pandas()["newey_west_se"])
    assert "Andrews-Ploberger" in full.to_latex()
