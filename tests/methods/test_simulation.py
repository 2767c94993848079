import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import dsim
from tests.support import (
    FAIR_IS,
    KLEIN_VARIABLES,
    annual,
    fair_is_data,
    klein_error_sd,
    klein_path,
    wide,
)  # fmt: skip


def z_scores(result, column, expected):
    errors = wide(result, f"{column}_se")[KLEIN_VARIABLES]
    return abs((wide(result, column)[KLEIN_VARIABLES] - expected) / errors).to_numpy()


def test_million_klein_trials_agree_with_the_reduced_form(cli):
    arguments = ["--periods", 1941, "--trials", 1_000_000, "--seed", 1, "--format", "csv"]
    table = cli("simulate", "klein1", *arguments).table
    (mean,), (sd,) = klein_path([1941]), klein_error_sd(1)
    assert (abs(table["mean"] - mean) < 4 * table["mean_se"]).all()
    assert (abs(table["sd"] - sd) < 4 * table["sd_se"]).all()
    np.testing.assert_allclose(table["sd_se"], sd / np.sqrt(2e6), rtol=0.01)
    quantile_se = sd * np.sqrt(0.05 * 0.95 / 1e6) / norm.pdf(norm.ppf(0.95))
    assert (abs(table["q95"] - norm.ppf(0.95, mean, sd)) < 4 * quantile_se).all()


@pytest.mark.parametrize("errors", ["normal", "mccarthy", "bootstrap"])
@pytest.mark.parametrize("static", [False, True])
def test_klein_spread_follows_the_closed_form_at_each_horizon(engine, errors, static):
    result = dsim.simulate(
        "klein1", errors=errors, static=static, engine=engine, seed=2, trials=20_000
    )
    assert z_scores(result, "sd", klein_error_sd(1 if static else 8)).max() < 4
    assert z_scores(result, "mean", klein_path(range(1934, 1942), static=static)).max() < 4


def test_frbus_bootstrap_matches_bimets(shared, cli, engine):
    folder = shared / "frbus"
    found = cli(
        "simulate", folder / "frbus.mdl", "--data", folder / "longbase.csv", "--periods", "2040Q1:2045Q4",
        "--track", "--errors", "bootstrap", "--residual-sample", "1975Q1:2018Q4", "--stochastic",
        f"@{folder / 'stochastic.txt'}", "--keep", "xgdp,lur,rff,picxfe,pcxfe,rg10,eco,ebfi,lfpr,xgap2",
        "--trials", 20_000, "--seed", 1, "--engine", engine, "--format", "csv",
    ).table  # fmt: skip
    expected = pd.read_csv(folder / "expected_bootstrap.csv")
    both = found.merge(expected, on=["variable", "period"], suffixes=("", "_peer"))
    assert len(both) == 240
    assert (both["failed"] == 0).all()
    mean_se = np.hypot(both["mean_se"], both["sd_peer"] / np.sqrt(5000))
    assert (abs(both["mean"] - both["mean_peer"]) < 4 * mean_se).all()
    assert (
        abs(both["sd"] - both["sd_peer"]) < 4 * np.hypot(both["sd_se"], both["sd_se_peer"])
    ).all()


def test_fair_is_spread_matches_his_thousand_trials(shared):
    result = dsim.simulate(FAIR_IS, data=fair_is_data(shared), trials=50_000, seed=1)
    his = np.array([22.1, 34.2, 44.9, 53.2, 61.1, 67.5, 74.1, 79.8])
    assert (abs(wide(result, "sd")["Y"] - his) < 3 * his / np.sqrt(2 * 1000)).all()


def test_drawn_coefficients_give_the_textbook_variance_of_a_prediction():
    x, e = np.random.default_rng(0).normal(size=(2, 20))
    x[-1] = 4
    text = "sample 2000:2018\nstochastic y = {a} + {b}*x\n"
    design, y = np.column_stack([np.ones(19), x[:-1]]), (1 + x + e)[:-1]
    variance = np.linalg.lstsq(design, y)[1][0] / 19
    leverage = [1, 4] @ np.linalg.solve(design.T @ design, [1, 4])
    for draw, share in (("coefficients", leverage), ("errors,coefficients", 1 + leverage)):
        result = dsim.simulate(text, data=annual(x=x, y=1 + x + e), periods=2019, draw=draw, seed=1)
        row = result.to_pandas().iloc[0]
        assert abs(row["sd"] - np.sqrt(variance * share)) < 4 * row["sd_se"]


def test_drawn_coefficients_obey_restrictions_and_stay_fixed_along_the_path():
    x, z, e = np.random.default_rng(0).normal(size=(3, 30))
    text = (
        "stochastic y = {a}*x + {b}*z\n    restrict a + b = 1\n"
        "identity first = {y.a}\nidentity both = {y.a} + {y.b}\n"
    )
    paths = dsim.simulate(
        text, data=annual(x=x, z=z, y=x + e), draw="coefficients", seed=1
    ).paths.load()
    assert paths.sel(variable="first").std("trial").min() > 0.05
    assert (paths.sel(variable="first").diff("period") == 0).all()
    np.testing.assert_allclose(paths.sel(variable="both"), 1, atol=1e-14)


def test_starting_errors_come_from_the_data_under_each_trials_coefficients():
    y = 5 + np.random.default_rng(0).normal(size=40).cumsum() / 3
    text = "stochastic y = {a}\n    ar 1\nidentity a = {y.a}\nidentity rho = {y.rho1}\n"
    result = dsim.simulate(text, data=annual(y=y), periods="2040:2041", draw="coefficients", seed=1)
    found, a, rho = result.paths.to_numpy()
    np.testing.assert_allclose(found, a + rho ** np.array([[1], [2]]) * (y[-1] - a), rtol=1e-12)


def test_other_sources_horizons_and_scenarios_share_their_draws():
    text, data = (
        "stochastic y = {a}*x\nstochastic z = g\n    sd 2\n",
        annual(x=range(9), y=[1] * 9, g=[0] * 9),
    )
    plain = dsim.simulate(text, data=data, seed=1, periods="2001:2003", keep="z").paths
    other = dsim.simulate(
        text,
        data=data,
        seed=1,
        periods="2001:2006",
        keep="z",
        draw="errors,coefficients",
        set="g += 1",
    )
    np.testing.assert_allclose(other.paths[:, :3] - plain, 1, atol=1e-14)
    assert plain.std() == pytest.approx(2, rel=4 / np.sqrt(2 * plain.size))


@pytest.mark.parametrize(("level", "status"), [(2, 0), (0.5, 1)])
def test_failed_trials_are_counted_beside_every_statistic(cli, tmp_path, engine, level, status):
    (tmp_path / "m.dsim").write_text(
        'data "d.csv"\nstochastic y = x\n    sd 1\nidentity z = log(y)\n'
    )
    (tmp_path / "d.csv").write_text(f"year,x\n2000,{level}\n")
    done = cli(
        "simulate",
        tmp_path / "m.dsim",
        "--keep",
        "y",
        "--seed",
        1,
        "--engine",
        engine,
        "--format",
        "csv",
    )
    row, share = done.table.iloc[0], norm.cdf(-level)
    assert done.status == status
    assert "in 2000 at the equation for z: the log of a negative number" in done.err
    assert row["trials"] + row["failed"] == 10_000
    assert abs(row["failed"] - 10_000 * share) < 4 * np.sqrt(10_000 * share * (1 - share))
    assert abs(row["mean"] - level - norm.pdf(level) / norm.cdf(level)) < 4 * row["mean_se"]


def test_run_in_which_every_trial_fails_still_has_its_table():
    text = "stochastic y = x\n    sd 1\nidentity z = sqrt(-(y - x)^2)\n"
    with pytest.raises(dsim.ComputationError, match="100 of 100 trials failed") as caught:
        dsim.simulate(text, data=annual(x=[1]), trials=100)
    assert caught.value.result.to_pandas()["mean"].isna().all()
    assert "the square root" in repr(caught.value.result)


def test_us_model_has_the_signs_of_theory_and_stays_bounded_for_25_years():
    t = dsim.estimate("us").to_pandas().set_index("coefficient")["t"]
    assert (t[["c1", "i1", "y1", "p4", "r2"]] > 1.9).all()
    assert (t[["c2", "c3", "i2", "i3", "y2", "u1", "r3", "m2"]] < -1.9).all()
    result = dsim.simulate("us", periods="1985Q1:2009Q3", seed=1)
    assert result.failed == 0
    assert result.paths.sel(variable="R").min() == 0
    assert wide(result, "q95")[["U", "INF4", "R", "GROWTH"]].to_numpy().max() < 16
