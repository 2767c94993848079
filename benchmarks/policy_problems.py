"""Control problems as functions for SciPy, which sees the solver but none of dsim's derivatives."""

import numpy as np
from scipy.optimize import minimize

from dsim.api.request import Request
from dsim.solution.levers import Instrument, Levers

DEMAND_SHOCK = {"periods": "2040Q1:2044Q4", "track": True, "adjust": "eco -= 0.01 @ 2040Q1:2040Q4"}
GAPS = ["picxfe - pitarg", "lur - lurnat"]


def funds_rate_problem(instrument, smoothing):
    targets = [{"expression": gap} for gap in GAPS] + [
        {"expression": "d(rff)", "weight": smoothing}
    ]
    return {"target": targets, "instrument": [{"name": instrument}]}


def black_box(model, instruments, **options):
    """A function from the instruments' moves to the solution, and the scenario's data."""
    request = Request({"model": model, "tolerance": 1e-11, "engine": "numba", **options})
    free = [Instrument.parse(text, request.scenario, "instrument") for text in instruments]
    levers = Levers(request.scenario, request.estimates, request.numerics, free)

    def solve(moves, coefficients=levers.coefficients):
        paths = levers.solve(moves.reshape(len(free), -1, 1), coefficients).paths.values[..., 0]
        return dict(zip(levers.variables, paths, strict=True))

    return solve, request.scenario.table(), request.scenario.periods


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
