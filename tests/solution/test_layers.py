"""Layers against a small model that is solved here by hand."""

import json
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dsim
from tests.support import annual

TEXT = """
identity C = 10 + 0.5*Y + 0.2*C(-1) - 0.1*OIL
    sd 1
identity Y = C + G
"""
NAN = np.nan
DATA = annual(
    C=[50, 52, 53, NAN, NAN],
    Y=[70, 73, 75, NAN, NAN],
    G=[20, 21, 22, 23, 24],
    OIL=[30, 31, 29, 33, 35],
)
YEARS = pd.period_range("2001", "2004", freq="Y")
PERIODS = "2001:2004"


@pytest.fixture(scope="module")
def model():
    return dsim.load(TEXT, data=DATA)


@dataclass(frozen=True)
class ByHand:
    G: np.ndarray = field(default_factory=lambda: DATA["G"].to_numpy()[1:])
    OIL: np.ndarray = field(default_factory=lambda: DATA["OIL"].to_numpy()[1:])
    add: np.ndarray = field(default_factory=lambda: np.zeros(4))
    held: np.ndarray = field(default_factory=lambda: np.full(4, NAN))
    static: bool = False

    @property
    def C(self):
        path = [50.0]
        for t in range(4):
            last = DATA["C"].iloc[t] if self.static else path[-1]
            free = 2 * (10 + 0.5 * self.G[t] + 0.2 * last - 0.1 * self.OIL[t] + self.add[t])
            path.append(free if np.isnan(self.held[t]) else self.held[t])
        return np.array(path[1:])

    @property
    def Y(self):
        return self.C + self.G

    @property
    def table(self):
        return np.array([self.C, self.Y, self.G, self.OIL])

    def reaching(self, year, wanted):
        """With G such that Y is `wanted` in that year. Y is linear in G."""
        step = np.eye(4)[year]
        slope = replace(self, G=self.G + step).Y[year] - self.Y[year]
        return replace(self, G=self.G + step * (wanted - self.Y[year]) / slope)


def solved(scenario, **options):
    return scenario.solve(keep="C,Y,G,OIL", **options).to_wide().to_numpy()


def at(year, value, elsewhere=0.0):
    return np.where(np.arange(4) == year, value, elsewhere)


def hold_one_higher(now, below, lowest):
    base = np.where(lowest & DATA["C"].notna().to_numpy()[1:], DATA["C"].to_numpy()[1:], below.C)
    return replace(now, held=np.where([False, True, True, False], base + 1, now.held))


def growth_of_three(now, below, lowest):
    return now.reaching(3, 1.03 * now.Y[2])


#: Each option, with its effect on the layer so far, given the layer below. Targets come last.
MENU = {
    "shock": ("set", "OIL *= 1.3", lambda now, *_: replace(now, OIL=1.3 * now.OIL)),
    "level": ("set", "G = 30 @ 2002", lambda now, *_: replace(now, G=at(1, 30, now.G))),
    "share": ("set", "G += 0.01*Y", lambda now, below, _: replace(now, G=now.G + 0.01 * below.Y)),
    "lag": (
        "set",
        "OIL += d(G) @ 2003",
        lambda now, below, _: replace(now, OIL=now.OIL + at(2, below.G[2] - below.G[1])),
    ),
    "hold": ("set", "C += 1 @ 2002:2003", hold_one_higher),
    "judgement": ("adjust", "C += 2", lambda now, *_: replace(now, add=now.add + 2)),
    "path": (
        "adjust",
        "C += 1, 0, -1, 3",
        lambda now, *_: replace(now, add=now.add + np.array([1, 0, -1, 3])),
    ),
    "undone": ("adjust", "C = 0 @ 2001", lambda now, *_: replace(now, add=at(0, 0.0, now.add))),
    "target": ("target", "100*(Y/Y(-1) - 1) = 3 @ 2004", growth_of_three),
}
LAYERS = st.lists(st.sets(st.sampled_from(list(MENU)), max_size=3), min_size=1, max_size=4)


def built(model, layers, folder):
    """The scenario in Python and as a file, and by hand its two sides, with the lower one's name."""
    scenario = model
    parent = "model.dsim"
    (folder / parent).write_text('data "data.csv"\n' + TEXT)
    DATA.to_csv(folder / "data.csv", index_label="period")
    now = ByHand()
    lower = None
    for number, chosen in enumerate(layers):
        options = {"name": f"L{number}"} | ({} if number else {"periods": PERIODS})
        below = now
        for key in (key for key in MENU if key in chosen):
            option, text, effect = MENU[key]
            options.setdefault(option, []).append(text)
            now = effect(now, below, number == 0)
        options |= {"free": ["G"]} if "target" in chosen else {}
        if chosen:
            lower = (below, f"L{number - 1}" if number else "the baseline", scenario)
        scenario = scenario.scenario(**options)
        lines = [
            f"{key} = {json.dumps(value)}" for key, value in {"model": parent, **options}.items()
        ]
        parent = f"layer{number}.toml"
        (folder / parent).write_text("\n".join(lines))
    return scenario, folder / parent, now, lower


@settings(max_examples=60)
@given(LAYERS)
def test_any_layers_give_the_solution_and_the_difference_made_by_hand(model, layers):
    with tempfile.TemporaryDirectory() as folder:
        scenario, file, expected, lower = built(model, layers, Path(folder))
        np.testing.assert_allclose(solved(scenario), expected.table, rtol=1e-8)
        np.testing.assert_array_equal(solved(dsim.load(file)), solved(scenario))
    # A shorter solution is the start of the longer one, though some changes now lie beyond it.
    np.testing.assert_allclose(
        solved(scenario, periods="2001:2002"), expected.table[:, :2], rtol=1e-8
    )
    if lower is None:
        with pytest.raises(dsim.InputError, match="needs a change"):
            scenario.solve(difference="level")
        return
    below, name, _ = lower
    np.testing.assert_allclose(
        solved(scenario, difference="level"), expected.table - below.table, atol=1e-6
    )
    heading = str(scenario.solve(difference="percent")).splitlines()[0]
    assert f"L{len(layers) - 1}: " in heading
    assert heading.endswith(f"from {name}")


@settings(max_examples=12)
@given(LAYERS.filter(any), st.sampled_from(["level", "percent"]), st.booleans(), st.booleans())
def test_any_layers_differ_trial_by_trial_as_two_runs_do(
    model, layers, form, exogenous, antithetic
):
    with tempfile.TemporaryDirectory() as folder:
        scenario, _, expected, (_, _, lower) = built(model, layers, Path(folder))
    options = {
        "periods": PERIODS,
        "keep": "C,Y,G,OIL",
        "trials": 16,
        "seed": 1,
        "antithetic": antithetic,
    }
    if exogenous:
        options |= {"draw": "errors,exogenous", "exogenous": "G", "exogenous_sd": "G=1"}
    upper = scenario.simulate(**options)
    np.testing.assert_allclose(upper.to_wide("deterministic"), expected.table, rtol=1e-8)
    one = upper.paths.to_numpy()
    other = lower.simulate(**options).paths.to_numpy()
    wanted = one - other if form == "level" else 100 * (one / other - 1)
    np.testing.assert_allclose(
        scenario.simulate(difference=form, **options).paths, wanted, atol=1e-9
    )


def test_a_shock_on_a_round_leaves_the_rounds_judgement_on_both_sides(model):
    december = model.scenario(name="December", periods=PERIODS, adjust="C += 5")
    result = december.solve(set="OIL += 10", difference="level")
    np.testing.assert_allclose(result.to_wide().loc["Y"], [-2, -2.8, -3.12, -3.248])
    assert "December with OIL += 10: " in str(result)
    assert "differences from December" in str(result)


def test_a_shock_on_top_moves_a_variable_that_a_lower_layer_targeted(model):
    aimed = model.scenario(periods="2001", target="Y = 100", free="G")
    assert aimed.solve().to_wide().loc["Y"].item() == pytest.approx(100)
    assert aimed.solve(set="OIL += 10").to_wide().loc["Y"].item() == pytest.approx(98)


def test_a_series_changes_only_the_periods_that_it_has(model):
    path = pd.Series([40.0, 50.0], YEARS[[0, 2]])
    scenario = model.scenario(periods=PERIODS, set={"G": path}, adjust={"c +=": path / 10})
    path[:] = 0  # the scenario has its own copy
    expected = ByHand(G=np.array([40.0, 22, 50, 24]), add=np.array([4.0, 0, 5, 0]))
    np.testing.assert_allclose(solved(scenario), expected.table)


@pytest.mark.parametrize(
    "change",
    [
        {"G": [25, 26, 27, 28]},
        {"G": "trend(1976)"},
        {"G +=": 4},
        pd.Series([25, 26, 27, 28], [2001, 2002, 2003, 2004], name="G"),
        pd.DataFrame({"G": [25.0, 26, 27, 28]}, YEARS.to_timestamp()),
        ["G += 1", {"G": pd.Series([25.0, 26, 27, 28], YEARS)}],
    ],
)
def test_a_change_may_take_many_forms(model, change):
    expected = ByHand(G=np.array([25.0, 26, 27, 28]))
    np.testing.assert_allclose(solved(model, periods=PERIODS, set=change), expected.table)


def test_an_expression_reads_the_solution_unless_it_asks_for_the_data(model):
    plain = ByHand()
    found = solved(model, periods="2001:2002", set=["G = Y", "OIL = actual(Y)"])
    np.testing.assert_allclose(found[2:], [plain.Y[:2], [73, 75]])
    static = solved(model, periods="2001:2002", static=True, set="G = Y + C(-1)")
    np.testing.assert_allclose(static[2], ByHand(static=True).Y[:2] + np.array([50, 52]))


def test_a_higher_layer_decides_the_settings_of_both_sides(model):
    tracked = model.scenario(periods="2001:2002", track=True, set="G += 1")
    np.testing.assert_allclose(solved(tracked)[1], [75, 77.4])
    untracked = ByHand(G=ByHand().G + 1).table[:, :2]
    np.testing.assert_allclose(solved(tracked, track=False), untracked)
    np.testing.assert_allclose(solved(tracked.scenario(track=False)), untracked)
    np.testing.assert_allclose(solved(tracked, static=True, difference="level")[1], [2, 2])


def test_a_rule_that_only_fills_serves_both_sides_and_one_that_replaces_is_a_change(model):
    shock = model.scenario(name="Shock", periods=PERIODS, set="OIL += 10")
    longer = {"periods": "2001:2006", "extend": "*: hold"}
    np.testing.assert_allclose(solved(shock, difference="level", **longer)[3], 10)
    growing = shock.scenario(**longer).scenario(extend="G: grow 10%")
    expected = [[0, 0, 0, 0, 2.4, 5.04], [0] * 6]
    np.testing.assert_allclose(solved(growing, difference="level")[2:], expected)


def test_add_factors_of_a_higher_layer_come_after_the_changes_below(model):
    lower = model.scenario(periods=PERIODS, adjust="C = 1", add_factors=annual(2001, C=[9, 9]))
    upper = lower.scenario(add_factors=annual(2002, C=[2]))
    np.testing.assert_allclose(solved(upper), ByHand(add=np.array([1.0, 3, 1, 1])).table)
    np.testing.assert_allclose(solved(upper, difference="level")[0], [0, 4, 1.6, 0.64])


def test_data_are_a_change_in_a_scenario_and_serve_both_sides_in_a_command(model):
    base = model.scenario(name="Base", periods=PERIODS, set="G *= 2")
    news = annual(2001, G=[22])
    np.testing.assert_allclose(
        solved(base.scenario(data=news), difference="level")[2], [2, 0, 0, 0]
    )
    np.testing.assert_allclose(solved(base, data=news, difference="level")[2], [22, 22, 23, 24])


def test_a_new_equation_is_a_change_and_a_new_label_is_none(model):
    base = model.scenario(name="Base", periods=PERIODS, set="G += 1")
    rule = base.scenario(equations="identity C = 60 + 0*OIL")
    np.testing.assert_allclose(solved(rule, difference="level")[0], 60 - ByHand(G=ByHand().G + 1).C)
    labelled = base.scenario(equations='label Y "Output"')
    np.testing.assert_array_equal(
        solved(labelled, difference="level"), solved(base, difference="level")
    )


def test_a_change_that_later_periods_leave_behind_gets_a_warning(model):
    old = model.scenario(
        name="Old", periods=PERIODS, adjust="C += 5 @ 2001", target="Y = 1 @ 2001", free="G"
    )
    with pytest.warns(dsim.DsimWarning, match="Old: .* @ 2001': that is outside .* no effect"):
        found = solved(old, periods="2003:2004", adjust="C += 1")
    np.testing.assert_allclose(found[0], solved(model, periods="2003:2004", adjust="C += 1")[0])


def test_validate_and_multipliers_take_the_scenario_as_solve_does(model):
    scenario = model.scenario(
        periods="2001:2002", add_factors=annual(2001, C=[1, 2]), set="C = 60 @ 2002"
    )
    errors = solved(scenario)[1] - np.array([73, 75])
    table = scenario.validate(keep="Y", horizon=2).to_pandas()
    np.testing.assert_allclose(table["mean_error"], [errors.mean(), errors[1]])
    effects = scenario.multipliers(instrument="G", keep="Y,G").to_wide("cumulated")
    np.testing.assert_allclose(effects.xs("2001", level="shock_period"), [[2, 1], [1, 1]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"set": "G += 0.01*YY"}, r"Mine: set 'G \+= 0.01\*YY': unknown variable 'YY'"),
        ({"set": "G += 1 +"}, "cannot read"),
        ({"set": "G += {a}"}, "only an equation can hold a coefficient"),
        ({"set": "G = log(30 - OIL)"}, "no valid value in 2001 and 2003:2004, in the baseline"),
        ({"set": "G /= OIL - 29"}, "divides by zero in 2002"),
        (
            {"set": {"G": pd.Series([1.0], pd.period_range("2001Q1", periods=1, freq="Q"))}},
            "is quarterly",
        ),
        ({"set": {"G": pd.Series([1.0, 2.0])}}, "the series for G"),
        ({"set": {"G": None}}, "give G a number"),
        ({"set": pd.Series([1.0], YEARS[:1])}, "say which variable"),
        ({"target": "G/OIL = 1", "free": "G"}, "reads no endogenous variable"),
        ({"target": "dlog(YY) = 1", "free": "G"}, "unknown variable 'YY'"),
        (
            {"periods": "2005", "set": ["G = 1", "OIL = 1", "C += 1"]},
            "in a scenario below this one",
        ),
    ],
)
def test_a_change_that_makes_no_sense_is_told_its_fault(model, options, message):
    with pytest.raises(dsim.InputError, match=message):
        model.scenario(**{"name": "Mine", "periods": PERIODS} | options).solve()


def test_actual_reads_the_data_under_any_layers(model):
    undone = model.scenario(periods=PERIODS, set="G += 5").scenario(set="G = actual(G)")
    np.testing.assert_allclose(solved(undone), ByHand().table)


def test_an_expression_that_a_lead_reads_past_the_solution_keeps_its_last_value():
    model = dsim.load("series H = 2*G\nidentity Y = H(+1)\n", data=DATA)
    with pytest.warns(dsim.DsimWarning, match="a lead reads G after 2001"):
        found = model.solve(periods=2001, set="G += Y").to_wide()
    assert found.loc["Y"].item() == 2 * (22 + 44)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adjust": "C += 1 @ 2001"}, "adjusting C has no effect, since it is held"),
        ({"equations": "identity C = OIL"}, "the new equation for C has no effect"),
        (
            {"equations": "identity Y = 2*C + G", "track": True},
            "the residuals make up for a new eq",
        ),
        ({"set": "G += 1 @ 2003"}, "that is after the solution, 2001:2002, so it has no effect"),
        ({"set": "G += Y @ 2003"}, "that is after the solution"),
    ],
)
def test_a_change_with_no_effect_gets_a_warning(model, options, message):
    held = model.scenario(periods="2001:2002", set="C = 60")
    with pytest.warns(dsim.DsimWarning, match=message):
        held.scenario(**options).solve()


def test_what_a_target_implies_is_not_passed_off_as_a_difference(model):
    labelled = model.replace(equations='label G "Spending" unit "billions"')
    options = {"periods": 2001, "target": "Y += 2", "free": "G", "difference": "percent"}
    text = str(labelled.solve(**options))
    assert "What the targets imply, as levels\nG: Spending (billions)" in text
    assert text.endswith("22.0000")
    kept = labelled.solve(keep="G", **options).to_wide()
    assert kept.to_numpy().item() == pytest.approx(100 / 21)


def test_a_variable_that_only_one_side_has_is_told_where_its_equation_belongs(model):
    shock = model.scenario(name="Base").scenario(set="G += 1", equations="identity gr = dlog(Y)")
    with pytest.raises(dsim.InputError, match=r"gr is not in Base.*a layer below"):
        shock.solve(periods=2001, difference="level", keep="gr")
