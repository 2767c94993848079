import numpy as np
import pytest
import xarray as xr

import dsim
from tests.support import (
    FAIR_IS,
    KLEIN,
    KLEIN_2SLS,
    KLEIN_VARIABLES,
    annual,
    fair_is_data,
    klein_path,
    klein_structure,
    wide,
)

YEARS = range(1935, 1941)
PERIODS = "1935:1940"


def interim(a=KLEIN_2SLS):
    """(delay, variable): the reduced form's response to one unit of G."""
    current, lagged, exogenous = klein_structure(a)
    impact, transition = np.linalg.solve(current, exogenous[:, 1]), np.linalg.solve(current, lagged)
    return np.array([np.linalg.matrix_power(transition, k) @ impact for k in range(len(YEARS))])


def klein_estimates():
    estimates = dsim.estimate("klein1")
    return estimates.to_pandas()["estimate"].to_numpy(), estimates.covariance.to_numpy()


def test_kleins_multipliers_are_the_reduced_form(engine):
    a, _ = klein_estimates()
    result = dsim.multipliers("klein1", instrument="G @ 1935", periods=PERIODS, engine=engine)
    elasticities = interim(a) * KLEIN["G"][1935] / klein_path(YEARS, a)
    expected = {
        "multiplier": interim(a),
        "cumulated": interim(a).cumsum(0),
        "elasticity": elasticities,
    }
    for column, values in expected.items():
        np.testing.assert_allclose(wide(result, column)[KLEIN_VARIABLES], values, rtol=1e-9)


def test_an_instrument_with_lags_of_its_own_acts_through_them():
    a, _ = klein_estimates()
    table = dsim.multipliers("klein1", instrument="T,W2", periods=PERIODS, keep="Y").to_pandas()
    for name in ("T", "W2"):
        moved = KLEIN.copy()
        moved.loc[1937, name] += 1
        expected = (klein_path(YEARS, a, data=moved) - klein_path(YEARS, a))[2:, 3]
        rows = table[(table["instrument"] == name) & (table["shock_period"].astype(str) == "1937")]
        np.testing.assert_allclose(rows["multiplier"], expected, rtol=1e-9)


def test_analytic_standard_errors_are_the_delta_method_on_the_reduced_form():
    a, covariance = klein_estimates()
    gradient = (
        np.stack([interim(a + h) - interim(a - h) for h in 1e-6 * np.eye(12)], axis=-1) / 2e-6
    )
    expected = np.sqrt(np.einsum("tvi,ij,tvj->tv", gradient, covariance, gradient))
    result = dsim.multipliers("klein1", instrument="G @ 1935", periods=PERIODS)
    np.testing.assert_allclose(wide(result, "se")[KLEIN_VARIABLES], expected, rtol=1e-5)


@pytest.mark.parametrize("method", ["draw", "parametric", "bootstrap"])
def test_each_trial_is_the_reduced_form_of_its_coefficients(method, tmp_path):
    options = {"instrument": "G @ 1935", "periods": PERIODS, "keep": "Y", "trials": 300, "seed": 1}
    result = dsim.multipliers("klein1", method=method, store=tmp_path / "run.zarr", **options)
    drawn = xr.open_zarr(result.store)["coefficients"].squeeze().transpose("trial", ...).to_numpy()
    expected = np.array([interim(a)[:, 3] for a in drawn])
    np.testing.assert_allclose(wide(result, "se")["Y"], expected.std(axis=0, ddof=1), rtol=1e-7)
    assert dsim.summary(result.store).to_pandas().equals(result.to_pandas())


def test_nonlinear_multipliers_match_differences_of_solutions():
    table = dsim.multipliers("us", instrument=["G @ 2008Q1", "add(RULE) @ 2008Q1"]).to_pandas()
    for name, option, change in (("G", "set", "G"), ("add(RULE)", "adjust", "RULE")):
        up, down = (
            wide(dsim.solve("us", tolerance=1e-13, **{option: f"{change} += {step} @ 2008Q1"}))[1:]
            for step in (1e-3, -1e-3)
        )
        found = table[table["instrument"] == name].pivot(
            index="period", columns="variable", values="multiplier"
        )
        np.testing.assert_allclose(found, (up - down) / 2e-3, rtol=1e-5, atol=1e-7)


def test_an_announced_instrument_acts_before_its_period():
    data = annual(X=[1, 2, 3, 4], Y=[0, 0, 0, 0])
    result = dsim.multipliers(
        "identity Y = 2*X + 3*X(+1)\n", data=data, periods="2001:2002", instrument="X @ 2002"
    )
    assert result.to_pandas()["multiplier"].tolist() == pytest.approx([3, 2])


def test_fair_is_response_and_its_spread_match_his_thousand_trials(shared):
    result = dsim.simulate(
        FAIR_IS, data=fair_is_data(shared), periods="2011Q4:2013Q3", track=True, set="G += 50",
        difference="level", draw="errors,coefficients", trials=50_000, seed=1,
    )  # fmt: skip
    mean = np.array([50.7725, 51.5341, 52.2799, 53.0057, 53.7398, 54.4277, 55.1241, 55.7921])
    sd = np.array([1.2648, 2.5340, 3.8059, 5.0786, 6.3636, 7.6637, 8.9676, 10.2633])
    assert (abs(wide(result, "mean")["Y"] - mean) < 4 * sd / np.sqrt(1000)).all()
    assert (abs(wide(result, "sd")["Y"] - sd) < 4 * sd / np.sqrt(2 * 1000)).all()


@pytest.mark.parametrize(
    ("instrument", "message"),
    [
        (None, "name an `instrument`"),
        ("C", r"C is not exogenous. Its add-factor is add\(C\)"),
        ("add(G)", "G has no equation"),
        ("GG", "GG"),
        ("G,g", "named twice"),
        ("G @ 1925", "outside the solution, 1935:1940"),
    ],
)
def test_a_bad_instrument_is_named(instrument, message):
    with pytest.raises(dsim.InputError, match=message):
        dsim.multipliers("klein1", instrument=instrument, periods=PERIODS)
