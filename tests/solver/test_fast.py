import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsim.language.formats import read_model
from dsim.program.executors import ENGINES
from dsim.program.graph import Kind
from dsim.scenario.dataset import Dataset
from dsim.scenario.scenario import ScenarioSpec
from dsim.solver.careful import CarefulSolver
from dsim.solver.fast import FastSolver
from dsim.solver.inputs import Draws
from dsim.solver.status import TrialStatus

INDEX = pd.period_range("2000", periods=10, freq="Y")


def solve_both_ways(text, errors, engine, static=False):
    """By the fast solver, and by the careful one with each trial's errors among the shared inputs."""
    model = read_model(text)
    names = model.endogenous
    values = np.random.default_rng(0).uniform(1, 2, (len(INDEX), len(names) + 1))
    dataset = Dataset.of(model, [("data", pd.DataFrame(values, INDEX, [*names, "X"]))])
    scenario = ScenarioSpec(dataset, INDEX[-errors.shape[1] :], static)
    careful = CarefulSolver(
        scenario.structure(names).system(dataset.model),
        static=static,
        engine=engine,
        tolerance=1e-11,
    )
    shared = scenario.inputs(careful.system, {})
    fast = FastSolver(careful, [(Kind.ERROR, name) for name in names])
    baseline = fast.guide(shared, careful.solve(shared).values[..., 0])
    rows = [careful.system.symbols.index((Kind.ERROR, name, 0, None)) for name in names]
    one_by_one = []
    for trial in range(errors.shape[-1]):
        shared[rows] = errors[..., trial]
        one_by_one.append(careful.solve(shared).values[..., 0])
    paths = fast.solve(baseline, [Draws(Kind.ERROR, names, errors)], range(len(names)))
    return paths, np.stack(one_by_one, axis=-1)


@st.composite
def stable_models(draw):
    names = [f"v{i}" for i in range(draw(st.integers(1, 6)))]
    read = st.builds(
        "{}({})".format, st.sampled_from([*names, "X"]), st.sampled_from([0, 0, -1, -3])
    )
    forms = ["{}", "log({})", "{}/(1 + X)", "max({}, 1.5)", "exp(-{})", "sqrt({})/X(-1)"]
    forms += ["(1 - X*({} - v0(-1)/2))", "(v0(-1)*(2 - {0}) - {0})/3", "log(exp({}/2)/v0)"]
    term = st.builds(
        lambda sign, form, x: f" {sign} 0.05*{form.format(x)}",
        st.sampled_from("+-"),
        st.sampled_from(forms),
        read,
    )
    lines = []
    for name in names:
        left = draw(st.sampled_from(["{0}", "log({0}) + 1", "{0} + 0.1*{0}^2"])).format(name)
        lines.append(
            f"identity {left} = 1.5{''.join(draw(st.lists(term, min_size=1, max_size=4)))}"
        )
    return "\n".join(lines), len(names)


@settings(max_examples=40)
@given(stable_models(), st.booleans())
def test_fast_solver_agrees_with_careful_one_on_random_models(model, static):
    text, count = model
    errors = np.random.default_rng(1).normal(0, 0.05, (count, 6, 2))
    for engine in ENGINES:
        paths, expected = solve_both_ways(text, errors, engine, static)
        assert not paths.failed.any()
        np.testing.assert_allclose(paths.values, expected, rtol=1e-9)


def test_smooth_model_never_needs_the_careful_solver(engine, monkeypatch):
    """A fault in the fast path would otherwise hide behind its fallback."""
    widths, solve_trials = [], CarefulSolver.solve_trials

    def spy(self, shared, varying, *others):
        widths.append(len(varying))
        return solve_trials(self, shared, varying, *others)

    monkeypatch.setattr(CarefulSolver, "solve_trials", spy)
    text = """
        identity log(A) = 0.3*log(B) + 0.2*log(A(-3)) + 0.1*A
        identity B = 1 + 0.5*sqrt(A*B) + 0.1*D(-2)
        identity C = A(-1)
        identity D + 0.1*D^2 = C(-1) + B
    """
    paths, expected = solve_both_ways(
        text, np.random.default_rng(2).normal(0, 0.05, (4, 7, 5)), engine
    )
    np.testing.assert_allclose(paths.values, expected, rtol=1e-9)
    assert not any(widths)


def test_a_distance_from_a_bound_that_binds_is_exactly_zero(engine):
    text = """
        identity R = max(0.1*Y, 0.7)
        identity G = 0.3*(R - 0.7)
        identity Y = 1 + G
    """
    errors = np.zeros((3, 2, 5))
    errors[2] = np.random.default_rng(0).normal(size=(2, 5))
    paths, _ = solve_both_ways(text, errors, engine)
    assert not paths.values[1].any()


def test_trial_that_stalls_is_rescued_and_one_with_no_solution_fails(engine):
    errors = np.zeros((2, 3, 4))
    errors[0, 1, 1] = -9.0  # the first step from the guide leaves the domain of the log
    errors[0, 2, 2] = 30.0
    text = "identity Y: log(Y) + 0.001*Y = 1\nidentity Z = sqrt(100 - Y)"
    paths, expected = solve_both_ways(text, errors, engine)
    np.testing.assert_allclose(paths.values, expected, rtol=1e-9, equal_nan=True)
    assert paths.values[0, 1, 1] == pytest.approx(np.exp(-8), rel=1e-6)
    assert paths.status.tolist() == [
        TrialStatus.SOLVED,
        TrialStatus.SOLVED,
        TrialStatus.SQRT,
        TrialStatus.SOLVED,
    ]
    assert (paths.failed_period[2], paths.failed_equation[2]) == (2, 1)
    assert np.isnan(paths.values[..., 2]).all()
