"""A large loaded model takes the fast solver, which must agree with the careful one."""

import numpy as np
import pandas as pd
import pytest

import dsim
from dsim.solver.careful import CarefulSolver
from tests.support import annual


@pytest.fixture
def careful_solutions(monkeypatch):
    """Every model counts as large. The list grows with each careful solution."""
    monkeypatch.setattr("dsim.solution.paths._LARGE", 1)
    calls = []
    solve = CarefulSolver.solve
    monkeypatch.setattr(CarefulSolver, "solve", lambda *given: calls.append(1) or solve(*given))
    return calls


@pytest.mark.parametrize(
    "options",
    [
        {"set": "G *= 1.1", "track": True},
        {"adjust": "RULE += -3"},
        {"set": ["POP += 1 @ 2007Q3:2008Q1", "X += 50"], "static": True},
        {"set": "R = 2 @ 2008Q1:2008Q4", "adjust": "C += 0.01"},
        {"periods": "2009Q3:2011Q3", "extend": "*: hold", "use_actuals": True, "set": "G += 9"},
    ],
)
def test_guided_solution_is_the_careful_one(careful_solutions, options):
    found = dsim.load("us").solve(**options).to_wide()
    assert len(careful_solutions) == 1  # the guide
    np.testing.assert_allclose(found, dsim.solve("us", **options).to_wide(), rtol=1e-10, atol=1e-10)


def test_a_solution_does_not_depend_on_those_before_it(careful_solutions):
    used = dsim.load("us")
    for size in (1, 200):
        used.solve(set=f"G += {size}")
    assert (
        used.solve(adjust="C += 0.01")
        .to_wide()
        .equals(dsim.load("us").solve(adjust="C += 0.01").to_wide())
    )


def test_the_careful_solver_decides_where_the_fast_one_reaches_another_root(careful_solutions):
    # There is a root on each side of Y = X, and both solvers start from Y = 3.
    text = "identity Y = X*log(Y) + Z\n"
    data = annual(Y=[3, 3], X=[1, 1], Z=[3 - np.log(3)] * 2)
    for x in np.linspace(1.5, 8, 14):
        options = {"periods": "2001", "set": f"X = {x}"}
        expected = dsim.solve(text, data=data, **options).to_wide()
        np.testing.assert_allclose(dsim.load(text, data=data).solve(**options).to_wide(), expected)


def test_a_scenario_that_supplies_missing_data_needs_no_guide(careful_solutions):
    model = dsim.load("identity Y = 0.5*Y + G\n", data=annual(Y=[2], G=[1]))
    assert model.solve(periods="2001", set="G = 4").to_wide().iloc[0, 0] == pytest.approx(8)
    with pytest.raises(dsim.ComputationError, match="failed in 2000"):
        dsim.load("identity Y = log(G)\n", data=annual(G=[1])).solve(periods="2000", set="G = -1")


def test_loaded_frbus_matches_bimets_without_a_careful_solution(shared, careful_solutions):
    model = dsim.load(shared / "frbus/frbus.mdl", data=shared / "frbus/longbase.csv")
    baseline = model.scenario(periods="2040Q1:2045Q4", track=True)
    baseline.solve()
    found = baseline.solve(adjust="rffintay += 1 @ 2040Q1").to_pandas()
    assert len(careful_solutions) == 1
    both = pd.read_csv(shared / "frbus/expected_rate_shock.csv").merge(
        found, on=["variable", "period"]
    )
    assert len(both) == 284 * 24
    np.testing.assert_allclose(both["value_y"], both["value_x"], rtol=1e-6, atol=1e-6)
