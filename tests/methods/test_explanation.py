import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import dsim
from dsim.solver.splitting import split
from tests.support import (
    KLEIN,
    KLEIN_VARIABLES,
    annual,
    klein_path,
    klein_residuals,
    klein_structure,
    wide,
)

YEARS = list(range(1934, 1942))


def parts(result, variable=None):
    """By period, with a column for each source and name; or for each variable too."""
    table = result.to_pandas()
    if variable is not None:
        table = table[table["variable"] == variable]
    causes = table["source"] + " " + table["name"]
    keys = [causes] if variable else [causes, "variable"]
    return (
        table.groupby(["period", *keys])["contribution"]
        .sum()
        .unstack(list(range(1, len(keys) + 1)))
    )


def moved(text, old, new, **options):
    """The parts of z in one period, as its inputs go from the old values to the new."""
    data = annual(**{name: [value, value] for name, value in old.items()})
    changes = [f"{name} = {value}" for name, value in new.items()]
    result = dsim.explain(text + "\n", data=data, periods=2001, set=changes, keep="z", **options)
    return parts(result, "z").iloc[0].rename(lambda cause: cause.split()[1]).to_dict()


def assert_adds_up(result, new, old, **options):
    """To the difference between two calls of `solve`, for every variable and period."""
    found = result.to_pandas().pivot_table("contribution", "period", "variable", "sum")
    expected = (wide(new.solve(**options)) - wide(old.solve(**options))).loc[found.index]
    assert set(found) == set(expected)
    assert "remainder" not in set(result.to_pandas()["source"])
    # Within 1e-6, or of large differences within a far smaller share.
    allowed = np.maximum(1e-6, 1e-9 * expected.abs().max())
    assert ((found - expected).abs().max() <= allowed[found.columns]).all()


def test_product_is_shared_as_in_the_methods(engine):
    found = moved("identity z = a*b", {"a": 2, "b": 10}, {"a": 3, "b": 20}, engine=engine)
    assert found == pytest.approx({"a": 15, "b": 25}, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "slope"),
    [
        ("z = a^b", lambda a, b: b * a ** (b - 1)),
        ("z = a/b + log(a + b)", lambda a, b: 1 / b + 1 / (a + b)),
        ("z = exp(a*b)*sqrt(a)", lambda a, b: np.exp(a * b) * (b * a**0.5 + 0.5 / a**0.5)),
        (
            "z = sin(3*a*b) + atan(a*b)",
            lambda a, b: 3 * b * np.cos(3 * a * b) + b / (1 + (a * b) ** 2),
        ),
        ("z = abs(a - 1)*b", lambda a, b: np.sign(a - 1) * b),
        ("z = min(a*b, 2.2)*b", lambda a, b: (a * b < 2.2) * b * b),
        ("z = if(a > 1, log(a - 1 + b), log(b))", lambda a, b: (a > 1) / (a - 1 + b)),
        ("z: z^2 + b*z = a", lambda a, b: 1 / np.sqrt(b * b + 4 * a)),
    ],
)
def test_part_is_the_integral_of_the_derivative_along_the_way(text, slope):
    found = moved(f"identity {text}", {"a": 0.4, "b": 1.1}, {"a": 2.0, "b": 1.9})
    corners = [0.375, (-2.08 + np.sqrt(2.08**2 + 4 * 1.28 * 1.76)) / 2.56]
    expected, _ = quad(lambda s: 1.6 * slope(0.4 + 1.6 * s, 1.1 + 0.8 * s), 0, 1, points=corners)
    assert found["a"] == pytest.approx(expected, rel=1e-7)


def test_causes_that_cancel_keep_their_own_parts():
    found = moved(
        "identity z = exp(a*c) - exp(b*c)", dict.fromkeys("abc", 0), dict.fromkeys("abc", 1.5)
    )
    assert found == pytest.approx(
        {"a": np.expm1(2.25) / 2, "b": -np.expm1(2.25) / 2, "c": 0}, rel=1e-7
    )


def test_jump_goes_to_the_causes_that_moved_its_condition():
    found = moved(
        "identity z = if(a + b > 1, 10, 0) + c", dict.fromkeys("abc", 0), {"a": 3, "b": -1, "c": 2}
    )
    assert found == pytest.approx({"a": 15, "b": -5, "c": 2})


def test_dummies_that_switch_together_keep_their_own_effects():
    text = "identity z = if(a == 1, 10, 0) + if(b, 5, 0) + floor(c)"
    found = moved(text, dict.fromkeys("abc", 0), {"a": 1, "b": 1, "c": 2.5})
    assert found == pytest.approx({"a": 10, "b": 5, "c": 2})


def test_each_part_in_a_linear_model_is_that_change_made_alone():
    old = dsim.load("klein1").scenario(set="W1 = 40 @ 1936")
    revised = KLEIN.assign(K=KLEIN["K"] + 2 * (KLEIN.index == 1933))
    alone = {
        "exogenous G": {"set": "G += 2 @ 1935:1938"},
        "exogenous T": {"set": "T *= 1.1"},
        "add-factor C": {"adjust": "C += 1"},
        "held W1": {"set": "W1 = 43 @ 1936"},
    }
    estimates = dsim.estimate("klein1")
    alone["history K"] = {"data": revised, "estimates": estimates}
    new = old.scenario(
        set=[one["set"] for one in alone.values() if "set" in one],
        adjust="C += 1",
        **alone["history K"],
    )
    found = parts(new.explain())
    assert set(found.columns.levels[0]) == set(alone)
    for cause, change in alone.items():
        expected = wide(old.scenario(**change).solve(difference="level"))
        np.testing.assert_allclose(
            found[cause][KLEIN_VARIABLES], expected[KLEIN_VARIABLES], atol=1e-10
        )


def test_coefficients_have_the_parts_that_linear_algebra_gives():
    old = dsim.load("klein1")
    new = dsim.load("klein1", estimator="ols")
    a, b = old.coefficients.to_numpy(), new.coefficients.to_numpy()
    nodes, weights = np.polynomial.legendre.leggauss(20)
    found = parts(new.explain(against=old))
    for number, name in enumerate(["C", "I", "W1"]):
        step = 1e-5 * (b - a) * (np.arange(12) // 4 == number)
        points = [a + (b - a) * (x + 1) / 2 for x in nodes]
        slopes = [
            (klein_path(YEARS, at + step) - klein_path(YEARS, at - step)) / 2e-5 for at in points
        ]
        expected = np.tensordot(weights / 2, slopes, 1)
        np.testing.assert_allclose(
            found[f"coefficients {name}"][KLEIN_VARIABLES], expected, atol=1e-6
        )


@pytest.fixture(scope="module")
def rounds():
    """They differ in every way, and the later one reaches the floor of the rate."""
    model = dsim.load("us")
    old = model.scenario(
        name="Old", periods="2008Q1:2009Q2", set="R = 3 @ 2008Q2", adjust="I += 0.01"
    )
    revised = model.data
    revised.loc["2007Q4", "YD"] += 40
    new = model.replace(data=revised, equations="identity RR = R - INF").scenario(
        name="New",
        sample="1961Q1:2008Q1",
        periods="2008Q2:2009Q3",
        equations="stochastic log(U) = {u0} + {u1}*dlog(GDP) + {u2}*log(U(-1))",
        set=["G *= 1.1", "X -= 100"],
        adjust=["RULE -= 1.5", "C -= 0.01"],
    )
    return new, old


FIGURES = {"growth": "GDP", "annual": "C", "expression": ["ratio = I/GDP", "change = d(ratio)"]}


def test_rounds_that_differ_in_every_way_add_up_and_swap_signs(rounds):
    new, old = rounds
    result = new.explain(against=old, **FIGURES)
    table = result.to_pandas()
    assert (wide(new.solve())["R"] == 0).any()
    sources = {"history", "exogenous", "add-factor", "held", "coefficients", "equation"}
    assert set(table["source"]) == sources
    assert set(table.query("source == 'equation'")["name"]) == {"U", "RR"}
    assert set(table.query("source == 'exogenous'")["name"]) == {"G", "X"}
    assert list(table["period"].unique()) == [
        "2008Q2",
        "2008Q3",
        "2008Q4",
        "2009Q1",
        "2009Q2",
        "2008",
    ]
    assert_adds_up(result, new, old, **FIGURES)
    swapped = parts(old.explain(against=new, **FIGURES))
    np.testing.assert_allclose(-swapped[parts(result).columns], parts(result), rtol=1e-7, atol=1e-8)


def test_parts_do_not_depend_on_what_is_kept(rounds):
    new, old = rounds
    whole = parts(new.explain(against=old), "U")
    alone = parts(new.explain(against=old, keep="U"), "U").reindex_like(whole).fillna(0)
    np.testing.assert_allclose(alone, whole, atol=1e-6)


def test_parts_on_us_are_those_of_differences_between_solutions():
    """Gauss's rule on central differences, with no derivative of dsim's."""
    model = dsim.load("us")

    def solved(g, c):
        changes = {"set": f"G += {300 * g}", "adjust": f"C += {0.01 * c}"}
        return wide(model.solve(**changes, tolerance=1e-12))

    nodes, weights = np.polynomial.legendre.leggauss(5)
    slopes = [
        (solved(s + 1e-4, s) - solved(s - 1e-4, s)) / 2e-4 for s in ((nodes + 1) / 2).tolist()
    ]
    expected = sum(slope * weight / 2 for slope, weight in zip(slopes, weights, strict=True))
    found = parts(model.explain(set="G += 300", adjust="C += 0.01"))["exogenous G"]
    np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-6, atol=1e-9)


def test_published_values_that_replace_a_forecast_are_history():
    model = dsim.load("klein1")
    old = model.scenario(name="Old", periods="1937:1941")
    later = parts(model.scenario(periods="1938:1941").explain(against=old))
    assert set(later.columns.levels[0]) == {"history P", "history K", "history Y"}
    surprise = KLEIN.loc[1937, KLEIN_VARIABLES] - klein_path([1937])[0]
    current, lagged, _ = klein_structure()
    impact = np.linalg.solve(current, lagged)[:, 5] * surprise["K"]
    np.testing.assert_allclose(later.loc["1938", "history K"][KLEIN_VARIABLES], impact, rtol=1e-5)

    data = KLEIN.astype(float)
    data.loc[1938:, KLEIN_VARIABLES] = np.nan
    ragged = dsim.load(model.replace(data=data), estimates=model.estimate())
    found = parts(ragged.scenario(periods="1937:1941", use_actuals=True).explain(against=old))
    np.testing.assert_allclose(found.loc["1938":, later.columns], later, atol=1e-9)


def test_value_that_one_round_holds_has_the_whole_effect_of_holding_it():
    found = parts(dsim.explain("klein1", set="I = 3 @ 1935:1936"))
    expected = wide(dsim.solve("klein1", set="I = 3 @ 1935:1936", difference="level"))
    np.testing.assert_allclose(found["held I"][expected.columns], expected, atol=1e-10)


@pytest.mark.parametrize(
    "text",
    [
        "identity z = w + 1\nidentity w = 2*g",
        "identity log(z) = log(2*g + 1)",
        "identity z: z^3 = (2*g + 1)^3",
    ],
)
def test_rewriting_an_equation_explains_nothing(text):
    old = dsim.load("identity z = 2*g + 1\n", data=annual(g=[1, 1])).scenario(periods=2001)
    found = parts(old.scenario(equations=text, set="g = 4").explain(keep="z"), "z").iloc[0]
    assert found.to_dict() == pytest.approx({"exogenous g": 6, "equation z": 0}, abs=1e-7)


def test_changed_equation_shares_its_joint_effect_and_keeps_its_add_factor_apart():
    old = dsim.load("identity z = 2*g\n", data=annual(g=[10, 10])).scenario(periods=2001)
    new = old.scenario(equations="identity z = 3*g", set="g = 20", adjust="z += 1")
    found = parts(new.explain(), "z").iloc[0].to_dict()
    assert found == pytest.approx({"equation z": 15, "exogenous g": 25, "add-factor z": 1})


def test_variable_that_gains_an_equation_is_a_changed_equation():
    old = dsim.load("identity z = 2*g\n", data=annual(g=[10, 10])).scenario(periods=2001)
    found = parts(old.scenario(equations="identity g = 12").explain()).iloc[0]
    assert found.to_dict() == pytest.approx({("equation g", "g"): 2, ("equation g", "z"): 4})


def test_derived_series_passes_a_change_on_unless_it_is_set_itself():
    text = "series s = a*b\nseries t = s + 1\nidentity z = t"
    assert moved(text, {"a": 2, "b": 10}, {"a": 3, "b": 20}) == pytest.approx({"a": 15, "b": 25})
    found = moved(text, {"a": 2, "b": 10}, {"a": 3, "s": 27})
    assert found.get("a", 0) == 0
    assert found["s"] == pytest.approx(7)


def test_percent_is_of_the_other_side():
    options = {"set": "G += 50", "adjust": "C += 0.002", "keep": "GDP,U", "difference": "percent"}
    found = (
        dsim.explain("us", **options)
        .to_pandas()
        .pivot_table("contribution", "period", "variable", "sum")
    )
    np.testing.assert_allclose(found, wide(dsim.solve("us", **options)), rtol=1e-8)


def test_error_of_a_past_forecast_is_split_by_each_equations_residual():
    found = parts(dsim.explain("klein1", against="actual", set="G += 1", adjust="I += 0.5"))
    current, lagged, _ = klein_structure()
    for number, name in enumerate(["C", "I", "W1"]):
        effect, expected = np.zeros(6), []
        for residual in klein_residuals()[-8:, number]:
            effect = np.linalg.solve(current, lagged @ effect - residual * np.eye(6)[number])
            expected.append(effect)
        np.testing.assert_allclose(found[f"errors {name}"][KLEIN_VARIABLES], expected, atol=1e-4)
    assert {"exogenous G", "add-factor I"} < set(found.columns.levels[0])
    forecast = wide(dsim.solve("klein1", set="G += 1", adjust="I += 0.5"))[KLEIN_VARIABLES]
    total = found.T.groupby("variable").sum().T[KLEIN_VARIABLES]
    np.testing.assert_allclose(
        total, forecast - KLEIN.loc[YEARS, KLEIN_VARIABLES].to_numpy(), atol=1e-9
    )


def test_later_data_give_the_outcomes_and_leave_the_forecast_alone():
    then = (
        dsim.load("klein1")
        .replace(data=KLEIN.loc[:1938])
        .scenario(sample="1921:1938", periods="1939:1943", extend="*: hold")
    )
    with pytest.raises(dsim.InputError, match=r"no outcome for Y in 1939\. Give later data"):
        then.explain(against="actual", keep="Y")
    found = parts(then.explain(against="actual", actuals=KLEIN), "Y")
    error = wide(then.solve())["Y"][:3] - KLEIN.loc[1939:, "Y"].to_numpy()
    np.testing.assert_allclose(found.sum(axis=1), error, atol=1e-9)
    assert "exogenous G" in found
    assert not any(cause.startswith("coefficients") for cause in found)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("identity z = log(a*b)", "the log of a negative number"),
        ("identity z = b/a", "runs off to infinity"),
        ("identity z = (1 + a)*z + b", "runs off to infinity"),
        ("identity z = b/a^2", "runs off to infinity"),
        ("identity z = b/(a - 0.31)^2", "runs off to infinity"),
    ],
)
def test_way_with_no_solution_is_named(text, cause):
    with pytest.raises(
        dsim.ComputationError, match=f"has no solution. In 2001, .* for z meets .*{cause}"
    ):
        moved(text, {"a": 1.0, "b": 3.0}, {"a": -1.3, "b": -1.0})


def test_ratio_with_a_pole_costs_only_itself():
    text = "identity y = a + b\nidentity w = 2*y\nidentity z = b/a\n"
    options = {"data": annual(a=[1, 1], b=[1, 1]), "periods": 2001, "set": ["a = -1.3", "b = 2"]}
    with pytest.warns(dsim.DsimWarning, match="left out z: .* has no solution"):
        assert set(dsim.explain(text, **options).to_pandas()["variable"]) == {"y", "w"}


def test_no_way_leads_from_one_root_to_another():
    """Both solve z² = 4, from data on either side of zero. Nothing else differs."""
    new, old = (
        dsim.load("identity z: z^2 = g\n", data=annual(g=[4, 4], z=[z, z])).scenario(
            periods=2001, name=name
        )
        for z, name in ((2, "Up"), (-2, "Down"))
    )
    with pytest.raises(dsim.ComputationError, match="from Down to Up has no solution"):
        new.explain(against=old)


def test_what_the_parts_leave_is_shown_as_a_remainder(monkeypatch):
    def falling_short(*arguments):
        found = split(*arguments)
        return found._replace(parts=0.9 * found.parts)

    monkeypatch.setattr("dsim.solution.explaining.parts.split", falling_short)
    with pytest.warns(dsim.DsimWarning, match="do not add up for Y"):
        result = dsim.explain("klein1", set="G += 1", keep="Y")
    found = parts(result, "Y")
    np.testing.assert_allclose(found["remainder "], found["exogenous G"] / 9)
    assert "unexplained" in str(result)
    assert "unexplained" in result.plot().axes[0].get_legend_handles_labels()[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no difference to explain"),
        ({"against": "us"}, "frequencies differ"),
        ({"against": "us", "periods": "1935:1936"}, "frequencies differ"),
        ({"against": dsim.load("klein1").scenario(periods="1925:1926")}, "no period in common"),
        ({"against": dsim.load("klein1").scenario(static=True)}, "one solution is static"),
        ({"against": ["klein1"]}, "give one scenario"),
        ({"set": "G += 1", "actuals": KLEIN}, "`against` actual"),
        ({"set": "G += 1", "group": "fiscal = GG"}, "Did you mean 'G'"),
        ({"set": "G += 1", "group": "fiscal"}, "is not like"),
        ({"set": "G += 1", "group": "total = G"}, "cannot be the name"),
    ],
)
def test_bad_request_is_told_its_fault(options, message):
    with pytest.raises(dsim.InputError, match=message):
        dsim.explain("klein1", **options)


def test_groups_add_up_their_causes_and_the_rest_stands_together(cli, tmp_path):
    changes = ["--set", "G += 3", "--set", "T += 1", "--set", "W2 += 0.1", "--adjust", "C += 1"]
    changes += ["--adjust", "I += 0.01", "--adjust", "W1 += 0.02", "--keep", "Y"]
    (tmp_path / "groups.toml").write_text(
        '[group]\nfiscal = ["G", "T"]\njudgement = "add-factor:C, held"'
    )
    table = cli(
        "explain", "klein1", *changes, "--config", tmp_path / "groups.toml", "--format", "csv"
    ).table
    assert list(table)[:5] == ["variable", "period", "source", "name", "contribution"]
    by_group = table.fillna({"group": "none"}).pivot_table("contribution", "group", "period", "sum")
    printed = cli(
        "explain", "klein1", *changes, "--config", tmp_path / "groups.toml", "--top", 2
    ).out
    rows = {" ".join(words[:-8]): words[-8:] for words in map(str.split, printed.splitlines()[6:])}
    assert list(rows) == ["fiscal", "judgement", "all other causes", "total"]
    expected = [*by_group.loc[["fiscal", "judgement", "none"]].to_numpy(), by_group.sum()]
    np.testing.assert_allclose(np.array(list(rows.values()), float), expected, atol=0.051)


def test_frbus_adds_up_at_the_floor_of_the_funds_rate(shared):
    model = dsim.load(shared / "frbus/frbus.mdl", data=shared / "frbus/longbase.csv")
    old = model.scenario(periods="2040Q1:2042Q4", track=True)
    new = old.scenario(set="poilrt *= 1.2", adjust=["eco -= 0.02 @ 2040Q1:2041Q2", "ebfi -= 0.03"])
    assert np.isclose(wide(new.solve())["rff"], 0.125, atol=0.01).sum() > 4
    result = new.explain()
    assert_adds_up(result, new, old)
    np.testing.assert_allclose(
        -parts(old.explain(against=new)), parts(result), rtol=1e-6, atol=1e-8
    )


def test_pakistan_adds_up_and_counts_its_add_factor_series_as_such(shared):
    model = dsim.load(shared / "world-bank/pakistan.wf2")
    old = model.scenario(periods="2023:2030")
    changes = ["WLDFCRUDE_PETRO *= 1.25", "PAKNECONPRVTKN_A -= 0.01 @ 2024"]
    new = model.scenario(periods="2024:2030", set=changes)
    result = new.explain(against=old)
    assert_adds_up(result, new, old, tolerance=1e-13)
    causes = set(parts(result).columns.levels[0])
    assert {"exogenous WLDFCRUDE_PETRO", "add-factor PAKNECONPRVTKN_A"} < causes


def test_contributions_follow_the_recursion_of_a_linear_equation():
    x = np.array([1.0, 2, 4, 3, 7, 6])
    data = annual(y=[5, 6.5], x=x[:2]).reindex(range(2000, 2006)).assign(x=x)
    text = "identity y = 1 + 0.6*y(-1) + 2*x + w(-1)\nidentity w = x^2\n"
    options = {"data": data, "periods": "2002:2005", "adjust": "y += 1 @ 2004"}
    found = parts(dsim.contributions(text, keep="y", **options), "y")
    pushes = {
        "exogenous x": 2 * np.diff(x)[1:],
        "equation w": np.diff(x**2)[:-1],
        "add-factor y": [0, 0, 1, -1],
        "history y": [0.6 * 1.5, 0, 0, 0],
        "errors y": [-(6.5 - 1 - 3 - 4 - 1), 0, 0, 0],
    }
    carried = np.tril(0.6 ** np.subtract.outer(range(4), range(4)).astype(float))
    expected = pd.DataFrame({cause: carried @ push for cause, push in pushes.items()})
    np.testing.assert_allclose(found[expected.columns], expected, atol=1e-12)
    np.testing.assert_allclose(
        found.sum(axis=1), np.diff([6.5, *wide(dsim.solve(text, **options))["y"]])
    )


def test_contributions_to_growth_are_those_of_the_national_accounts():
    found = parts(dsim.contributions("klein1", track=True, keep="K", growth="Y"), "Y growth")
    expected = 100 * KLEIN.diff().div(KLEIN["Y"].shift(), axis=0).loc[YEARS]
    for cause, sign in {
        "equation C": 1,
        "equation I": 1,
        "exogenous G": 1,
        "exogenous T": -1,
    }.items():
        np.testing.assert_allclose(found[cause], sign * expected[cause[-1]], atol=1e-9)


def test_contributions_add_up_for_all_of_us_across_a_hold_and_the_floor():
    options = {"set": "C = 9300 @ 2008Q2", "adjust": "RULE -= 2", "growth": "GDP"}
    table = dsim.contributions("us", **options).to_pandas()
    found = table.pivot_table("contribution", "period", "variable", "sum")
    solved = wide(dsim.solve("us", **options))
    before = wide(dsim.solve("us", periods="2007Q3", track=True))
    expected = pd.concat([before, solved]).diff()[1:].assign(**{"GDP growth": solved["GDP growth"]})
    np.testing.assert_allclose(found, expected[found.columns], atol=1e-8)
    assert set(
        table.query("variable == 'C' and period == '2008Q2' and contribution != 0")["source"]
    ) == {"held"}


def test_seasonal_dummies_are_one_cause_that_moves_straight():
    data = pd.DataFrame({"x": [2.0, 2, 3]}, pd.period_range("2000Q3", periods=3, freq="Q"))
    text = "identity z = x*(10*(season == 4) + 20*(season == 1))\n"
    found = parts(dsim.contributions(text, data=data, periods="2001Q1"), "z").iloc[0]
    assert found.to_dict() == pytest.approx({"exogenous x": 15, "exogenous calendar": 25})


def test_equation_that_does_not_read_its_own_variable_has_no_contributions():
    text = "identity q = 10 - p + g\nidentity p: q = 2 + g/2\n"
    with pytest.raises(dsim.ComputationError, match="the equation for p does not read p"):
        dsim.contributions(text, data=annual(g=[1, 2]), periods=2001, keep="p")


def test_series_that_is_shifted_or_scaled_still_passes_a_change_on():
    model = dsim.load("series s = 2*x\nidentity z = s\n", data=annual(x=[10, 10]))
    old = model.scenario(periods=2001, set=["s += 10", "s *= 3"])
    assert parts(old.explain(set="x += 1"), "z").iloc[0].to_dict() == pytest.approx(
        {"exogenous x": 6}
    )
    found = parts(model.explain(periods=2001, set=["x += 1", "s += 10"]), "z").iloc[0].to_dict()
    assert found == pytest.approx({"exogenous x": 2, "exogenous s": 10})


def test_equation_whose_sides_have_changed_places_explains_nothing():
    text = "identity q = 10 - p + g\nidentity p: q = r\nidentity r = 2*p\n"
    old = dsim.load(text, data=annual(g=[2, 2])).scenario(periods=2001)
    found = parts(old.scenario(equations="identity p: r = q", set="g += 3").explain(), "p").iloc[0]
    assert found.to_dict() == pytest.approx({"exogenous g": 1, "equation p": 0})


def test_percent_keeps_each_parts_sign_and_leaves_growth_in_points():
    options = {
        "data": annual(x=[-5, -4], y=[-5, -4]),
        "periods": 2001,
        "set": "x += 1",
        "growth": "y",
    }
    found = parts(dsim.explain("identity y = x\n", **options, difference="percent"))["exogenous x"]
    assert found.iloc[0].to_dict() == pytest.approx({"y": 25, "y growth": -20})


def test_part_is_accurate_where_a_slope_is_infinite_at_one_end():
    found = moved("identity z = sqrt(a)*b", {"a": 0, "b": 11}, {"a": 3, "b": 12})
    assert found["b"] == pytest.approx(2 / np.sqrt(3), abs=2e-6)


def test_outcome_ends_where_an_exogenous_variables_data_do():
    then = dsim.load("identity y = 2*x\n", data=annual(x=[1], y=[2]))
    then = then.scenario(periods="2001:2002", extend="*: hold")
    later = annual(2001, y=[7, 8], x=[3, np.nan])
    with pytest.warns(dsim.DsimWarning, match="the outcome ends in 2001: missing data: x in 2002"):
        found = parts(then.explain(against="actual", actuals=later), "y")
    assert found.to_dict("list") == {"errors y": [-1], "exogenous x": [-4]}
    with pytest.raises(dsim.InputError, match="missing data: x in 2001"):
        then.explain(against="actual", actuals=later[["y"]])


def test_assumption_that_stands_in_for_an_outcome_is_named():
    then = dsim.load("identity y = 2*x\n", data=annual(x=[1, 1], y=[2, np.nan]))
    with pytest.warns(dsim.DsimWarning, match="`actuals` lack x"):
        then.explain(periods=2001, against="actual", actuals=annual(2001, y=[7]))


def test_contributions_at_a_ragged_edge_are_those_of_the_data_and_of_a_later_start():
    data = annual(y=[5, 6, 9, np.nan], x=[1, 2, 4, 5])
    model = dsim.load("identity y = 1 + 0.5*y(-1) + 2*x\n", data=data)
    found = parts(model.contributions(periods="2002:2003", use_actuals=True), "y")
    # The residuals are -1.5 and -3, and then there are none.
    expected = {"errors y": [-1.5, 2.25], "exogenous x": [4, 4], "history y": [0.5, 0.25]}
    assert found.to_dict("list") == expected
