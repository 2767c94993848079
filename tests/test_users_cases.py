"""Ordinary things to do, on which users of other tools get hurt."""

import numpy as np
import pandas as pd
import pytest

import dsim
from tests.support import KLEIN, KLEIN_TEXT, annual, wide

RANDOM = np.random.default_rng(5)
X = 10 + RANDOM.normal(size=30)
Y = 2 + 3 * X + RANDOM.normal(size=30)
DATA = annual(1995, x=X, y=Y)
LINE = "stochastic y = {a} + {b}*x\n"


def estimates(result):
    return result.to_pandas()["estimate"].to_numpy()


def test_each_equation_gets_its_longest_complete_sample():
    data = DATA.assign(z=DATA["y"].loc[2000:2020])
    result = dsim.estimate(LINE + "stochastic z = {c}*z(-3)", data=data)
    assert "1995:2024" in repr(result)
    assert "2003:2020" in repr(result)


def test_dummy_that_is_zero_in_the_sample_is_dropped_with_a_note():
    model = "stochastic y = {a} + {b}*x + {covid}*(period == 2020)\n"
    with pytest.warns(dsim.DsimWarning, match="covid"):
        result = dsim.estimate(model, data=DATA, sample="1995:2019")
    np.testing.assert_allclose(estimates(result)[:2], np.polyfit(X[:25], Y[:25], 1)[::-1])


def test_residuals_run_past_the_sample_in_the_left_sides_units():
    result = dsim.residuals(
        "stochastic dlog(y) = {g}\n", data=DATA, sample="1996:2019", periods="2020:2024"
    )
    growth = np.diff(np.log(Y))
    np.testing.assert_allclose(wide(result)["y"], growth[24:] - growth[:24].mean())


def test_seasonal_dummies_and_trends_go_on_past_the_data():
    data = pd.DataFrame({"y": 0.0}, pd.period_range("2000Q1", "2000Q4", freq="Q"))
    model = "identity y = trend(2000Q1) + 10*(season == 2)\n"
    assert wide(dsim.solve(model, data=data, periods="2001"))["y"].tolist() == [4, 15, 6, 7]


def test_demand_and_supply_are_told_that_price_has_no_equation():
    model = "stochastic Q = {a} + {b}*P + {c}*income\nstochastic Q = {d} + {e}*P + {f}*cost"
    with pytest.raises(dsim.InputError, match=r"P has no equation.*`P: Q = \.\.\.`"):
        dsim.check(model)


def test_lead_of_an_exogenous_series_is_accepted():
    result = dsim.solve("identity y = x(+1)\n", data=DATA, periods="2000:2002")
    np.testing.assert_array_equal(wide(result)["y"], X[6:9])


def test_keywords_that_affect_no_result_are_passed_over_and_named():
    text = "MODEL\nBEHAVIORAL> y\nEQ> y = a + b*x\nCOEFF> a b\nSTORE> coe(1)\nEND\n"
    with pytest.warns(dsim.DsimWarning, match="STORE"):
        result = dsim.estimate(text, data=DATA)
    np.testing.assert_allclose(estimates(result), np.polyfit(X, Y, 1)[::-1])


def test_saved_estimates_print_in_full_again(cli, tmp_path):
    first = cli("estimate", "klein1", "--out", tmp_path / "week.json")
    again = cli("estimate", tmp_path / "week.json")
    assert "Durbin" in first.out or "DW" in first.out
    assert again.out == first.out


def test_identities_that_repeat_each_other_are_named():
    model = "identity S = Y - C\nidentity Y = C + S\nidentity Z = 2*C"
    with pytest.raises(dsim.DsimError, match=r"do not determine their variables.*S and Y"):
        dsim.solve(model, data=annual(C=[1, 2], S=[1, 1], Y=[2, 4]), periods="2001")


def test_scenario_and_baseline_share_dates_and_draws():
    options = {"data": DATA, "set": "x += 1", "difference": "level", "trials": 500}
    result = dsim.simulate(LINE, draw="errors", **options).to_pandas()
    np.testing.assert_allclose(result["mean"], np.polyfit(X, Y, 1)[0])
    np.testing.assert_allclose(result["sd"], 0, atol=1e-12)


def test_short_and_reserved_names_are_variables():
    data = annual(T=[1, 2], t=[10, 20], D=[100, 200], C=[1000, 2000])
    result = dsim.solve("identity IF = T + t + D(-1) + d(C)\n", data=data, periods="2001")
    assert wide(result)["IF"].tolist() == [1122]


def test_variable_with_no_data_starts_where_logs_are_valid():
    model = "identity log(a) = 0.5*log(b) + x\nidentity log(b) = 0.5*log(a - 1)"
    a, b = wide(dsim.solve(model, data=annual(x=[2, 2]), periods="2001")).iloc[0]
    assert (np.log(a), np.log(b)) == pytest.approx((0.5 * np.log(b) + 2, 0.5 * np.log(a - 1)))


def test_coefficients_of_a_nonlinear_equation_are_drawn():
    model, data = "stochastic y = exp({b~1.5}*log(x))\n", DATA
    b, error = dsim.estimate(model, data=data).to_pandas().loc[0, ["estimate", "se"]]
    result = dsim.simulate(model, data=data, draw="coefficients", periods="2024", trials=20_000)
    spread = error * np.log(X[-1])  # y is lognormal
    expected = X[-1] ** b * np.sqrt(np.expm1(spread**2) * np.exp(spread**2))
    assert result.to_pandas()["sd"][0] == pytest.approx(expected, rel=4 / np.sqrt(2 * 20_000))


def test_check_reports_every_kind_of_problem_at_once():
    model = KLEIN_TEXT + "identity Z = Q1 + W\nseries spare = 2*G\n"
    data = KLEIN.assign(G=KLEIN["G"].drop([1939, 1940]), T=KLEIN["T"].drop(1940), extra=1.0)
    data.loc[1930, "K"] += 5
    result = dsim.check(model, data=data, periods="1938:1941")
    for words in ("unknown name 'Q1'", "unknown name 'W'", "G in 1939:1940", "T in 1940"):
        assert any(words in problem for problem in result.problems)
    assert result.unused == ["extra", "spare"]
    text = " ".join(repr(result).split())
    assert "Simultaneous block 1" in text
    assert "K 1931 -5" in text
    assert all(name in text.partition(" 1940 ")[2][:20] for name in "GT")


def test_check_shows_the_structure_although_files_are_bad(tmp_path):
    (tmp_path / "a.csv").write_text("year,G\n1990,1\n1990,2\n")
    result = dsim.check(KLEIN_TEXT, data=[tmp_path / "a.csv", tmp_path / "b.csv"])
    assert ["comes twice" in result.problems[0], "cannot read" in result.problems[1]] == [True] * 2
    assert "Simultaneous block 1" in repr(result)


def test_name_like_a_formula_stays_text_in_csv_and_reads_back(cli, tmp_path):
    model, out = tmp_path / "m.dsim", tmp_path / "residuals.csv"
    model.write_text("identity `=1+1` = -x\n")
    annual(x=[1, 2], **{"=1+1": [0, 5]}).to_csv(tmp_path / "d.csv")
    common = [model, "--data", tmp_path / "d.csv", "--periods", "2001"]
    assert cli("residuals", *common, "--out", out).status == 0
    assert out.read_text().splitlines()[0] == "period,'=1+1"
    shown = cli("solve", *common, "--add-factors", out, "--format", "csv").out
    assert shown.splitlines()[1] == "'=1+1,2001,5.0"
