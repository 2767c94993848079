"""The size and power of the tests of `accuracy`, and how often its interval holds row d.

Run `python benchmarks/accuracy_sizes.py [SETS]`. Every design has 35 windows, of which the first has
80 quarters unless it says otherwise. One run holds many data sets, as unrelated copies of a model.
From 40 quarters the windows run up to the forecast, so that only 28 reach horizon 8.
"""

import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
import pandas as pd

import dsim

HORIZONS = (1, 4, 8)
WINDOWS = 35
SETS = 400
_COPIES = 25
_TRIALS = 400
_BURN_IN = 100
_KEPT = [f"y{copy}" for copy in range(_COPIES)]

NAMES = {
    "d_p": "accuracy: d averages zero",
    "pit_p": "accuracy: PIT values",
    "dm_squared_p": "accuracy: Diebold-Mariano, squared errors",
    "dm_crps_p": "accuracy: Diebold-Mariano, CRPS",
    "fs_model_p": "accuracy: Fair-Shiller, the first model",
    "fs_rival_p": "accuracy: Fair-Shiller, the rival",
}
RECORD = ["d_p", "pit_p"]
DIEBOLD_MARIANO = ["dm_squared_p", "dm_crps_p"]

#: Series by name, each (period, copy), from a generator and that shape.
Economy = Callable[[np.random.Generator, tuple[int, int]], dict[str, np.ndarray]]


def recursion(rho, shocks):
    values = shocks.copy()
    for t in range(1, len(values)):
        values[t] += rho * values[t - 1]
    return values


def persistent(rng, shape, rho=0.5):
    """An AR(1) with a variance of 1."""
    return recursion(rho, rng.normal(size=shape)) * np.sqrt(1 - rho**2)


def autoregression(rng, shape, rho=0.9, x=0.0, z=0.0, drivers=0.5):
    """`x` and `z` are the weights of two exogenous variables, and `drivers` their persistence."""
    series = {"x": persistent(rng, shape, drivers), "z": persistent(rng, shape, drivers)}
    shocks = rng.normal(size=shape) + x * series["x"] + z * series["z"]
    return series | {"y": recursion(rho, shocks)}


def fat_tails(rng, shape):
    return {"y": recursion(0.9, rng.standard_t(5, size=shape))}


def growth(rng, shape):
    rates = 0.008 + 0.008 * persistent(rng, shape, 0.4)
    return {"y": 100 * np.exp(rates.cumsum(axis=0))}


def changing_errors(rng, shape, sd):
    """`sd` is a function of the periods from the first window's end."""
    time = np.arange(shape[0]) - (shape[0] - WINDOWS - 2 * max(HORIZONS) + 1)
    return {"y": recursion(0.9, rng.normal(size=shape) * sd(time)[:, None])}


def larger(time):
    return np.where(time >= 0, 1.5, 1.0)


def rising(time):
    return np.sqrt(1 + np.maximum(time, 0) / 20)


def serial_errors(rng, shape):
    return {"y": recursion(0.7, persistent(rng, shape))}


def shifted_mean(rng, shape):
    shift = 0.7 * (np.arange(shape[0]) > shape[0] - WINDOWS - 2 * max(HORIZONS))
    return {"y": recursion(0.7, rng.normal(size=shape) + shift[:, None])}


def keynesian(rng, shape, x=0.0, z=0.0):
    """The economy of KEYNES, in which `x` and `z` may move investment. Its errors are correlated."""
    series = {"x": persistent(rng, shape), "z": persistent(rng, shape)}
    g = 20 + 2 * persistent(rng, shape, 0.8)
    u, v = rng.normal(size=(2, *shape))
    v = 0.3 * u + v + x * series["x"] + z * series["z"]
    c, i, y = np.zeros((3, *shape))
    for t in range(1, shape[0]):
        i[t] = 2 + 0.5 * i[t - 1] + 0.05 * y[t - 1] + v[t]
        y[t] = (5 + 0.5 * c[t - 1] + u[t] + i[t] + g[t]) / (1 - 0.25)
        c[t] = y[t] - i[t] - g[t]
    return series | {"c": c, "i": i, "y": y, "g": g}


#: In a model's text, # stands for the number of the copy, and @ for that of the next. A link too
#: weak to matter makes one block of all the copies, which solves sooner than many blocks.
AR = "stochastic y# = {a#} + {b#}*y#(-1)%s"
GROWTH = "stochastic dlog(y#) = {a#} + {b#}*dlog(y#(-1))%s"
KEYNES = """stochastic c# = {a#} + {b#}*y# + {d#}*c#(-1)
    instruments 1, c#(-1), i#(-1), y#(-1), g#
identity y# = c# + i# + g# + 1e-12*y@
stochastic i# = {e#} + {f#}*i#(-1) + {h#}*y#(-1)%s
    estimator ols"""
X = " + {p#}*x#"
Z = " + {q#}*z#"


@dataclass(frozen=True, eq=False)
class Design:
    name: str
    economy: Economy
    #: The first, and then its rivals. Each is a text, and what its last equation adds.
    models: Sequence[tuple[str, str]]
    first_sample: int = 80
    options: Mapping[str, object] = field(default_factory=dict)


TRUE_AR = Design("AR(1) of 0.9", autoregression, [(AR, "")])
NESTED = Design(
    "AR(1) of 0.9, against itself with a useless x", autoregression, [(AR, ""), (AR, X)]
)
#: x and z matter equally. So the first two models are equally good, and add nothing to the third.
DRIVEN_AR = Design(
    "AR(1) of 0.9 with two drivers",
    partial(autoregression, x=0.7, z=0.7),
    [(AR, X), (AR, Z), (AR, X + Z)],
)
SIMULTANEOUS = Design(
    "simultaneous, by 2SLS",
    partial(keynesian, x=1, z=1),
    [(KEYNES, X), (KEYNES, Z), (KEYNES, X + Z)],
)
FAT_TAILS = Design(
    "t(5) errors, bootstrapped", fat_tails, [(AR, "")], options={"errors": "bootstrap"}
)
SHORT = Design("AR(1) of 0.95, from 40 quarters", partial(autoregression, rho=0.95), [(AR, "")], 40)
OTHER_TRUE_MODELS = [
    SHORT,
    Design("rolling, with a gap", autoregression, [(AR, "")], options={"rolling": True, "gap": 1}),
    Design("trending", growth, [(GROWTH, "")], options={"trending": _KEPT}),
    FAT_TAILS,
]
WRONG_MODELS = [
    Design("errors grow by half", partial(changing_errors, sd=larger), [(AR, "")]),
    Design("the mean shifts", shifted_mean, [(AR, "")]),
    Design("serial errors ignored", serial_errors, [(AR, "")]),
]
RISING = Design(
    "variance rises, with d_trend",
    partial(changing_errors, sd=rising),
    [(AR, "")],
    options={"d_trend": True},
)


def copies_of(model):
    return "".join(
        model.replace("#", str(copy)).replace("@", str((copy + 1) % _COPIES)) + "\n"
        for copy in range(_COPIES)
    )


def one_run(design, seed):
    """The table for some data sets, with the `outcome` of each forecast and each model's `number`."""
    horizon = max(HORIZONS)
    known = 2 + design.first_sample + WINDOWS - 1 + horizon
    index = pd.period_range("1970Q1", periods=known + horizon, freq="Q")
    rng = np.random.default_rng([seed, *design.name.encode()])
    series = design.economy(rng, (_BURN_IN + len(index), _COPIES))
    columns = {
        f"{name}{copy}": values[_BURN_IN:, copy]
        for name, values in series.items()
        for copy in range(_COPIES)
    }
    first, *rivals = (copies_of(text % added) for text, added in design.models)
    table = dsim.accuracy(
        first,
        against=rivals,
        data=pd.DataFrame(columns, index),
        sample=f"{index[2]}:{index[known - 1]}",
        periods=index[known:],
        windows=WINDOWS,
        keep=_KEPT,
        trials=_TRIALS,
        seed=seed,
        workers=1,
        quiet=True,
        **{"trending": "none", **design.options},
    ).to_pandas()
    outcomes = series["y"][-horizon:].T.ravel()
    numbers = np.arange(len(design.models))
    return table.assign(
        outcome=np.tile(outcomes, len(numbers)), number=numbers.repeat(len(outcomes))
    )


@cache
def table_of(design, sets):
    return pd.concat([one_run(design, seed) for seed in range(math.ceil(sets / _COPIES))])


def rates(tests, design, model, sets):
    """How often each test rejects, in the rows of one of the design's models."""
    table = table_of(design, sets)
    for test in tests:
        for horizon in HORIZONS:
            p = table.loc[(table["number"] == model) & (table["horizon"] == horizon), test].dropna()
            yield NAMES[test], design.name, horizon, float((p < 0.05).mean()), len(p)


def rows(sets: int = SETS) -> Iterator[tuple[str, str, int, float, int]]:
    """The test, the design, the horizon, how often it rejects a true null, and the data sets."""
    yield from rates(RECORD, TRUE_AR, 0, sets)
    for design in (DRIVEN_AR, SIMULTANEOUS):
        yield from rates(RECORD, design, 2, sets)
        yield from rates(DIEBOLD_MARIANO, design, 1, sets)
        yield from rates(["fs_model_p"], design, 2, sets)


def more_rows(sets: int = SETS) -> Iterator[tuple[str, str, int, float, int]]:
    """The same, for other options and harder cases.

    Two lie so near 9% that the usual number of data sets cannot tell on which side.
    """
    for design in OTHER_TRUE_MODELS:
        yield from rates(RECORD, design, 0, 5 * sets if design in (SHORT, FAT_TAILS) else sets)
    yield from rates(["fs_rival_p"], NESTED, 1, sets)


def power(sets: int = SETS) -> Iterator[tuple[str, str, int, float, int]]:
    """The same where the null is false. In the comparisons, the first model lacks a driver."""
    for design in WRONG_MODELS:
        yield from rates(RECORD, design, 0, sets)
    for design in (DRIVEN_AR, SIMULTANEOUS):
        yield from rates([*DIEBOLD_MARIANO, "fs_rival_p"], design, 2, sets)


def coverage(sets: int = SETS) -> Iterator[tuple[str, str, int, float, int]]:
    """How often the 90% interval holds what row d estimates, and the forecast's true RMSE.

    The first is row d with the mean of d over all data sets. The second is that of their forecasts,
    which is comparable only where no exogenous variable is drawn.
    """
    designs = [(one, 0) for one in (TRUE_AR, FAT_TAILS, *WRONG_MODELS, RISING, SIMULTANEOUS)]
    for design, model in [*designs, (SIMULTANEOUS, 2)]:
        table = table_of(design, sets)
        name = design.name + (", less a driver" if model < len(design.models) - 1 else "")
        for horizon in HORIZONS:
            own = table[(table["number"] == model) & (table["horizon"] == horizon)]
            excess = (own["d"].fillna(0) ** 2 - own["c"] ** 2).mean()
            targets = {"row d": np.sqrt((own["c"] ** 2 + excess).clip(lower=0))}
            if len(design.models) == 1:
                targets["the RMSE"] = np.sqrt(((own["outcome"] - own["mean"]) ** 2).mean())
            for target, value in targets.items():
                held = ((own["d_low"] <= value) & (value <= own["d_high"]))[own["test_note"] == ""]
                yield f"the interval holds {target}", name, horizon, float(held.mean()), len(held)


def main():
    sets = int(sys.argv[1]) if len(sys.argv) > 1 else SETS
    parts = {"Size": rows, "Size, more": more_rows, "Power": power, "Coverage": coverage}
    for title, measure in parts.items():
        table = pd.DataFrame(measure(sets), columns=["test", "design", "horizon", "rate", "sets"])
        wide = table.pivot_table("rate", ["test", "design"], "horizon", sort=False)
        print(f"{title}: percent of at least {table['sets'].min()} data sets")
        print((100 * wide).round(1).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
