"""Long solutions, in which the careful solver takes only a stalled trial's hard periods."""

import numpy as np
import pytest
import xarray as xr

import dsim
from dsim.solver.careful import CarefulSolver
from dsim.solver.fast import FastSolver
from dsim.solver.inputs import stack_draws
from tests.support import annual

pytestmark = pytest.mark.filterwarnings("ignore::dsim.DsimWarning")
LONG = {"periods": "2001:2060", "data": annual(y=[1.0] * 61, z=[1.0] * 61), "max_failed": 1}
#: A large error takes Newton's first step below zero. Then z fails for a large y.
HARD = "stochastic y: log(y) + 0.1*y = 0.1 + 0.5*log(y(-1))\n    sd {}\nidentity z = sqrt(22 - y)\n"
#: A large error takes y across the pole, to the other solution. What follows depends on that.
TWO_ROOTS = "identity z = 1/(4 - y)\nstochastic y = 5 - 0.001*z + 0.2*(y(-1) - 5)\n    sd 1.2\n"


def stored(text, **options):
    result = dsim.simulate(text, **LONG | options, trials=200, seed=1, quiet=True)
    return xr.open_zarr(result.store).load()


@pytest.mark.parametrize("static", [False, True])
@pytest.mark.parametrize("sd", [0.6, 1.4])
def test_restarts_give_the_careful_solvers_paths_and_failures(monkeypatch, sd, static):
    steps = []
    solve_period = CarefulSolver.solve_period

    def counting(self, state, before, origin):
        steps[-1] += origin is None
        return solve_period(self, state, before, origin)

    monkeypatch.setattr(CarefulSolver, "solve_period", counting)
    steps.append(0)
    found = stored(HARD.format(sd), static=static)
    monkeypatch.setattr("dsim.solver.fast._LONG", 1000)
    steps.append(0)
    expected = stored(HARD.format(sd), static=static)
    # The baseline takes 60. Where few periods are hard, most calls are spared.
    assert min(steps) > 60
    assert steps[0] < steps[1] or sd > 1
    for name in ("status", "failed_period", "failed_equation"):
        np.testing.assert_array_equal(found[name], expected[name])
    assert (found["status"] != 1).any() == (sd > 1)
    np.testing.assert_allclose(found["paths"], expected["paths"], rtol=1e-6)


@pytest.mark.parametrize("periods", ["2001:2030", "2001:2040"])
def test_continuation_of_all_periods_at_once_is_that_of_one_after_another(monkeypatch, periods):
    both_ways = FastSolver.both_ways
    compared = []

    def comparing(self, guide, draws, keep):
        usual, found = both = both_ways(self, guide, draws, keep)
        inputs, rows = stack_draws(draws, self.symbols, guide.state.shape[1])
        inputs = inputs[:, ~self.solve(guide, draws, [0]).failed]
        expected = self.careful.solve_trials(guide.state, self.varying, inputs, rows, guide.state)
        expected = expected.values[keep][..., ~expected.failed]
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-7)
        compared.append(np.abs(usual - found).max())
        return both

    monkeypatch.setattr(FastSolver, "both_ways", comparing)
    data = annual(y=[5.0] * 61, z=[-1.0] * 61)
    options = LONG | {"periods": periods, "data": data}
    dsim.simulate(TWO_ROOTS, **options, trials=24, seed=1, quiet=True)
    assert compared[0] > 0.5


def test_a_stalled_trial_keeps_the_careful_solvers_root_whatever_the_horizon():
    """Near a fold, the fast program alone lands on the middle one of three roots."""
    text = (
        "stochastic x = 0.2 + 0.8*x(-1)\n    sd 0.19\n"
        "stochastic y: y^3 - 2*y = -1 + 0.8*(x - 1) + 0.3*(y(-1) - 1)\n    sd 0.1\n"
    )
    options = {"data": annual(x=[1.0] * 61, y=[1.0] * 61), "periods": "2001:2032"}
    found = stored(text, **options)
    expected = stored(text, **options, engine="numpy")
    both = ((found["status"] == 1) & (expected["status"] == 1)).to_numpy()
    assert both.sum() > 150
    np.testing.assert_allclose(found["paths"][..., both], expected["paths"][..., both], rtol=1e-5)
