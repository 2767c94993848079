import tomllib

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

import dsim
from benchmarks.policy_problems import (
    DEMAND_SHOCK,
    funds_rate_loss,
    funds_rate_problem,
    scipy_optimum,
)
from tests.support import KLEIN, ROOT, annual, klein_path, wide

PROBLEM = tomllib.loads((ROOT / "models/klein1/klein1.toml").read_text())
INSTRUMENTS = ["W2", "T", "G"]
# Calzolari and others (1982), Table 1, by year and instrument.
OPTIMAL = [
    [6.154, 8.556, 14.35],
    [6.239, 8.373, 14.01],
    [6.157, 7.549, 13.75],
    [6.355, 6.943, 13.23],
]
ANALYTIC = [
    [0.215, 0.515, 0.981],
    [0.216, 0.338, 0.605],
    [0.271, 0.279, 0.426],
    [0.415, 0.263, 0.249],
]
MONTE_CARLO = [
    [0.219, 0.510, 0.981],
    [0.220, 0.337, 0.605],
    [0.267, 0.277, 0.428],
    [0.398, 0.267, 0.260],
]


def least_squares_form(a, weights=1.0):
    """A and b of Klein's loss |Ax − b|², with x by year and instrument."""
    desired = np.array([goal["values"] for goal in PROBLEM["target"] + PROBLEM["instrument"]]).T

    def misses(x):
        data = KLEIN.copy()
        data.loc[1933:1936, INSTRUMENTS] = x = x.reshape(4, 3)
        c, i, w1, _, p, _ = klein_path(range(1933, 1937), a, data=data).T
        return (np.sqrt(weights) * (np.column_stack([c, i, w1 - 2 * p, x]) - desired)).ravel()

    origin = misses(np.zeros(12))
    return np.column_stack([misses(unit) - origin for unit in np.eye(12)]), -origin


@pytest.fixture(scope="module")
def coefficients():
    return dsim.estimate("klein1").to_pandas()["estimate"].to_numpy()


def test_klein_reproduces_the_1982_table(engine):
    result = dsim.control("klein1", engine=engine)
    np.testing.assert_allclose(wide(result)[INSTRUMENTS], OPTIMAL, rtol=0, atol=0.005)
    np.testing.assert_allclose(wide(result, "se")[INSTRUMENTS], ANALYTIC, rtol=0, atol=0.002)


def test_drawn_standard_errors_match_the_1982_table():
    """The paper gives no number of replications. Its authors' 1986 paper used 1,000."""
    result = dsim.control("klein1", method="draw", trials=20_000, seed=1)
    ours, error = (wide(result, column)[INSTRUMENTS].to_numpy() for column in ("se", "se_se"))
    assert result.failed == 0
    assert (abs(ours - MONTE_CARLO) < 4 * error * np.sqrt(1 + 20_000 / 1000) + 0.0005).all()


@pytest.mark.parametrize("method", ["draw", "parametric", "bootstrap"])
def test_each_trial_is_the_optimum_for_its_coefficients(method, tmp_path):
    result = dsim.control("klein1", method=method, trials=12, seed=2, store=tmp_path / "run.zarr")
    drawn = xr.open_zarr(result.store)["coefficients"].squeeze().transpose("trial", ...).to_numpy()
    found = (
        result.paths.sel(variable=INSTRUMENTS).squeeze().transpose("trial", "period", "variable")
    )
    expected = [np.linalg.lstsq(*least_squares_form(a))[0].reshape(4, 3) for a in drawn]
    np.testing.assert_allclose(found, expected, rtol=1e-7)
    assert dsim.summary(result.store).to_pandas().equals(result.to_pandas())


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.floats(0.5, 1))
def test_bounds_weights_and_discounting_agree_with_scipy(coefficients, seed, discount):
    rng = np.random.default_rng(seed)
    weights, lower = rng.uniform(0.1, 3, (4, 6)), np.array(OPTIMAL) + rng.uniform(-2, 1, (4, 3))
    upper = lower + rng.uniform(0.1, 2, (4, 3))
    goals = zip(PROBLEM["target"] + PROBLEM["instrument"], weights.T.tolist(), strict=True)
    goals = [goal | {"weight": weight} for goal, weight in goals]
    for goal, low, high in zip(goals[3:], lower.T.tolist(), upper.T.tolist(), strict=True):
        goal |= {"lower": low, "upper": high}
    problem = PROBLEM | {"discount": discount, "target": goals[:3], "instrument": goals[3:]}
    form = least_squares_form(coefficients, weights * discount ** np.arange(4)[:, None])
    expected = lsq_linear(*form, bounds=(lower.ravel(), upper.ravel()), method="bvls", tol=1e-13)
    result = dsim.control("klein1", problem=problem)
    np.testing.assert_allclose(wide(result)[INSTRUMENTS], expected.x.reshape(4, 3), rtol=1e-7)
    assert result.loss == pytest.approx(2 * expected.cost, rel=1e-9)


@pytest.mark.parametrize(("instrument", "smoothing"), [("add(rffintay)", 1), ("add(rff)", 0)])
def test_frbus_optimum_has_no_slope_and_scipy_finds_nothing_lower(shared, instrument, smoothing):
    model, data = shared / "frbus/frbus.mdl", shared / "frbus/longbase.csv"
    result = dsim.control(
        model, data=data, problem=funds_rate_problem(instrument, smoothing), **DEMAND_SHOCK
    )
    residuals = dsim.residuals(
        model, data=data, periods=DEMAND_SHOCK["periods"], keep=instrument[4:-1]
    )
    moves = wide(result)[instrument].to_numpy() - residuals.to_pandas()["value"].to_numpy()
    loss = funds_rate_loss(model, data, instrument, smoothing)

    def slope(x):
        return max(abs(loss(x + h) - loss(x - h)) / 2e-4 for h in 1e-4 * np.eye(20))

    assert loss(moves) == pytest.approx(result.loss, rel=1e-8)
    assert slope(moves) < 1e-6 * slope(np.zeros(20))
    for start in (np.zeros(20), moves):
        assert scipy_optimum(loss, start).fun > result.loss * (1 - 1e-8)


def one_period(target, **instrument):
    return {
        "periods": "2019:2019",
        "target": [{"expression": "y", "values": target}],
        "instrument": [{"name": "x", **instrument}],
    }


@pytest.fixture
def line():
    x, e = np.random.default_rng(0).normal(size=(2, 20))
    return annual(x=x, y=0.6 * x + e)


def test_an_uncertain_multiplier_makes_policy_cautious_as_in_brainard(line):
    text = "sample 2000:2018\nstochastic y = {b}*x\n"
    b, se = dsim.estimate(text, data=line).to_pandas().loc[0, ["estimate", "se"]]
    options = {"method": "analytic,expected", "trials": 40_000, "seed": 1}
    result = dsim.control(text, data=line, problem=one_period(5), draw="coefficients", **options)
    policy = result.to_pandas().query("variable == 'x'").set_index("method")["value"]
    cautious = 5 * b / (b**2 + se**2)
    drawn = b + se * np.random.default_rng(0).normal(size=100_000)
    error = np.std(5 * drawn - cautious * drawn**2) / (b**2 + se**2) / np.sqrt(40_000)
    assert policy["analytic"] == pytest.approx(5 / b)
    assert abs(policy["expected"] - cautious) < 4 * error < abs(5 / b - cautious) / 5
    losses = result.to_xarray()
    gain = (losses["certainty_equivalent_loss"] - losses["expected_loss"]).item()
    assert abs(gain - 25 * se**2 * (1 / b**2 - 1 / (b**2 + se**2))) < 4 * losses["gain_se"].item()


@pytest.mark.parametrize("bend", [-3.0, -1.2, -1.0])
def test_targets_far_out_of_reach_do_not_make_the_search_swing(bend):
    """(x + 1)² + (λx² + x − 1)² is least at 0, and a whole step leads from x to about λx."""
    problem = one_period(1, values=-1, weight=1)
    data = annual(x=np.full(20, 0.3), y=np.zeros(20))
    table = dsim.control(f"identity y = x + ({bend})*x^2\n", data=data, problem=problem).to_pandas()
    assert abs(table.query("variable == 'x'")["value"].item()) < 1e-6


def test_extending_a_store_gives_what_a_fresh_run_gives(tmp_path):
    options = {"method": "draw,expected", "seed": 1}
    dsim.control("klein1", trials=100, store=tmp_path / "run.zarr", **options)
    extended = dsim.control("klein1", trials=1200, store=tmp_path / "run.zarr", **options)
    assert repr(extended) == repr(dsim.control("klein1", trials=1200, **options))
    with pytest.raises(dsim.InputError, match=r"holds another run.*expected"):
        dsim.control("klein1", draw="errors", store=tmp_path / "run.zarr", **options)


def test_optimisations_that_fail_are_counted(line):
    """Where the drawn coefficient is negative, the model has no solution."""
    text = "sample 2000:2018\nstochastic z = {b}*w\nidentity y = x + log(z)\n"
    data = line.assign(
        w=line["x"].where(line.index < 2019, 1.0), z=line["y"] - 0.4 * line["x"], y=0.0
    )
    options = {"method": "draw", "trials": 2000, "seed": 1, "max_failed": 1}
    with pytest.warns(UserWarning, match="failed"):
        result = dsim.control(text, data=data.assign(z=data["z"]), problem=one_period(5), **options)
    negative = int((xr.open_zarr(result.store)["coefficients"] <= 0).sum())
    assert result.failed == negative > 0
    assert result.to_pandas()["failed"].tolist() == [negative] * 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"instrument": [{"name": "C"}]}, "instrument 1: C is not exogenous"),
        ({"target": [{"expression": "G"}]}, "target 1: G is exogenous"),
        (
            {"target": [{"expression": "2*trend"}]},
            r"the target 2\*trend is not moved by W2, T or G",
        ),
        (
            {"target": [{"expression": "C", "values": [1, 2]}]},
            "C has 2 numbers in `values` for 4 periods",
        ),
        (
            {"instrument": [{"name": "G", "weight": [1]}]},
            "G has 1 number in `weight` for 4 periods",
        ),
        (
            {"instrument": [{"name": "G", "lower": 2, "upper": 1}]},
            "G has a lower bound above its upper",
        ),
        (
            {"target": [{"expression": "Y"}], "instrument": [{"name": "G"}, {"name": "T"}]},
            "no unique answer: G in 1933.* T in 1933 can offset each other",
        ),
        ({"target": [{"expression": "C", "wieght": 1}]}, "target 1.*wieght.*weight"),
        ({"target": [{"expression": "C", "weight": -1}]}, "no weight is negative"),
        ({"target": [{"expression": "C +"}]}, "target 1"),
        ({"target": [{"expression": "C + Q"}]}, "Q"),
        ({"target": []}, r"at least one \[\[target\]\]"),
        ({"discount": 2}, "discount factor"),
    ],
)
def test_a_bad_problem_is_named(change, message):
    with pytest.raises(dsim.InputError, match=message):
        dsim.control("klein1", problem=PROBLEM | change)


def test_a_broken_problem_file_names_its_line(cli, tmp_path):
    (tmp_path / "policy.toml").write_text('periods = "1933:1936"\n[[target]\n')
    outcome = cli("control", "klein1", "--problem", tmp_path / "policy.toml")
    assert outcome.status == 2
    assert "policy.toml" in outcome.err and "line 2" in outcome.err


def test_dry_run_says_that_the_expected_loss_is_found_in_full():
    with pytest.warns(dsim.DsimWarning, match="dry_run has no effect on the method `expected`"):
        dsim.control("klein1", method="expected", trials=64, seed=1, dry_run=True)
