"""Forecasts that are conditional on given outcomes."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import dsim
from tests.support import (
    KLEIN,
    KLEIN_VARIABLES,
    annual,
    klein_path,
    klein_residuals,
    klein_structure,
    wide,
)

YEARS = list(range(1934, 1940))
KLEIN_RUN = {"periods": "1934:1939", "seed": 1}
FOUR = ["GDP = 13300 @ 2008Q3", "U = 6.9 @ 2008Q4", "R = 1 @ 2009Q1", "INF4 = 1 @ 2009Q3"]


def klein_conditional(given, static=False):
    """Means and standard deviations (period, variable) by the formula for a conditional normal."""
    current, lagged, _ = klein_structure()
    count = len(YEARS)
    whole = np.kron(np.eye(count), current) - np.kron(np.eye(count, k=-1), lagged) * (not static)
    residuals = klein_residuals()
    sigma = np.pad(residuals.T @ residuals / len(residuals), (0, 3))
    effects = np.linalg.inv(whole)
    covariance = effects @ np.kron(np.eye(count), sigma) @ effects.T
    mean = klein_path(YEARS, static=static).ravel()
    at = [6 * YEARS.index(year) + KLEIN_VARIABLES.index(name) for name, year in given]
    gain = covariance[:, at] @ np.linalg.inv(covariance[np.ix_(at, at)])
    mean = mean + gain @ (np.array(list(given.values())) - mean[at])
    variances = np.diagonal(covariance - gain @ covariance[at]).clip(min=0)
    return mean.reshape(count, 6), np.sqrt(variances).reshape(count, 6)


def unrounded(conditions):
    """As expressions, since a variable that has met its condition is stored at exactly that value."""
    return [f"1*{text}" for text in conditions]


def columns(result, *names):
    return [wide(result, name)[KLEIN_VARIABLES].to_numpy() for name in names]


def assert_moments(result, mean, sd):
    found = columns(result, "deterministic", "mean", "mean_se", "sd", "sd_se")
    np.testing.assert_allclose(found[0], mean, atol=1e-4)
    assert (np.abs(found[1] - mean) <= 4 * found[2] + 1e-4).all()
    assert (np.abs(found[3] - sd) <= 4 * found[4] + 1e-5).all()


@pytest.mark.parametrize(
    "options",
    [{}, {"static": True}, {"errors": "mccarthy", "engine": "numpy"}, {"antithetic": True}],
)
def test_moments_of_all_variables_are_those_of_the_conditional_normal(options):
    given = {("Y", 1936): 70.0, ("I", 1935): -1.0, ("K", 1938): 205.0}
    texts = [f"{name} = {value} @ {year}" for (name, year), value in given.items()]
    result = dsim.simulate("klein1", **KLEIN_RUN, given=texts, trials=20_000, **options)
    assert_moments(result, *klein_conditional(given, options.get("static", False)))


def test_published_total_informs_its_unpublished_components_and_the_identities_hold():
    data = KLEIN.copy()
    data.loc[1935:, KLEIN_VARIABLES] = np.nan
    data.loc[1935, "Y"] = KLEIN.loc[1935, "Y"]
    model = dsim.load("klein1", sample="1921:1941")
    text = "\n".join(
        line for line in dsim.convert("klein1").splitlines() if not line.startswith("data")
    )
    options = {"data": data, "estimates": dsim.estimate(model), "residual_sample": "1921:1934"}
    result = dsim.simulate(text, **options, **KLEIN_RUN, given="actuals", trials=2000)
    paths = result.paths.load()
    y, c, i = (paths.sel(variable=name).to_numpy() for name in "YCI")
    spending = (KLEIN["G"] - KLEIN["T"]).loc[1934:1939].to_numpy()[:, None]
    np.testing.assert_allclose(y, c + i + spending, atol=1e-6)
    np.testing.assert_allclose(y[1], KLEIN.loc[1935, "Y"], rtol=1e-7)
    np.testing.assert_allclose(
        paths[:, 0].T, np.tile(KLEIN.loc[1934, KLEIN_VARIABLES], (2000, 1)), rtol=1e-6
    )
    plain = wide(dsim.simulate(text, **options, periods="1935", seed=1, trials=2000), "sd")
    assert 0 < wide(result, "sd").loc["1935", "C"] < plain.loc["1935", "C"] / 2


@pytest.mark.parametrize("draw", ["errors", "errors,coefficients,exogenous"])
def test_every_trial_of_a_nonlinear_model_meets_its_conditions(draw):
    with warnings.catch_warnings():
        warnings.simplefilter("error", dsim.DsimWarning)
        result = dsim.simulate("us", given=unrounded(FOUR), draw=draw, trials=3000, seed=1)
    assert result.failed == 0
    for text in FOUR:
        name, _, value, _, period = text.split()
        # The tolerance is of the value, or of the spread without conditions, which for R is near 2.5.
        misses = result.paths.sel(variable=name, period=period) - float(value)
        assert abs(misses).max() <= 1e-8 * max(float(value), 3)


def test_every_trial_of_frbus_meets_its_conditions(shared):
    folder = shared / "frbus"
    given = {
        "xgdp": ("2040Q2", 30000),
        "lur": ("2040Q4", 5),
        "rff": ("2041Q2", 0.5),
        "picxfe": ("2041Q4", 1),
    }
    result = dsim.simulate(
        folder / "frbus.mdl",
        data=folder / "longbase.csv",
        periods="2040Q1:2041Q4",
        track=True,
        errors="bootstrap",
        residual_sample="1975Q1:2018Q4",
        stochastic=f"@{folder / 'stochastic.txt'}",
        given=unrounded(f"{name} = {value} @ {period}" for name, (period, value) in given.items()),
        keep=list(given),
        trials=1000,
        seed=1,
    )
    assert result.failed == 0
    for name, (period, value) in given.items():
        np.testing.assert_allclose(result.paths.sel(variable=name, period=period), value, rtol=5e-8)


def test_condition_may_be_an_expression_a_series_or_relative_to_the_solution():
    rate = pd.Series([3.0, 2.0], pd.PeriodIndex(["2008Q1", "2009Q1"], freq="Q"))
    given = ["400*dlog(GDP) = 0 @ 2008Q2", {"R": rate}, "U += 1 @ 2009Q3"]
    table = dsim.simulate("us", given=given, growth="GDP", trials=500, seed=1).to_pandas()
    table = table.set_index(["variable", "period"])[["q05", "q95"]]
    solved = wide(dsim.solve("us"))
    np.testing.assert_allclose(table.loc["R"].loc[["2008Q1", "2009Q1"]], [[3, 3], [2, 2]])
    np.testing.assert_allclose(table.loc["U", "2009Q3"], solved.loc["2009Q3", "U"] + 1)
    growth = table.index.levels[0].difference(solved.columns)[0]
    np.testing.assert_allclose(table.loc[growth, "2008Q2"], 0, atol=1e-5)


def test_trial_has_the_same_bits_however_many_there_are_and_however_long_the_solution():
    options = {"given": FOUR[:3], "draw": "errors,coefficients", "seed": 1}
    many = dsim.simulate("us", **options, trials=1500).paths.to_numpy()
    for count in (1, 77):
        np.testing.assert_array_equal(
            dsim.simulate("us", **options, trials=count).paths, many[..., :count]
        )
    short = dsim.simulate("us", **options, periods="2007Q4:2009Q1", trials=1500).paths
    np.testing.assert_allclose(short, many[:, :6], rtol=1e-6, atol=1e-6)


def test_variable_on_its_floor_is_lifted_off_it():
    options = {"adjust": "RULE -= 3", "keep": "R", "trials": 1000, "seed": 1}
    assert wide(dsim.solve("us", adjust="RULE -= 3")).loc["2009Q3", "R"] == 0
    result = dsim.simulate("us", given="R = 1 @ 2009Q3", **options)
    assert result.failed == 0
    np.testing.assert_allclose(result.paths.sel(period="2009Q3"), 1)


def test_condition_at_a_bound_is_warned_of_and_one_beyond_it_is_named():
    with pytest.warns(dsim.DsimWarning, match="a bound at the value of R in 2009Q3"):
        result = dsim.simulate("us", given="R = 0 @ 2009Q3", trials=500, seed=1)
    assert abs(result.paths.sel(variable="R", period="2009Q3")).max() < 1e-7
    with pytest.raises(
        dsim.ComputationError, match="R in 2009Q3 got only to 0, where there may be a bound"
    ):
        dsim.simulate("us", given="R = -1 @ 2009Q3")


def test_trial_that_cannot_meet_a_condition_is_counted_with_that_cause():
    model = "sample 2000:2019\nperiods 2020\nstochastic X = {m}\nstochastic Z = 0\n    sd 1\n"
    model += "identity Y = min(Z, 10*{X.m})\n"
    data = annual(X=np.random.default_rng(1).normal(size=20))
    cap = 10 * data["X"].mean() - 1
    options = {"stochastic": "Z", "draw": "errors,coefficients", "max_failed": 1, "seed": 1}
    with pytest.warns(dsim.DsimWarning, match="a given outcome that no errors were found to reach"):
        result = dsim.simulate(model, data=data, given=f"Y = {cap}", trials=1000, **options)
    share = norm.cdf(-0.1 / (data["X"].std(ddof=0) / np.sqrt(20)))
    assert result.failed == pytest.approx(1000 * share, abs=4 * np.sqrt(1000 * share * (1 - share)))
    assert result.failures[["period", "equation"]].to_numpy().tolist() == [["2020", "Y"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"given": ["Y = 60 @ 1934", "C = 50 @ 1934", "I = 1 @ 1934"]},
            "Y in 1934 cannot be 60: .* C in 1934 and I in 1934.* 54.2",
        ),
        (
            {"given": "C = 50 @ 1935", "set": "C = 49"},
            "C in 1935 cannot be 50: no error moves it from 49",
        ),
        ({"given": ["C = 50 @ 1935", "C = 51"]}, "C in 1935 cannot be 51: it is also given as 50"),
        (
            {"given": ["C = 50 @ 1934", "I = 1 @ 1934"], "stochastic": "C"},
            "I in 1934 cannot be 1: .* C in 1934",
        ),
        ({"given": "Y = 0.98*Y"}, "Y stands on both sides"),
        ({"given": "G = 1"}, "G has no equation"),
        ({"given": "C = 50 @ 1939:1940"}, "reaches outside the solution"),
        ({"given": "C = 50", "draw": "coefficients"}, "need `errors` in `draw`"),
        ({"given": "C = 50", "errors": "block"}, "must know the covariance"),
        ({"given": "C = 50", "control_variates": True}, "control variates know nothing"),
        ({"given": "actuals", "use_actuals": True}, "one or the other"),
        (
            {"given": "actuals", "draw": "errors,exogenous", "exogenous_equations": "G"},
            "would replace the data",
        ),
    ],
)
def test_conditions_that_cannot_hold_are_named(options, message):
    with pytest.raises(dsim.InputError, match=message):
        dsim.simulate("klein1", **KLEIN_RUN, **options)


def test_actuals_that_miss_an_identity_are_warned_of_if_rounded_and_refused_if_not():
    options = {"periods": "1941", "given": "actuals", "sample": "1921:1939", "trials": 10}
    with pytest.warns(dsim.DsimWarning, match=r"as by rounding.* K in 1941 \(-0.1\)"):
        dsim.simulate("klein1", data=KLEIN.loc[1941:, ["K"]] + 0.1, **options)
    with pytest.raises(dsim.InputError, match="K in 1941 cannot be"):
        dsim.simulate("klein1", data=KLEIN.loc[1941:, ["K"]] + 2, **options)


def test_exogenous_data_beside_the_actuals_are_not_drawn_even_in_a_later_summary():
    options = {"periods": "2009Q2:2010Q1", "extend": "*: hold", "draw": "errors,exogenous"}
    result = dsim.simulate("us", **options, given="actuals", keep="GDP,G", trials=500, seed=1)
    assert result.failed == 0
    later = dsim.summary(result.store, expression="pop = POP")
    for name in ("G", "pop"):
        assert (wide(later, "sd")[name] > 1e-9).tolist() == [False, False, True, True]


def test_given_actuals_replace_the_holds_of_a_scenario():
    options = {"periods": "2009Q2:2010Q1", "extend": "*: hold"}
    run = {"given": "actuals", "trials": 50, "seed": 1}
    holding = dsim.load("us").scenario(**options, use_actuals=True)
    assert (
        holding.simulate(**run)
        .to_pandas()
        .equals(dsim.simulate("us", **options, **run).to_pandas())
    )


def test_both_sides_of_a_difference_meet_the_conditions():
    options = KLEIN_RUN | {"given": "Y = 60 @ 1935", "trials": 200}
    both = [dsim.simulate("klein1", **options, set=change).paths for change in ("G += 1", None)]
    found = dsim.simulate("klein1", **options, set="G += 1", difference="level")
    np.testing.assert_allclose(found.paths, both[0] - both[1], atol=1e-6)
    assert abs(wide(found, "deterministic").loc["1935", "Y"]) < 1e-6


def test_store_is_extended_under_the_same_conditions_and_no_others(tmp_path):
    options = KLEIN_RUN | {"store": tmp_path / "run.zarr"}
    dsim.simulate("klein1", **options, given="Y = 60 @ 1935", trials=100)
    longer = dsim.simulate("klein1", **options, given="y=60.0@1935", trials=200)
    assert "Given in every trial: Y = 60 @ 1935 (1 value)" in str(dsim.summary(longer.store))
    for other in ("Y = 61 @ 1935", None):
        with pytest.raises(dsim.InputError, match="given was Y = 60 @ 1935"):
            dsim.simulate("klein1", **options, given=other)


def test_heading_gives_the_size_of_the_errors_that_the_conditions_take():
    model = "stochastic X = 0\n    sd 2\nidentity Y = 2*X\n"
    assert "errors of 1.50 standard dev" in str(
        dsim.simulate(model, periods="2000", given="Y = 6", trials=9)
    )


def test_given_outcome_counts_for_nothing_in_a_joint_test_or_a_path_band():
    options = {"given": ["INF4 = 0 @ 2008Q2", "U = 6 @ 2008Q2"], "trials": 2000, "seed": 1}
    result = dsim.simulate("us", **options, joint="GDP,U,INF4", path_band=0.9).to_xarray()
    assert result["chi2_df"][1:4].to_numpy().tolist() == [3, 1, 3]
    own = result.sel(variable="INF4", period="2008Q2")
    assert abs(own["path_low"]) + abs(own["path_high"]) < 1e-6
    assert own["path_coverage"] == pytest.approx(0.9, abs=0.005)


@pytest.mark.parametrize(
    ("given", "never", "always"),
    [
        ("dlog(GDP) = 0", "d(GDP) < 0", "g >= 0"),
        ("GDP = GDP(-1)", "g > 0", "GDP <= GDP(-1)"),
        ("U = 5", "U > 5", "U == 5"),
        ("INF4 = 0", "INF4 < 0", "INF4 <= 0"),
    ],
)
def test_solvers_error_decides_no_event_and_no_decimals(given, never, always):
    result = dsim.simulate(
        "us",
        periods="2008Q1:2008Q4",
        given=f"{given} @ 2008Q2:2008Q4",
        expression="g = 400*dlog(GDP)",
        event=[f"never = {never}", f"always = {always}"],
        trials=4000,
        seed=1,
    )
    assert result.failed == 0
    for column in ("mean", "deterministic"):
        assert wide(result, column)[["never", "always"]][1:].to_numpy().tolist() == [[0, 1]] * 3
    assert "000000" not in str(result)


def test_deterministic_path_has_the_likeliest_errors_of_a_curved_model():
    model = "stochastic U = 0\n    sd 1\nstochastic V = 0\n    sd 1\nidentity W = exp(U) + V\n"
    found = wide(
        dsim.simulate(model, periods="2000", given="W = 3", trials=8, seed=1), "deterministic"
    )
    grid = np.linspace(0, 2, 20_001)
    assert found["U"].item() == pytest.approx(
        grid[np.argmin(grid**2 + (3 - np.exp(grid)) ** 2)], abs=0.005
    )


def test_given_variable_of_a_difference_does_not_keep_a_precision_from_being_reached():
    options = {"periods": "2008Q1:2008Q4", "set": "G += 100", "difference": "level", "keep": "GDP"}
    result = dsim.simulate("us", **options, given="GDP = 13300 @ 2008Q4", precision="2%", seed=1)
    assert result.trials == 4096
