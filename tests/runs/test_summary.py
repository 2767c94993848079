import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2, norm

import dsim
from tests.support import KLEIN, annual, klein_error_sd, klein_residuals, klein_structure, wide

QUICK = {"seed": 1, "quiet": True}
LOGNORMAL = "stochastic log(y) = x\n    sd 0.3\n"


def test_antithetic_pairs_give_exact_mean_in_linear_model(engine):
    table = dsim.simulate(
        "klein1", antithetic=True, engine=engine, tolerance=1e-12, **QUICK
    ).to_pandas()
    np.testing.assert_allclose(table["mean"], table["deterministic"], rtol=1e-11)
    assert (table["mean_se"] < 1e-10).all()
    # A pair is one observation, and both of its trials have the same square.
    np.testing.assert_allclose(table["sd_se"], table["sd"] / np.sqrt(10_000), rtol=0.06)


@pytest.mark.parametrize("errors", ["normal", "bootstrap", "truncated:2"])
def test_control_variates_give_exact_moments_in_linear_model(errors):
    result = dsim.simulate("klein1", control_variates=True, errors=errors, tolerance=1e-12, **QUICK)
    shrink = np.sqrt(0.7737413) if "truncated" in errors else 1
    np.testing.assert_allclose(result.to_xarray()["sd"].T, shrink * klein_error_sd(8), rtol=1e-6)
    np.testing.assert_allclose(result.to_pandas()["bias"], 0, atol=1e-9)


def test_control_variate_knows_the_variance_of_cumulated_exogenous_errors():
    options = {
        "draw": "exogenous",
        "exogenous_sd": "x=2",
        "periods": "2001:2003",
        "control_variates": True,
    }
    result = dsim.simulate(
        "identity y = x + x(-1)\n", data=annual(x=[1, 3, 2, 5]), **options, **QUICK
    )
    np.testing.assert_allclose(result.to_pandas()["sd"], 2 * np.sqrt([1, 5, 9]), rtol=1e-7)


@pytest.mark.parametrize(
    "reduction",
    [
        {"antithetic": True},
        {"control_variates": True},
        {"antithetic": True, "control_variates": True},
    ],
)
def test_monte_carlo_errors_under_variance_reduction_are_honest(reduction):
    """Each of 400 periods is an independent replication of one lognormal."""
    options = {"data": annual(1600, x=np.zeros(400)), "periods": "1600:1999", "trials": 4000}
    table = dsim.simulate(LOGNORMAL, **options, **reduction, **QUICK).to_pandas()
    exact = {"mean": np.exp(0.045), "sd": np.exp(0.045) * np.sqrt(np.expm1(0.09))}
    for name, value in exact.items():
        z = (table[name] - value) / table[f"{name}_se"]
        assert z.std() == pytest.approx(1, abs=4 / np.sqrt(2 * 400))
        assert abs(z.mean()) < 0.3
    assert table["mean_gain"].median() > 10


def test_variance_reduction_stays_right_when_trials_fail():
    text = "stochastic y = x\n    sd 1\nidentity z = log(y)\n"
    options = {"data": annual(x=[1.5]), "keep": "y", "antithetic": True, "control_variates": True}
    with pytest.warns(dsim.DsimWarning, match="trials failed"):
        row = dsim.simulate(text, **options, **QUICK).to_pandas().iloc[0]
    assert abs(row["bias"] - norm.pdf(1.5) / norm.cdf(1.5)) < 4 * row["mean_se"]


def test_precision_runs_until_it_is_reached_or_says_that_it_was_not():
    options = {"periods": 1941, "precision": "0.5%"} | QUICK
    result = dsim.simulate("klein1", **options)
    table = result.to_pandas()
    assert 40_000 <= result.trials < 50_000
    assert (table[["mean_se", "sd_se"]].max(axis=1) <= 0.005 * table["sd"]).all()
    with pytest.warns(dsim.DsimWarning, match="10,000 trials reach a precision of only 1.00%"):
        dsim.simulate("klein1", **options, trials=10_000)


def test_brown_mariano_uses_each_residual_once_for_one_period():
    result = dsim.simulate("klein1", periods=1941, errors="brown-mariano", **QUICK)
    expected = np.linalg.inv(klein_structure()[0])[:, :3] @ klein_residuals().T
    deviations = result.paths[:, 0].to_numpy() - result.to_pandas()[["deterministic"]].to_numpy()
    np.testing.assert_allclose(deviations, expected, atol=1e-4)


@pytest.mark.parametrize("static", [False, True])
def test_expressions_and_events_are_computed_for_each_trial_from_the_store(tmp_path, static):
    run = dsim.simulate(
        "klein1", store=tmp_path / "run.zarr", static=static, set="G += 1", keep="Y", **QUICK
    )
    result = dsim.summary(
        run.store, expression=["growth = 100*(y/Y(-1) - 1)", "G/Y"], event="fall = growth < 0"
    )
    y = run.paths[0].to_numpy()
    before = KLEIN.loc[1933:1940, ["Y"]].to_numpy() + 0 * y
    before[1:] = before[1:] if static else y[:-1]
    growth, table = 100 * (y / before - 1), result.to_pandas().set_index("variable")
    np.testing.assert_allclose(table.loc["growth", "sd"], growth.std(axis=1, ddof=1))
    np.testing.assert_allclose(table.loc["growth", "q95"], np.quantile(growth, 0.95, axis=1))
    np.testing.assert_allclose(
        table.loc["growth", "actual"], 100 * KLEIN["Y"].pct_change().loc[1934:]
    )
    np.testing.assert_allclose(
        table.loc["G/Y", "mean"], ((KLEIN.loc[1934:, ["G"]].to_numpy() + 1) / y).mean(axis=1)
    )
    np.testing.assert_allclose(table.loc["fall", "mean"], (growth < 0).mean(axis=1))
    np.testing.assert_allclose(
        table.loc["fall so far", "mean"], ((growth < 0).cumsum(axis=0) > 0).mean(axis=1)
    )
    assert "probability" in repr(result)


def test_invalid_value_in_an_expression_fails_that_trial_there_only():
    with pytest.warns(dsim.DsimWarning, match=r"log\(I\) had invalid values"):
        result = dsim.simulate("klein1", periods=1940, keep="I", expression="log(I)", **QUICK)
    assert result.to_pandas()["failed"].tolist() == [0, (result.paths <= 0).sum()]


def test_joint_statistics_use_the_covariance_and_its_rank():
    result = dsim.simulate("klein1", periods=1941, joint="C,I,Y", **QUICK)
    paths, table = result.paths.sel(variable=["C", "I", "Y"])[:, 0].to_numpy(), result.to_pandas()
    np.testing.assert_allclose(table["covariance"], np.cov(paths).ravel())
    error = KLEIN.loc[1941, ["C", "I"]].to_numpy() - paths[:2].mean(axis=1)
    statistic = error @ np.linalg.solve(np.cov(paths[:2]), error)
    assert table.loc[0, ["chi2", "chi2_df", "chi2_p"]].tolist() == pytest.approx(
        [statistic, 2, chi2.sf(statistic, 2)], rel=1e-5
    )
    assert table["high"][0] == pytest.approx(
        paths[0].mean() + np.sqrt(chi2.ppf(0.9, 2)) * paths[0].std(ddof=1)
    )
    assert "joint 90% region" in repr(result)


def test_variance_that_does_not_exist_is_flagged_and_trimmed_only_when_asked():
    text = "stochastic x = g\n    sd 1\nidentity y = 1/x\n"
    with pytest.warns(dsim.DsimWarning, match="a few trials dominate the variance of y,"):
        plain, trimmed = (
            dsim.simulate(text, data=annual(g=[1]), trim=trim, **QUICK) for trim in (None, "2%")
        )
    y = plain.paths.sel(variable="y")[0].to_numpy()
    assert f"{y[:2500].std(ddof=1):#.3g}".removesuffix(".") in repr(plain).splitlines()[-1].split()
    pd.testing.assert_frame_equal(trimmed.to_pandas()[plain.to_pandas().columns], plain.to_pandas())
    assert wide(trimmed, "trimmed")["y"].item() == 200
    assert wide(trimmed, "trimmed_sd")["y"].item() == pytest.approx(
        np.sort(y)[100:-100].std(ddof=1)
    )
    assert "leave out 2% of the trials" in repr(trimmed)
