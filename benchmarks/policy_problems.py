"""Control problems as functions for SciPy, which sees the solver but none of dsim's derivatives."""

import numpy as np
from scipy.optimize import minimize

from dsim.api.layering import top_layer
from dsim.api.scenario_options import ModelOptions, ScenarioOptions
from dsim.solution.compiled import Numerics
from dsim.solution.levers import Instrument, Levers
from dsim.solution.settling import settle

DEMAND_SHOCK = {"periods": "2040Q1:2044Q4", "track": True, "adjust": "eco -= 0.01 @ 2040Q1:2040Q4"}
GAPS = ["picxfe - pitarg", "lur - lurnat"]


def funds_rate_problem(instrument, smoothing):
    targets = [{"expression": gap} for gap in GAPS] + [
        {"expression": "d(rff)", "weight": smoothing}
    ]
    return {"target": targets, "instrument": [{"name": instrument}]}


def black_box(model, instruments, data=None, **options):
    """A function from the instruments' moves to the solution, and the scenario's data."""
    layer = top_layer(model, ModelOptions(data=data), ScenarioOptions(**options))
    scenario = settle(layer, Numerics(tolerance=1e-11))
    free = [Instrument.parse(text, scenario.spec, "instrument") for text in instruments]
    levers = Levers(scenario.spec, scenario.estimates, scenario.numerics, free, watched=())

    def solve(moves, coefficients=levers.coefficients):
        paths = levers.solve(moves.reshape(len(free), -1, 1), coefficients).paths.values[..., 0]
        return dict(zip(levers.variables, paths, strict=True))

    return solve, scenario.spec.table, scenario.spec.periods


def funds_rate_loss(model, data, instrument, smoothing):
    solve, table, periods = black_box(model, [instrument], data=data, **DEMAND_SHOCK)
    rate_before, goal = table.series("rff", periods - 1)[0], table.series("pitarg", periods)

    def loss(moves):
        path = solve(moves)
        gaps = [path["picxfe"] - goal, path["lur"] - path["lurnat"]]
        return np.sum(np.square(gaps)) + smoothing * np.sum(
            np.diff(path["rff"], prepend=rate_before) ** 2
        )

    return loss


def scipy_optimum(loss, start):
    return minimize(loss, start, method="BFGS", options={"eps": 1e-6, "gtol": 1e-4})
