import runpy

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tsa.ar_model import AutoReg

import dsim
from tests.support import KLEIN, KLEIN_TEXT, ROOT, annual, klein_path, klein_regressors

YEARS = range(1925, 1942)
ACTUAL = KLEIN.loc[1925:, "Y"].to_numpy()
TESTS = ["unbiased_p", "model_weight_se", "naive_weight_se"]
OVER_YEARS = {"periods": "1925:1941"}
NAIVE = AutoReg(KLEIN["Y"].to_numpy(), 4, trend="ct").fit()


@pytest.mark.parametrize("static", [False, True])
def test_statistics_match_a_computation_from_the_reduced_form(static):
    row = dsim.validate("klein1", periods="1925:1941", static=static, keep="Y").to_pandas().iloc[0]
    predicted = klein_path(YEARS, static=static)[:, 3]
    naive = AutoReg(KLEIN["Y"].to_numpy(), 4, trend="ct").fit().predict(5, 21, dynamic=not static)
    error, last = predicted - ACTUAL, KLEIN.loc[1924:1940, "Y"].to_numpy()
    mse = np.mean(error**2)
    line, composite = (
        sm.OLS(ACTUAL, sm.add_constant(predicted)).fit(),
        sm.OLS(ACTUAL, np.c_[predicted, naive]).fit(),
    )
    expected = {
        "rmse": np.sqrt(mse),
        "mae": abs(error).mean(),
        "mape": 100 * abs(error / ACTUAL).mean(),
        "theil_u": np.sqrt(mse / np.mean((ACTUAL - (last if static else last[0])) ** 2)),
        "variance_share": (predicted.std() - ACTUAL.std()) ** 2 / mse,
        "covariance_share": 2
        * (1 - np.corrcoef(predicted, ACTUAL)[0, 1])
        * predicted.std()
        * ACTUAL.std()
        / mse,
        "naive_rmse": np.sqrt(np.mean((naive - ACTUAL) ** 2)),
        "slope": line.params[1],
        "intercept": line.params[0],
        "model_weight": composite.params[0],
        "naive_weight": composite.params[1],
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)


def test_k_step_errors_come_from_every_origin(cli):
    table = cli(
        "validate",
        "klein1",
        "--periods",
        "1925:1941",
        "--horizon",
        3,
        "--keep",
        "Y",
        "--format",
        "csv",
    ).table
    assert list(table.columns[:4]) == ["variable", "rmse", "mae", "mape"]
    assert table["periods"].tolist() == [17, 16, 15]
    for k, found in enumerate(table["rmse"]):
        predicted = [klein_path(range(year - k, year + 1))[-1, 3] for year in YEARS[k:]]
        assert found == pytest.approx(np.sqrt(np.mean((predicted - ACTUAL[k:]) ** 2)), rel=1e-5)


def test_one_period_still_has_a_table(cli):
    done = cli("validate", "klein1", "--periods", 1941)
    assert (done.status, done.err) == (0, "")
    assert "Nelson" in done.out


X, U = np.random.default_rng(2).normal(size=(2, 100))
DRIVEN = {
    "model": "stochastic y = 3 + x",
    "data": annual(1900, x=X, y=3 + X + U),
    "periods": "1980:1999",
}


def test_one_step_tests_are_those_of_statsmodels():
    row = dsim.validate(**DRIVEN, static=True).to_pandas().iloc[0]
    y = 3 + X + U
    past = np.column_stack(
        [np.ones(100), np.arange(100), *(np.roll(y, lag) for lag in range(1, 5))]
    )
    naive = sm.OLS(y[4:80], past[4:80]).fit().predict(past[80:])
    line = sm.OLS(y[80:], sm.add_constant(3 + X[80:])).fit()
    composite = sm.OLS(y[80:], np.c_[3 + X[80:], naive]).fit()
    expected = [line.f_test((np.eye(2), [0, 1])).pvalue, *composite.bse]
    assert row[TESTS].tolist() == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("options", "printed", "reason"),
    [
        (DRIVEN, [False], "p and t are blank beyond one period ahead"),
        (
            DRIVEN | {"horizon": 3},
            [True, False, False],
            "p and t are blank beyond one period ahead",
        ),
        (
            {"model": "klein1", "keep": "Y", "static": True},
            [False],
            "much of the estimation sample",
        ),
    ],
)
def test_tests_that_would_not_hold_their_size_are_blank_with_the_reason(options, printed, reason):
    result = dsim.validate(**options)
    for column in TESTS:
        assert result.to_pandas()[column].notna().tolist() == printed
    assert reason in str(result)


def test_random_walk_gets_no_tests_and_a_driven_variable_beside_it_does():
    x, u, v = np.random.default_rng(1).normal(size=(3, 140))
    data = annual(1880, x=x, walk=u.cumsum(), driven=x + v)
    text = "stochastic walk = walk(-1)\nstochastic driven = x\n"
    result = dsim.validate(text, data=data, periods="1980:2019", static=True)
    assert result.to_pandas()[TESTS].notna().to_numpy().tolist() == [[False] * 3, [True] * 3]
    assert "p is blank for walk, since the predictions move mostly with past" in str(result)
    assert "t is blank for walk, since the model's predictions are nearly" in str(result)


def test_static_errors_stand_where_the_dynamic_solution_fails():
    data = annual(y=[9, 4, 5, 3, 6, 4, 5, 7])
    result = dsim.validate("stochastic y = log(y(-1))", data=data, periods="2001:2007", static=True)
    errors = np.log(data["y"].shift()) - data["y"]
    assert result.to_pandas()["rmse"][0] == pytest.approx(np.sqrt((errors**2).mean()))
    assert "no dynamic solution" in str(result)


def test_printed_test_holds_its_size_in_the_benchmark():
    benchmark = runpy.run_path(str(ROOT / "benchmarks/tracking_sizes.py"))
    table = benchmark["validated"](benchmark["DESIGNS"][0], 300, np.random.default_rng(1))
    assert table["unbiased_p"].notna().all()
    rate = (table["unbiased_p"] < 0.05).mean()
    assert rate == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 300))


@pytest.fixture(scope="module")
def three():
    return dsim.validate("klein1", estimator="ols,2sls,iiv", **OVER_YEARS)


def ols_path():
    x = klein_regressors()
    fits = [sm.OLS(KLEIN[name].to_numpy()[1:], x[name]).fit().params for name in ("C", "I", "W1")]
    return klein_path(YEARS, np.concatenate(fits))


def test_each_estimator_has_the_rows_that_it_has_alone(three):
    table = three.to_pandas()
    for name in ("ols", "2sls", "iiv"):
        alone = dsim.validate("klein1", estimator=name, **OVER_YEARS).to_pandas()
        own = table[table["estimator"] == name].reset_index(drop=True)
        pd.testing.assert_frame_equal(own, alone.assign(estimator=name))
    errors = ols_path() - KLEIN.loc[1925:, table["variable"][:6]].to_numpy()
    rmse = three.to_xarray()["rmse"].sel(estimator="ols", horizon=1)
    np.testing.assert_allclose(rmse, np.sqrt((errors**2).mean(axis=0)), rtol=1e-6)


def test_summary_ranks_the_estimators_and_leaves_a_variable_near_zero_out_of_the_mean(three):
    table = three.to_pandas().set_index(["variable", "estimator"])
    table["sd"] = np.sqrt(table["rmse"] ** 2 - table["mean_error"] ** 2)
    lines = [line.split() for line in str(three).splitlines()]
    for name in ("ols", "2sls", "iiv"):
        best = [
            str((table[measure].abs().unstack().idxmin(axis=1) == name).sum())
            for measure in ("mape", "rmse", "mean_error", "sd")
        ]
        assert [name, f"{table['mape'].unstack().drop('I')[name].mean():.2f}", *best] in lines
    assert "The mean leaves out I," in str(three)


def test_estimators_that_agree_are_best_in_nothing():
    lines = str(dsim.validate("klein1", estimator="2sls,kclass:1")).splitlines()
    assert [line.split()[2:] for line in lines[5:7]] == [["0"] * 4] * 2


def test_estimator_with_spaces_in_it_is_still_one():
    spaced, plain = (dsim.validate("klein1", estimator=x) for x in ("2sls + pc: 4", "2sls+pc:4"))
    assert spaced.to_pandas().equals(plain.to_pandas())
    assert "estimator" not in spaced.to_pandas()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "ols,2slss"}, "Did you mean '2sls'"),
        ({"estimator": ""}, "name at least one"),
        (
            {"estimator": "ols,2sls", "sample": "1921:1927"},
            "with the estimator 2sls: .* instruments",
        ),
        ({"estimator": "ols,2sls", "estimates": "saved.json"}, "give one or the other"),
    ],
)
def test_bad_choice_of_estimators_is_told_its_fault(options, message):
    with pytest.raises(dsim.InputError, match=message):
        dsim.validate("klein1", **options)


@pytest.mark.filterwarnings("ignore:estimator .ols. has no effect")
def test_model_without_coefficients_has_no_estimators_to_compare():
    with pytest.raises(dsim.InputError, match="nothing to compare"):
        dsim.validate("identity y = y(-1)", data=annual(y=range(12)), estimator="ols,2sls")


@pytest.mark.parametrize("static", [False, True])
def test_composite_is_the_fit_of_the_actual_on_both_forecasts(cli, static):
    flags = ["klein1", "--periods", "1925:1941", "--keep", "Y", *["--static"] * static]
    table = cli("validate", *flags, "--composite", "--format", "csv").table
    forecasts = np.c_[klein_path(YEARS, static=static)[:, 3], NAIVE.predict(5, 21, not static)]
    fit = sm.OLS(ACTUAL, forecasts).fit()
    rmse = np.sqrt(fit.ssr / 17)
    expected = np.c_[ACTUAL, forecasts, fit.fittedvalues, -fit.resid, [rmse] * 17]
    assert table["period"].tolist() == list(map(str, YEARS))
    np.testing.assert_allclose(table.iloc[:, 2:], expected, rtol=1e-5, atol=1e-4)
    text = cli("validate", *flags, "--composite").out
    assert "fitted on the same periods that the composite is scored on" in " ".join(text.split())
    row = next(line.split() for line in text.splitlines() if line.startswith("Y"))
    mape = 100 * np.mean(abs(fit.resid / ACTUAL))
    correlation = np.corrcoef(forecasts.T - ACTUAL)[0, 1]
    assert [row[5], *row[-2:]] == [f"{rmse:.3f}", f"{mape:.2f}", f"{correlation:.2f}"]


def test_composite_goes_on_where_the_outcomes_end():
    data = KLEIN.copy()
    data.loc[1941, ["C", "I", "W1", "Y", "P", "K"]] = np.nan
    options = {"data": data, "sample": "1921:1940", "keep": "Y", "static": True, **OVER_YEARS}
    table = dsim.validate(KLEIN_TEXT, **options, composite=True).to_pandas()
    fit = sm.OLS(ACTUAL[:-1], table[["model", "naive"]][:-1]).fit()
    assert table["composite"].iloc[-1] == pytest.approx(fit.predict(table[["model", "naive"]])[16])
    assert table["composite_rmse"][0] == pytest.approx(np.sqrt(fit.ssr / 16))


def test_composite_without_the_naives_lags_is_blank_with_the_reason():
    result = dsim.validate("klein1", periods="1921:1941", static=True, composite=True, keep="Y")
    assert result.to_pandas()["composite"].isna().all()
    assert "Weights are blank for Y" in " ".join(str(result).split())


def test_composite_has_each_estimator_and_horizon_in_every_format(tmp_path):
    options = {"estimator": "ols,2sls", "horizon": 2, "keep": "Y,C", **OVER_YEARS}
    result = dsim.validate("klein1", composite=True, **options)
    two_ahead = result.to_wide("model").loc["Y", 2, "2sls"].dropna()
    expected = [klein_path([year - 1, year])[-1, 3] for year in YEARS[1:]]
    np.testing.assert_allclose(two_ahead, expected, rtol=1e-6)
    found = result.to_xarray()
    weighed = found["model"] * found["model_weight"] + found["naive"] * found["naive_weight"]
    np.testing.assert_allclose(found["composite"], weighed)
    result.to_excel(tmp_path / "a.xlsx")
    assert len(pd.read_excel(tmp_path / "a.xlsx", "by period")) == 2 * 2 * 2 * 4
    assert "composite rmse" in result.to_latex()


def lines_of(figure):
    handles, labels = figure.axes[0].get_legend_handles_labels()
    return {label: handle.get_ydata() for label, handle in zip(labels, handles, strict=True)}


def test_charts_draw_each_solution_beside_the_data_and_over_them(three):
    path = ols_path()
    drawn = lines_of(three.plot(keep="Y"))
    assert list(drawn) == ["actual", "ols", "2sls", "iiv"]
    np.testing.assert_allclose([drawn["actual"], drawn["ols"]], [ACTUAL, path[:, 3]], rtol=1e-6)
    ratios = lines_of(three.plot("ratio", keep="Y"))
    np.testing.assert_allclose(ratios["ols"], path[:, 3] / ACTUAL, rtol=1e-6)
    near_zero = lines_of(three.plot("ratio", keep="I"))
    np.testing.assert_allclose(near_zero["ols"], path[:, 1] - KLEIN.loc[1925:, "I"], atol=1e-5)


def test_composite_chart_shows_the_chosen_horizon_and_says_how_it_was_fitted():
    result = dsim.validate("klein1", horizon=2, keep="Y", composite=True)
    figure = result.plot("composite", horizon=2)
    table = result.to_pandas().query("horizon == 2")
    for name, values in lines_of(figure).items():
        np.testing.assert_array_equal(values[1:], table[name])
    assert len(lines_of(figure)) == 4
    assert figure.axes[0].get_title("right") == "weights fitted on these periods"
    with pytest.raises(dsim.InputError, match="horizon"):
        result.plot(horizon=3)
