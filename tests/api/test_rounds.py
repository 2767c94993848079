"""A whole round: a baseline with judgement, two scenarios on it, and one on a scenario."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dsim
from tests.support import ROOT

KLEIN_FILE = ROOT / "models/klein1/klein1.dsim"
#: Each scenario's parent, and its options.
ROUNDS = {
    "us": {
        "December": (
            None,
            {
                "periods": "2009Q4:2011Q3",
                "extend": ["G: grow 2%", "*: hold"],
                "adjust": ["C += 0.002"],
                "target": ["400*dlog(CPI) = 2 @ 2010Q1:2010Q2"],
                "free": ["add(INF)"],
            },
        ),
        "Stimulus": ("December", {"set": ["G += 0.01*GDP"]}),
        "Tight money": ("December", {"set": ["R += 1 @ 2010Q1:2010Q4"]}),
        "Thrift": ("Stimulus", {"adjust": ["C -= 0.003 @ 2010Q3"]}),
    },
    "frbus": {
        "December": (None, {"periods": "2040Q1:2045Q4", "track": True, "adjust": ["eco += 0.002"]}),
        "Dear oil": ("December", {"set": ["poilr *= 1.3"]}),
        "Tight money": ("December", {"adjust": ["rffintay += 1 @ 2040Q1"]}),
        "Spending": ("Dear oil", {"set": ["egfe += 0.001*xgdp @ 2041Q1:2041Q4"]}),
    },
}


@pytest.fixture(params=ROUNDS)
def round_(request, tmp_path):
    """Each scenario in Python and as a file, its parent's name, and the options of a simulation."""
    root = {"model": "us"}
    draws = {"draw": "errors,coefficients,exogenous", "keep": "GDP,U,R,CPI,G"}
    if request.param == "frbus":
        folder = request.getfixturevalue("shared") / "frbus"
        root = {"model": str(folder / "frbus.mdl"), "data": str(folder / "longbase.csv")}
        draws = {
            "errors": "bootstrap",
            "residual_sample": "1975Q1:2018Q4",
            "keep": "xgdp,lur,rff,pcxfe",
        }
        draws["stochastic"] = f"@{folder / 'stochastic.txt'}"
    scenarios = {None: dsim.load(**root)}
    layers = ROUNDS[request.param]
    for name, (parent, options) in layers.items():
        scenarios[name] = scenarios[parent].scenario(name=name, **options)
        keys = ({"model": f"{parent}.toml"} if parent else root) | {"name": name} | options
        lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
        (tmp_path / f"{name}.toml").write_text("\n".join(lines))
    pairs = {name: parent for name, (parent, _) in layers.items() if parent}
    return scenarios, pairs, draws | {"trials": 64, "seed": 1}


def test_each_difference_is_that_of_the_two_solutions(round_, tmp_path, cli):
    scenarios, pairs, _ = round_
    for name, parent in pairs.items():
        upper, lower = (scenarios[one].solve(keep="*").to_wide() for one in (name, parent))
        expected = upper - lower.loc[upper.index]
        assert expected.abs().max(axis=None) > 0.1
        result = scenarios[name].solve(difference="level", keep="*")
        pd.testing.assert_frame_equal(result.to_wide(), expected, check_exact=True)
        assert f", {name}: " in str(result)
        assert f"differences from {parent}\n" in str(result)
        done = cli(
            "solve",
            tmp_path / f"{name}.toml",
            "--difference",
            "level",
            "--keep",
            "*",
            "--format",
            "csv",
        )
        # Both are solved to near rounding, which is relative to the level.
        gap = done.table["value"].to_numpy().reshape(upper.shape) - expected
        assert (gap.abs() <= 1e-9 * np.maximum(upper.abs(), 1)).all(axis=None)


def test_each_difference_is_that_of_the_two_runs_trial_by_trial(round_, tmp_path):
    scenarios, pairs, draws = round_
    paths = {name: scenarios[name].simulate(**draws).paths.load() for name in ["December", *pairs]}
    for name, parent in pairs.items():
        store = tmp_path / f"{name}.zarr"
        result = scenarios[name].simulate(difference="level", store=store, **draws)
        assert result.failed == 0
        np.testing.assert_array_equal(result.paths, paths[name] - paths[parent])
        assert f"differences from {parent}\n" in str(dsim.summary(store))
    # The file is the same scenario, bit for bit, so it extends the store that Python made.
    dsim.simulate(
        tmp_path / f"{name}.toml", difference="level", store=store, **draws | {"trials": 128}
    )
    extended = xr.open_zarr(store)["paths"]
    np.testing.assert_array_equal(extended[..., :64], paths[name] - paths[parent])


def test_a_store_of_differences_refuses_another_lower_side(tmp_path):
    model = dsim.load("us")
    options = {
        "difference": "level",
        "keep": "GDP",
        "trials": 8,
        "seed": 1,
        "store": tmp_path / "a.zarr",
    }
    model.scenario(adjust="C += 0.01").simulate(set="G += 1", **options)
    with pytest.raises(dsim.InputError, match="the lower layer's adjust was C"):
        model.simulate(adjust="C += 0.01", set="G += 1", **options)


@pytest.mark.parametrize("coefficients", ["draw", "bootstrap"])
def test_sides_with_other_estimates_each_draw_their_own_on_the_same_numbers(coefficients):
    lower = dsim.load("klein1").scenario(name="2SLS", periods="1939:1941")
    upper = lower.scenario(name="OLS", estimator="ols")
    options = {"draw": "errors,coefficients", "coefficients": coefficients, "trials": 32, "seed": 1}
    expected = upper.simulate(**options).paths - lower.simulate(**options).paths
    np.testing.assert_array_equal(upper.simulate(difference="level", **options).paths, expected)
    with pytest.raises(dsim.InputError, match=r"draw other things \(I, I.b0"):
        lower.scenario(equations="identity I = 1").simulate(difference="level", **options)


def test_a_variable_that_is_zero_below_has_no_percentage():
    options = {"periods": "2009Q3", "set": "R = 1", "difference": "percent"}
    floor = dsim.load("us").scenario(name="Floor", adjust="RULE += -20")
    with pytest.warns(dsim.DsimWarning, match="where Floor has a zero: for R"):
        table = floor.solve(**options).to_wide()
    assert table.index[table.isna().any(axis=1)].tolist() == ["R"]
    with pytest.warns(dsim.DsimWarning, match="for R"):
        result = floor.simulate(trials=8, seed=1, **options)
    assert set(table.index) - set(result.to_wide().index) == {"R"}
    for command in (floor.solve, floor.simulate):
        with pytest.raises(dsim.InputError, match="R is zero in Floor"):
            command(keep="GDP,R", **options)


def test_every_method_gives_on_a_scenario_what_it_gives_on_the_same_flat_options():
    flat = {"periods": "1938:1941", "set": ["G += 1", "T += 0.5"], "adjust": "C += 1"}
    lower = dsim.load("klein1").scenario(periods="1938:1941", set="G += 1", adjust="C += 1")
    scenario = lower.scenario(set="T += 0.5")
    run = {"trials": 32, "seed": 1}
    problem = {"target": [{"expression": "d(Y)", "values": 2}], "instrument": [{"name": "G"}]}
    commands = {
        "check": {},
        "validate": {},
        "simulate": run,
        "accuracy": run | {"windows": 2, "against": KLEIN_FILE, "keep": "Y"},
        "decompose": run | {"method": "analytic,parametric"},
        "multipliers": {"instrument": "G"},
        "control": {"problem": problem},
    }
    for name, options in commands.items():
        expected = getattr(dsim, name)("klein1", **flat, **options).to_pandas()
        pd.testing.assert_frame_equal(getattr(scenario, name)(**options).to_pandas(), expected)
    for name, options in {"estimate": {}, "compare": run, "residuals": {"periods": 1941}}.items():
        expected = getattr(dsim, name)("klein1", **options).to_pandas()
        pd.testing.assert_frame_equal(getattr(scenario, name)(**options).to_pandas(), expected)


def test_report_of_a_scenario_object_lists_its_changes_and_gives_no_false_command(tmp_path):
    scenario = dsim.load("klein1").scenario(name="<b>Mine</b>", set="G += 1")
    result = scenario.simulate(trials=32, seed=1, keep="Y")
    page = dsim.report(result.store, out=tmp_path / "a.html").read_text()
    assert "dsim.simulate(\n    scenario," in page
    assert "set G += 1" in page
    assert "<pre>dsim simulate" not in page
    assert "<b>Mine" not in page
