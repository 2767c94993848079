"""How often each method's 90% band holds the outcome, where the true model is known.

Each data set has 40 periods. Its band is scored against 1,000 futures of the true model from the
same past, so the Monte Carlo error comes almost wholly from the number of data sets.
"""

import numpy as np
import pandas as pd

import dsim

PERIODS = 40
HORIZONS = (1, 4, 8)
FUTURES = 1000
BURN_IN = 100
INDEX = pd.period_range("2000Q1", periods=PERIODS + max(HORIZONS), freq="Q")
RUN = {"trials": 1024, "quiet": True, "workers": 1, "keep": "Y", "max_failed": 1}
BOTH = {"draw": "errors,coefficients"}
SIMULATED = {
    "errors alone": {},
    "`--coefficients draw`": BOTH,
    "`parametric`": BOTH | {"coefficients": "parametric"},
    "`bootstrap`": BOTH | {"coefficients": "bootstrap", "errors": "bootstrap"},
    "`bias-corrected`": BOTH | {"coefficients": "bias-corrected"},
    "`bias-corrected`, `--errors bootstrap`": BOTH
    | {"coefficients": "bias-corrected", "errors": "bootstrap"},
}
NORMAL_95 = 1.6448536


class Autoregression:
    name = "AR(1), ρ = 0.95"
    text = "estimator ols\nstochastic Y = {c} + {r}*Y(-1)"

    def start(self):
        return {"Y": 0.0}

    def exogenous(self, rng, count):
        return {}

    def step(self, past, given, rng, size):
        return {"Y": 0.95 * past["Y"] + rng.standard_normal(size)}


class Economy:
    name = "simultaneous and nonlinear, by 2SLS"
    text = """
    estimator 2sls
    instruments 1, log(C(-1)), log(I(-1)), log(G)
    stochastic log(C) = {c0} + {c1}*log(Y) + {c2}*log(C(-1))
    stochastic log(I) = {i0} + {i1}*log(Y) + {i2}*log(I(-1))
    identity Y = C + I + G
    """.replace("\n    ", "\n")

    def start(self):
        return {"C": 60.0, "I": 20.0, "Y": 100.0}

    def exogenous(self, rng, count):
        return {"G": 20 * np.exp(0.1 * rng.standard_normal(count))}

    def step(self, past, given, rng, size):
        """Around C = 60, I = 20 and Y = 100, by fixed-point iteration."""
        u, v = rng.standard_normal((2, size))
        c = 60 * (past["C"] / 60) ** 0.75 * np.exp(0.01 * u)
        i = 20 * (past["I"] / 20) ** 0.8 * np.exp(0.03 * (0.3 * u + 0.95 * v))
        y = past["Y"]
        for _ in range(25):
            now = {"C": c * (y / 100) ** 0.2, "I": i * (y / 100) ** 0.25}
            y = now["C"] + now["I"] + given["G"]
        return now | {"Y": y}


def data_and_futures(world, rng):
    """The data, with exogenous values for the forecast too, and Y's futures as (horizon, future)."""
    exogenous = pd.DataFrame(
        world.exogenous(rng, BURN_IN + len(INDEX)), range(BURN_IN + len(INDEX))
    )
    rows = [world.start()]
    for t in exogenous.index:
        size = 1 if t < BURN_IN + PERIODS else FUTURES
        rows.append(world.step(rows[-1], exogenous.loc[t], rng, size))
    past = pd.DataFrame(rows[1 + BURN_IN : 1 + BURN_IN + PERIODS], INDEX[:PERIODS]).map(
        np.ndarray.item
    )
    data = exogenous[BURN_IN:].set_index(INDEX).join(past)
    return data, np.array([row["Y"] for row in rows[-max(HORIZONS) :]])


def bands(model, seed):
    """Each method's lower and upper end, by horizon."""
    scenario = model.scenario(periods=INDEX[PERIODS:])
    for method, options in SIMULATED.items():
        table = scenario.simulate(**options, **RUN, seed=seed).to_pandas()
        yield method, table["q05"], table["q95"]
    table = scenario.decompose(keep="Y").to_pandas()
    yield (
        "`decompose`, normal band",
        *(table["deterministic"] + z * table["se"] for z in (-NORMAL_95, NORMAL_95)),
    )
    # The exogenous values are known, and row c stands in where row d is missing.
    known = {"exogenous_scale": 0} if "G" in model.data else {}
    table = scenario.accuracy(**RUN, **known, trending="none", seed=seed).to_pandas()
    se = table["d"].fillna(table["c"])
    yield (
        "`accuracy`, normal band of row d",
        *(table["mean"] + z * se for z in (-NORMAL_95, NORMAL_95)),
    )


def rows(sets=300):
    """The world, the method, and at each horizon the coverage with its standard error."""
    for world in (Autoregression(), Economy()):
        held = {}
        for number in range(sets):
            data, futures = data_and_futures(world, np.random.default_rng(number))
            model = dsim.load(world.text, data=data, sample=INDEX[1:PERIODS])
            for method, low, high in bands(model, number):
                inside = (futures >= low.to_numpy()[:, None]) & (
                    futures <= high.to_numpy()[:, None]
                )
                held.setdefault(method, []).append(inside.mean(axis=1)[np.array(HORIZONS) - 1])
        for method, shares in held.items():
            yield (
                world.name,
                method,
                np.mean(shares, axis=0),
                np.std(shares, axis=0) / np.sqrt(sets),
            )
