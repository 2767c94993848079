"""How often the 5% tests of `validate` and `simulate --joint` reject a model that is true.

    python benchmarks/tracking_sizes.py [SETS]

A rate is over the data sets in which dsim printed the test. A design in which it leaves the test
blank has no row: so it is for `validate` beyond one period ahead, and for one dynamic solution.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import dsim

HORIZONS = (1, 4, 8)
BURN_IN = 50
#: One model holds so many independent copies of an equation, and each is a data set.
COPIES = 100
#: A test that is printed in a smaller share of the data sets has too few for a rate.
PRINTED = 0.1
QUIET = {"workers": 1, "quiet": True}


class Design(NamedTuple):
    """y = drift + rho*y(-1) + effect*x + u, where x is an AR(1) with the coefficient 0.7."""

    name: str
    drift: float
    rho: float
    effect: float
    scored: int
    #: The length of the estimation sample, and how many of the scored periods lie in it.
    sample: int = 100
    overlap: int = 0
    estimated: bool = False


DESIGNS = [
    Design("known, ρ = 0.5, 40 periods", 0, 0.5, 0.5, 40),
    Design("known, ρ = 0.9, 8 periods", 0, 0.9, 0.5, 8),
    Design("known, ρ = 0.9, 40 periods", 0, 0.9, 0.5, 40),
    Design("known, ρ = 0.97, a weak driver, 20 periods", 0, 0.97, 0.3, 20),
    Design("known, trending, 40 periods", 0.8, 1, 0.5, 40),
    Design("known, a random walk, 8 periods", 0, 1, 0, 8),
    Design("known, a random walk, 40 periods", 0, 1, 0, 40),
    Design("estimated on 160 periods, the next 8", 0, 0.8, 0.5, 8, 160, 0, True),
    Design("estimated on 100 periods, their last 20", 0, 0.8, 0.5, 20, 100, 20, True),
    Design("estimated on 21 periods, their last 8", 0, 0.8, 1, 8, 21, 8, True),
    Design("estimated on 60 periods, all of them", 0, 0.8, 0.5, 60, 60, 60, True),
]


def rows(sets: int = 2000):
    """(test, design, horizon, rejection rate, data sets). Slow designs take fewer sets."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dsim.DsimWarning)
        found = [*tracking_p_values(sets), *joint_p_values(sets)]
    for test, design, horizon, p in found:
        printed = p[np.isfinite(p)]
        if len(printed) >= PRINTED * len(p):
            yield test, design, horizon, float(np.mean(printed < 0.05)), len(printed)


def tracking_p_values(sets):
    for seed, design in enumerate(DESIGNS):
        rng = np.random.default_rng(seed)
        sizes = [min(COPIES, sets - done) for done in range(0, sets, COPIES)]
        table = pd.concat([validated(design, copies, rng) for copies in sizes])
        yield "validate: unbiased_p", design.name, 1, table["unbiased_p"].to_numpy()
        for name, true in (("model", 1), ("naive", 0)):
            t = (table[f"{name}_weight"] - true) / table[f"{name}_weight_se"]
            p = 2 * stats.t.sf(abs(t), table["periods"] - 2)
            yield f"validate: {name}_weight is {true}", design.name, 1, p


def validated(design, copies, rng, **options):
    """The table of one-step forecasts, or of what the options ask, with a variable for each data set."""
    length = BURN_IN + design.sample + design.scored - design.overlap
    x, y = np.zeros((2, length, copies))
    for t in range(1, length):
        x[t] = 0.7 * x[t - 1] + rng.normal(size=copies)
        y[t] = design.drift + design.rho * y[t - 1] + design.effect * x[t] + rng.normal(size=copies)
    periods = pd.period_range("1960Q1", periods=length, freq="Q")
    names = [f"{letter}{copy}" for letter in "xy" for copy in range(copies)]
    data = pd.DataFrame(np.hstack([x, y + 50]), periods, names)

    constant = design.drift + 50 * (1 - design.rho)
    terms = ("{a}", "{b}", "{c}") if design.estimated else (constant, design.rho, design.effect)
    lines = [
        f"stochastic y{copy} = {terms[0]} + {terms[1]}*y{copy}(-1) + {terms[2]}*x{copy}"
        for copy in range(copies)
    ]
    result = dsim.validate(
        "\n".join(["estimator ols", *lines]),
        data=data,
        sample=periods[BURN_IN : BURN_IN + design.sample],
        periods=periods[-design.scored :],
        engine="numpy",
        **options or {"static": True},
    )
    return result.to_pandas()


def joint_p_values(sets):
    designs = {
        "us, 3 variables": in_us(2 * sets),
        "us near its floor, 3 variables": in_us(2 * sets, adjust="RULE -= 1 @ 2007Q4:2008Q3"),
        "estimated on 100 periods, coefficients drawn": estimated_system(max(sets // 4, 1)),
    }
    for name, p_values in designs.items():
        p = np.array(list(p_values))
        for horizon in HORIZONS:
            yield "simulate --joint: chi2_p", name, horizon, p[:, horizon - 1]


def in_us(sets, **scenario):
    """Each outcome is a trial of another seed. One run's mean and covariance serve them all."""
    names = ["GDP", "U", "R"]
    options = {"keep": names, **scenario, **QUIET}
    run = dsim.simulate("us", joint=names, seed=0, **options).to_xarray()
    inverse = np.linalg.inv(run["covariance"])

    def p_values(outcome):
        errors = (outcome - run["mean"].to_numpy()).T
        statistic = np.einsum("pi,pij,pj->p", errors, inverse, errors)
        return np.where(run["chi2_p"].isnull(), np.nan, stats.chi2.sf(statistic, len(names)))

    np.testing.assert_allclose(p_values(run["actual"].to_numpy()), run["chi2_p"], rtol=1e-6)
    outcomes = dsim.simulate("us", trials=sets, seed=1, **options).paths.to_numpy()
    return map(p_values, np.moveaxis(outcomes, -1, 0))


def estimated_system(sets):
    """Each data set is estimated anew, and the outcomes are its next 8 periods."""
    text = """
estimator ols
stochastic y = {a} + {b}*y(-1) + {c}*r(-1)
stochastic r = {a} + {b}*y(-1) + {c}*r(-1)
"""
    transition = np.array([[0.8, -0.2], [0.2, 0.7]])
    impact = np.array([[1, 0], [0.4, 0.8]])
    periods = pd.period_range("1960Q1", periods=BURN_IN + 108, freq="Q")
    options = {"sample": periods[BURN_IN:-8], "periods": periods[-8:], "trials": 2048, **QUIET}
    rng = np.random.default_rng(100)
    for seed in range(sets):
        values = rng.normal(size=(len(periods), 2)) @ impact.T
        for t in range(1, len(periods)):
            values[t] += transition @ values[t - 1]
        data = pd.DataFrame(values, periods, ["y", "r"])
        result = dsim.simulate(
            text, data=data, draw="errors,coefficients", joint="y,r", seed=seed, **options
        )
        yield result.to_xarray()["chi2_p"].to_numpy()


if __name__ == "__main__":
    print("| test | design | horizon | rejects | data sets |\n|---|---|---|---|---|")
    for test, design, horizon, rate, count in rows(*map(int, sys.argv[1:])):
        print(f"| {test} | {design} | {horizon} | {rate:.1%} | {count} |")
