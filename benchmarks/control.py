"""Optimal control beside SciPy's BFGS, which is given dsim's solver as a black box."""

import tomllib
from pathlib import Path

import numpy as np
from measure import (
    DSIM,
    FRBUS,
    FRBUS_BASELINE,
    in_process,
    print_machine,
    print_table,
    whole_process,
)
from policy_problems import (
    DEMAND_SHOCK,
    black_box,
    funds_rate_loss,
    funds_rate_problem,
    scipy_optimum,
)

import dsim

TRIALS, SCIPY_TRIALS = 100_000, 30
KLEIN = tomllib.loads((Path(__file__).parents[1] / "models/klein1/klein1.toml").read_text())


def klein_by_scipy():
    """Seconds for one problem on drawn coefficients, from the optimum at the estimates."""
    names = [goal["name"] for goal in KLEIN["instrument"]]
    solve, table, periods = black_box("klein1", names, periods=KLEIN["periods"])
    base = np.array([table.series(name, periods) for name in names])
    desired = np.array([goal["values"] for goal in KLEIN["target"] + KLEIN["instrument"]])
    estimates = dsim.estimate("klein1")
    centre = estimates.to_pandas()["estimate"].to_numpy()

    def optimum(coefficients, start):
        def loss(moves):
            path = solve(moves, coefficients.reshape(-1, 1, 1))
            values = [
                path["C"],
                path["I"],
                path["W1"] - 2 * path["P"],
                *(base + moves.reshape(3, 4)),
            ]
            return np.sum((values - desired) ** 2)

        return scipy_optimum(loss, start).x

    start = optimum(centre, np.zeros(base.size))
    draws = np.random.default_rng(1).multivariate_normal(centre, estimates.covariance, SCIPY_TRIALS)
    return in_process(lambda: [optimum(one, start) for one in draws]).cpu / SCIPY_TRIALS


def klein():
    options = {"method": "draw", "seed": 1, "workers": 1, "quiet": True}
    dsim.control("klein1", trials=100, **options)
    ours, theirs = (
        in_process(lambda: dsim.control("klein1", trials=TRIALS, **options)).cpu,
        klein_by_scipy(),
    )
    return [
        "Klein, 100,000 problems",
        f"{theirs * TRIALS:,.0f}",
        f"{ours:.1f}",
        f"{theirs * TRIALS / ours:,.0f}",
    ]


def frbus():
    data, problem, losses = FRBUS_BASELINE["data"], funds_rate_problem("add(rffintay)", 1), []

    def by_dsim():
        losses.append(dsim.control(FRBUS, data=data, problem=problem, **DEMAND_SHOCK).loss)

    def by_scipy():
        losses.append(
            scipy_optimum(funds_rate_loss(FRBUS, data, "add(rffintay)", 1), np.zeros(20)).fun
        )

    ours, theirs = in_process(by_dsim).cpu, in_process(by_scipy).cpu
    print(f"FRB/US losses: dsim {losses[0]:.10f}, SciPy {losses[1]:.10f}\n")
    return ["FRB/US, 20 quarters", f"{theirs:.1f}", f"{ours:.1f}", f"{theirs / ours:.1f}"]


if __name__ == "__main__":
    print_machine()
    print_table(["CPU seconds", "SciPy", "dsim", "ratio"], [klein(), frbus()])
    usage = whole_process(
        [*DSIM, "control", "klein1", "--method", "draw", "--trials", TRIALS, "--quiet"]
    )
    print(f"The whole Klein command: {usage.wall:.1f} seconds, {usage.megabytes:.0f} MB")
