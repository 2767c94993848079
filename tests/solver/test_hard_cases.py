"""Small units, steep equations, several solutions, and equations that clear a market."""

import gzip
import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import dsim
from tests.support import annual, wide

TWO_ROOTS = "stochastic E = 0\n    sd {}\nidentity P = 1/(4 - Q)\nidentity Q = 5 + E - 0.001*P\n"
TWO_ROOTS_DATA = annual(E=[0] * 3, P=[1000] * 3, Q=[3.999] * 3)


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_trials_around_a_baseline_of_zero_keep_their_spread_in_any_unit(unit, engine):
    model = f"stochastic E = 0\n    sd {unit}\nidentity A = E + 0.5*B\nidentity B = max(A, 0)\n"
    options = {"data": annual(A=[0, 0], B=[0, 0]), "periods": "2001", "trials": 200}
    e, a, _ = dsim.simulate(model, engine=engine, **options).paths.to_numpy()
    np.testing.assert_allclose(a, np.where(e > 0, 2 * e, e), rtol=1e-7)


@pytest.mark.parametrize(
    ("equation", "start"),
    [("X = X + sqrt(abs(X)) + 1", 1e-20), ("X = X + sqrt(abs(X - 1e6)) + 1", 1e6 + 1e-9)],
)
def test_steep_equation_with_no_solution_is_not_solved(equation, start):
    with pytest.raises(dsim.ComputationError, match="equation for X"):
        dsim.solve(f"identity {equation}\n", data=annual(X=[start] * 2), periods="2001")


def test_solution_that_is_zero_by_cancellation_is_found():
    model = "identity X = 0.3*(X + 1000.1) - 300.03 + 0.01*X^2\n"
    found = wide(dsim.solve(model, data=annual(X=[1, 1]), periods="2001"))["X"]
    assert found.item() == pytest.approx(0, abs=1e-11)


#: Only X within 0.1 of Z is valid, so no ordinary start is once Z has moved.
NARROW = "identity X: sqrt(0.01 - (X - Z)^2) + X - Z = 0.12\n"
OFFSET = brentq(lambda x: np.sqrt(0.01 - x**2) + x - 0.12, 0, 0.07)


def test_trials_that_only_continuation_reaches_are_solved(engine):
    model = "stochastic Z = 50\n    sd 5\n" + NARROW
    options = {"data": annual(X=[50.02] * 2, Z=[50] * 2), "periods": "2001", "trials": 50}
    result = dsim.simulate(model, seed=1, engine=engine, **options)
    z, x = result.paths.to_numpy()
    np.testing.assert_allclose(x, z + OFFSET, rtol=2e-8)


def test_scenario_that_only_continuation_reaches_is_solved():
    options = {"data": annual(X=[50.02] * 2, Z=[50] * 2), "periods": "2001", "set": "Z += 7"}
    assert wide(dsim.solve(NARROW, **options))["X"].item() == pytest.approx(57 + OFFSET, rel=1e-9)


def test_warning_counts_the_trials_that_left_the_baselines_root(tmp_path):
    options = {"data": TWO_ROOTS_DATA, "periods": "2001", "trials": 128, "seed": 1}
    with pytest.warns(dsim.DsimWarning, match="more than one solution") as caught:
        result = dsim.simulate(TWO_ROOTS.format(2), store=tmp_path / "s", **options)
    # The baseline's root has P > 0 for any E, and the other has P < 0.
    left = int((result.paths.sel(variable="P") < 0).sum())
    assert any(f"{left} of the 128 trials" in str(one.message) for one in caught)
    with pytest.warns(dsim.DsimWarning, match="more than one solution"):
        dsim.summary(tmp_path / "s")


def test_other_root_that_no_trial_lands_on_gives_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", dsim.DsimWarning)
        result = dsim.simulate(
            TWO_ROOTS.format(1e-4), data=TWO_ROOTS_DATA, periods="2001", trials=128
        )
    assert result.paths.sel(variable="P").min() > 0


@pytest.mark.parametrize("term", ["S*K^0.3", "S*sqrt(K)", "(S*Y)^0.3", "S*(Y - 25)^0.5*0"])
def test_term_that_is_switched_off_leaves_the_derivatives(term):
    model = f"identity K = S*Y + G - 10\nidentity Y = 0.6*Y + G + {term}\n"
    options = {"data": annual(G=[10] * 2, S=[0] * 2, Y=[25] * 2), "periods": "2001"}
    table = dsim.multipliers(model, instrument="G", keep="Y", **options).to_pandas()
    assert table["multiplier"].item() == pytest.approx(2.5)


def test_derivative_that_is_infinite_names_its_equation_and_period():
    model = "identity A = 2*G\nidentity K = sqrt(G)\nidentity Z = K(-1) + A\n"
    options = {"data": annual(G=[1, 1, 0, 1], K=[1] * 4), "periods": "2001:2003"}
    with pytest.raises(
        dsim.ComputationError, match=r":2: the equation for K has no derivative in 2002"
    ):
        dsim.multipliers(model, instrument="G", keep="Z", **options)
    assert (
        dsim.multipliers(model, instrument="G", keep="A", **options).to_pandas()["multiplier"][0]
        == 2
    )


MARKET = "stochastic QD = 20 - 0.7*P + D\n    sd 1\nidentity QS = 2 + 0.5*P\nidentity P: QD = QS\n"


def test_price_that_clears_a_market_has_trials_and_multipliers():
    model = dsim.load(MARKET, data=annual(D=[6, 12])).scenario(periods="2001")
    demand, supply, price = model.simulate(trials=50).paths.to_numpy()
    np.testing.assert_allclose(demand, supply)
    np.testing.assert_allclose(supply, 2 + 0.5 * price)
    table = model.multipliers(instrument="D", keep="P").to_pandas()
    assert table["multiplier"].item() == pytest.approx(1 / 1.2)
    replaced = model.replace(equations="identity P: QD = QS + 1.2")
    assert wide(replaced.solve())["P"].item() == pytest.approx(24)


def test_equation_that_never_comes_to_read_its_variable_is_refused():
    with pytest.raises(dsim.InputError, match="nor a variable that depends on it"):
        dsim.check("identity A = 1\nidentity B = P(-1)\nidentity P: A = B\n")


NO_DATA = "default H = 0\nstochastic H = 0.5*H(-1) + 1\n    sd 1\n"


@pytest.mark.parametrize("periods", ["2001:2002", "1890Q1:1890Q2", "2400M01:2400M02"])
def test_model_with_no_data_runs_at_any_frequency(periods, tmp_path):
    assert wide(dsim.load(NO_DATA).solve(periods=periods))["H"].tolist() == [1, 1.5]
    assert not dsim.check(NO_DATA, periods=periods).problems
    dsim.simulate(NO_DATA, periods=periods, trials=8, store=tmp_path / "s")
    table = wide(dsim.summary(tmp_path / "s", expression="g = d(H)"), "deterministic")
    assert table["g"].tolist() == [1, 0.5]


def test_model_with_no_data_needs_periods():
    with pytest.raises(dsim.InputError, match="name the `periods`"):
        dsim.solve(NO_DATA)


@pytest.mark.parametrize("equation", ["X/A = 5", "X: A/X = 5", "log((X - 1)/A) = 1"])
def test_left_side_that_has_no_value_gets_a_warning(equation):
    with pytest.warns(dsim.DsimWarning, match="equation for X has no value in 2001"):
        dsim.solve(f"identity {equation}\n", data=annual(A=[1, 0, 1]), periods="2000:2002")


@pytest.mark.parametrize(("sd", "shown"), [(0.3, r" 0\.\d{3} "), (3e-13, r" \d\.\d+e-13 ")])
def test_spread_around_a_baseline_of_zero_is_printed_with_its_digits(sd, shown):
    text = str(
        dsim.simulate(f"stochastic GAP = 0\n    sd {sd}\n", periods="2020", trials=50, seed=1)
    )
    assert re.search(shown, text.splitlines()[-1])


def pakistan(shared):
    """The World Bank's model as EViews text, and its series, from the JSON of its workfile."""
    packed = (shared / "world-bank/pakistan.wf2").read_bytes()
    objects = json.loads(gzip.decompress(packed))["_pages"][0]["_objects"]
    series = {one["_name"]: one["data"] for one in objects if one["_type"] == "series_double"}
    scalars = {one["_name"]: one["value"] for one in objects if one["_type"] == "scalar"}
    (lines,) = (one["data"] for one in objects if one["_type"] == "model")
    text = lines if isinstance(lines, str) else "\n".join(lines)
    return text.replace("\r", ""), annual(1980, **series).assign(**scalars)


def test_pakistan_under_hard_shocks_has_a_solution_whose_residuals_are_those_shocks(shared):
    text, data = pakistan(shared)
    shocks = pd.read_csv(shared / "world-bank/pakistan_hard_shocks.csv", index_col="year")
    model = dsim.load(text, data=data)
    solved = model.solve(periods="2019:2023", add_factors=shocks).to_wide().T
    outcomes = solved.rename(columns=str.upper)
    found = (
        model.residuals(data=outcomes, periods="2019:2023").to_wide().T.rename(columns=str.upper)
    )
    expected = shocks.loc[2019:2023].reindex(columns=found.columns, fill_value=0.0).to_numpy()
    scale = np.maximum(np.abs(outcomes[found.columns].to_numpy()), 1)
    np.testing.assert_allclose((found.to_numpy() - expected) / scale, 0, atol=1e-8)
