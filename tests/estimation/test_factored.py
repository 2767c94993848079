"""Re-estimation in the data's triangular factor."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares
from scipy.stats import chi2

from dsim.api.loading import read_model_file
from dsim.estimation.diagnostics import chi_squared_tail
from dsim.estimation.factored import FactoredRegression
from dsim.estimation.guards import Counting
from dsim.estimation.plan import Plan
from dsim.estimation.repeating import RepeatedEstimation
from dsim.estimation.specification import EstimationOptions
from dsim.estimation.specifying import specify
from dsim.solver.status import TrialStatus
from tests.support import annual

PERIODS = 90


def simulated(trials, seed=1):
    """Each series as (trial, period). x is endogenous, and the errors are autoregressive."""
    z, w, e, v = np.random.default_rng(seed).normal(size=(4, trials, PERIODS))
    u = e.copy()
    for t in range(2, PERIODS):
        u[:, t] += 0.5 * u[:, t - 1] - 0.2 * u[:, t - 2]
    x = z + 0.5 * w + 0.5 * e + 0.3 * v
    return {"y": 1 + 2 * x - w + u, "x": x, "z": z, "w": w, "v": v + 0.3 * x}


def repeated(text, series):
    """For the first trial's data as the real ones: the estimation, its values, and its guard."""
    data = annual(1900, **{name: x[0] for name, x in series.items()})
    dataset = read_model_file(text + "\n").held(data).dataset
    plan = Plan.of(specify(dataset.model, EstimationOptions()), dataset, None)
    estimation = RepeatedEstimation.of(plan, "numba")
    table = dataset.history.on(dataset.data.index).with_columns(series)
    guard = Counting(len(series["y"]))
    with np.errstate(all="ignore"):
        values = estimation.values(table, guard)
    names = [name for regression in plan.regressions for name in regression.design.names]
    found = np.array([np.broadcast_to(values[name], len(guard.status)) for name in names])
    return estimation, found.T, guard


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("instrumented", [False, True])
def test_each_trial_has_the_minimum_that_scipy_finds(order, instrumented):
    series = simulated(11)
    text = "sample 1903:1989\nstochastic y = {a} + {b}*x + {c}*w"
    text += f"\n    ar {order}" * bool(order)
    text += "\n    instruments 1, z, w, y(-1), x(-1), w(-1), y(-2), x(-2), w(-2)" * instrumented
    estimation, found, guard = repeated(text, series)
    assert not estimation.general
    assert (guard.status == TrialStatus.SOLVED).all()
    for y, x, z, w, _, coefficients in zip(*series.values(), found, strict=True):
        lags = [np.roll(one, lag) for lag in (1, 2) for one in (y, x, w)]
        basis = np.linalg.qr(np.column_stack([np.ones(PERIODS), z, w, *lags])[3:]).Q

        def errors(a, y=y, x=x, w=w, basis=basis):
            u = y - a[0] - a[1] * x - a[2] * w
            e = (u - sum(rho * np.roll(u, lag) for lag, rho in enumerate(a[3:], start=1)))[3:]
            return basis.T @ e if instrumented else e

        start = [1, 2, -1, *[0] * order]
        expected = least_squares(errors, start, "cs", xtol=1e-15, ftol=1e-15, gtol=1e-15).x
        np.testing.assert_allclose(coefficients, expected, rtol=1e-6, atol=1e-7)


@st.composite
def equations(draw):
    terms = [
        "{c}*w",
        "- w*{d}*z",
        "{e}*y(-1)/3",
        "{f}*(period == 1950)",
        "{g}*(period == 1800)",
        "{h=0.3}*v",
        "{v.k}*v(-1)",
        "pdl({p}, z(-1), lags=4, degree=1)",
        "- ({m}*w(-2) - z(-3))/(2 + w^2)",
    ]
    chosen = draw(st.lists(st.sampled_from(terms), unique=True, max_size=5))
    right = "{a} + {b}*x" + "".join(f" {t}" if t[0] == "-" else f" + {t}" for t in chosen)
    lags = ", ".join(f"{name}(-{lag})" for name in "yxzw" for lag in range(1, 4))
    lines = [
        draw(st.sampled_from(["", "ar 1", "ar 2", "ar 1\n    restrict rho1 + 0.1*b = 0.6"])),
        draw(st.sampled_from(["", "restrict a + b = 3"])),
        draw(st.sampled_from(["", "skip period >= 1930 and period < 1935"])),
        draw(st.sampled_from(["", f"instruments 1, z, w, w*z, z + w, period == 1950, {lags}"])),
    ]
    settings = "".join(f"\n    {line}" for line in lines if line)
    left = draw(st.sampled_from(["y", "d(y)"]))
    return f"sample 1910:1989\nstochastic {left} = {right}{settings}\nstochastic v = {{k}}*x"


@settings(max_examples=60)
@given(equations())
def test_the_factor_gives_what_steps_on_the_data_do(text):
    series = simulated(3)
    estimation, found, guard = repeated(text, series)
    assert not estimation.general
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(FactoredRegression, "of", lambda *_, **__: None)
        estimation, expected, its_guard = repeated(text, series)
    assert len(estimation.general) == 2
    assert guard.status.tolist() == its_guard.status.tolist()
    solved = guard.status == TrialStatus.SOLVED
    assert solved.any()
    np.testing.assert_allclose(found[solved], expected[solved], rtol=1e-6, atol=1e-7)


def test_a_trials_bits_do_not_depend_on_its_neighbours_and_a_bad_one_is_counted():
    text = "stochastic y = {a} + {b}*x + {c}*w\n    ar 2"
    series = simulated(19)
    _, together, _ = repeated(text, series)
    order = [0, 18, 3, 4, 5]
    some = {name: x[order] for name, x in series.items()}
    some["w"][2] = 2 * some["x"][2]
    some["y"][3, 40] = np.nan
    _, found, guard = repeated(text, some)
    assert found[[0, 1, 4]].tobytes() == together[[0, 18, 5]].tobytes()
    assert (guard.status == TrialStatus.SOLVED).tolist() == [True, True, False, False, True]
    assert guard.status[2] == TrialStatus.UNIDENTIFIED


@pytest.mark.parametrize("unit", [1e-140, 1e-30, 1e30, 1e140])
def test_estimates_do_not_depend_on_the_units(unit):
    text = "stochastic y = {b}*x + {c}*w\n    ar 1\n    instruments z, w, y(-1), x(-1), w(-1)"
    series = simulated(3)
    _, expected, _ = repeated(text, series)
    _, found, guard = repeated(text, {name: unit * x for name, x in series.items()})
    assert (guard.status == TrialStatus.SOLVED).all()
    np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_longley_is_right_to_ten_digits_in_the_factor_too():
    """NIST's certified values."""
    certified = [-3482258.63459582, 15.0618722713733, -0.358191792925910e-01, -2.02022980381683]
    certified += [-1.03322686717359, -0.511041056535807e-01, 1829.15146461355]
    data = sm.datasets.longley.load_pandas().data.rename(columns={"TOTEMP": "y", "YEAR": "T"})
    right = " + ".join(f"{{b{name}}}*{name}" for name in data.columns[1:])
    series = {name: np.tile(x.to_numpy(float), (2, 1)) for name, x in data.items()}
    estimation, found, _ = repeated(f"stochastic y = {{a}} + {right}", series)
    assert not estimation.general
    np.testing.assert_allclose(found[1], certified, rtol=1e-10)


@pytest.mark.parametrize("right", ["{a}*exp({b}*x/9)", "{a}*(x - {b}*w)", "if(w > 0, {a}*x, {b})"])
def test_other_equations_take_the_general_route(right):
    estimation, _, guard = repeated(f"stochastic y = {right}", simulated(2))
    assert len(estimation.general) == 1
    assert (guard.status == TrialStatus.SOLVED).all()


@pytest.mark.parametrize("degrees", [1, 2, 3, 10, 77, 500])
def test_tail_of_chi_squared_is_scipys(degrees):
    for statistic in (0, 1e-9, 0.5, degrees, 3 * degrees + 20, 1300, np.inf, np.nan):
        expected = chi2.sf(statistic, degrees)
        found = chi_squared_tail(degrees, statistic)
        assert found == pytest.approx(expected, rel=1e-11, abs=0, nan_ok=True)
