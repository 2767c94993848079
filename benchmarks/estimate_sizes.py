"""How often each 5% test of `dsim estimate` rejects an equation that is true.

    python benchmarks/estimate_sizes.py [SETS]

A test has a row for each design in which dsim prints it. The data are simulated here, in NumPy.
"""

import math
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import dsim

LEVEL = 0.05
NORMAL_CRITICAL = 1.96
RUN_IN = 50
#: So many data sets are estimated in one call, as unrelated parts of one model.
TOGETHER = 20
BOOTSTRAPPED = {
    **{f"autocorrelation_{lag}_p": f"autocorrelation to lag {lag}" for lag in (1, 2, 3, 4)},
    "stability_p": "Andrews-Ploberger",
    "overidentification_liml_p": "overidentification at LIML",
}

DYNAMIC = "stochastic y = {a} + {b}*y(-1) + {c}*x\n"
CORRECTION = """
stochastic dy = {a} + {b}*dy(-1) + {c}*(y - x)(-1) + {d}*d(x)
identity y = y(-1) + dy
"""
CONSUMPTION = """
stochastic C = {a} + {b}*C(-1) + {c}*Y
    instruments 1, C(-1), C(-2), Y(-1), Y(-2), G, G(-1)
"""
KLEIN_INSTRUMENTS = "instruments 1, G, T, W2, trend, P(-1), K(-1), (Y + T - W2)(-1)"
KLEIN = f"""
stochastic C = {{a0}} + {{a1}}*P + {{a2}}*P(-1) + {{a3}}*(W1 + W2)
    {KLEIN_INSTRUMENTS}
stochastic I = {{b0}} + {{b1}}*P + {{b2}}*P(-1) + {{b3}}*K(-1)
    {KLEIN_INSTRUMENTS}
stochastic W1 = {{c0}} + {{c1}}*(Y + T - W2) + {{c2}}*(Y + T - W2)(-1) + {{c3}}*trend
    {KLEIN_INSTRUMENTS}
identity Y = C + I + G - T
identity P = Y - W1 - W2
identity K = K(-1) + I
"""
AR = "    ar 1\n"


class Design(NamedTuple):
    name: str
    #: The rejections in all of its equations are pooled.
    model: str
    simulate: Callable[[np.random.Generator], pd.DataFrame]
    estimator: str = "ols"
    detail: bool = True


def persistent(shocks: np.ndarray, root: float) -> np.ndarray:
    return lfilter([1], [1, -root], shocks)


def quarterly(size: int, **series: np.ndarray) -> pd.DataFrame:
    """The last `size` periods, and two before them for lags."""
    index = pd.period_range("1960Q1", periods=size + 2, freq="Q")
    return pd.DataFrame({name: x[-len(index) :] for name, x in series.items()}, index)


def dynamic(size: int, root: float, rho: float, generator: np.random.Generator) -> pd.DataFrame:
    """The regressor is a random walk with drift."""
    shocks = generator.normal(size=(2, RUN_IN + size))
    x = np.cumsum(0.3 + 0.5 * shocks[0])
    return quarterly(size, x=x, y=persistent(0.3 * x + persistent(shocks[1], rho), root))


def correction(size: int, generator: np.random.Generator) -> pd.DataFrame:
    """From the middle of the sample on, the errors are half as large."""
    shocks = generator.normal(size=(2, RUN_IN + size))
    shocks[1, -size // 2 :] /= 2
    x = np.cumsum(0.5 + shocks[0])
    drive = 0.1 * np.roll(x, 1) + 0.3 * np.diff(x, prepend=0) + shocks[1]
    drive[0] = 0.0
    y = lfilter([1], [1, -1.2, 0.3], drive)
    return quarterly(size, x=x, y=y, dy=np.diff(y, prepend=0))


def keynes(size: int, rho: float, generator: np.random.Generator) -> pd.DataFrame:
    """The errors of consumption and of investment have a correlation of 0.45, as in Fair's example."""
    shocks = generator.normal(size=(3, RUN_IN + size))
    u = persistent(shocks[0], rho)
    v = 0.45 * shocks[0] + 0.9 * shocks[1]
    g = persistent(shocks[2], 0.9)
    c, i = np.zeros((2, RUN_IN + size))
    for t in range(1, RUN_IN + size):
        i[t] = 0.7 * i[t - 1] + 0.05 * (c + i + g)[t - 1] + v[t]
        c[t] = (0.6 * c[t - 1] + 0.25 * (i[t] + g[t]) + u[t]) / (1 - 0.25)
    return quarterly(size, C=c, I=i, G=g, Y=c + i + g)


def klein_samples() -> Callable[[np.random.Generator], pd.DataFrame]:
    """Klein's Model I at its 2SLS estimates, over its own 21 years."""
    model = dsim.load("klein1")
    a0, a1, a2, a3, b0, b1, b2, b3, c0, c1, c2, c3 = model.coefficients
    root = np.linalg.cholesky(model.estimate().error_covariance)
    names = ["C", "I", "W1", "Y", "P", "K"]
    history = model.data.loc["1920":"1941"]
    g, tax, w2, trend = history[["G", "T", "W2", "trend"]].to_numpy().T
    current = np.array([
        [1, 0, -a3, 0, -a1, 0], [0, 1, 0, 0, -b1, 0], [0, 0, 1, -c1, 0, 0],
        [-1, -1, 0, 1, 0, 0], [0, 0, 1, -1, 1, 0], [0, -1, 0, 0, 0, 1],
    ])  # fmt: skip

    def simulate(generator: np.random.Generator) -> pd.DataFrame:
        path = history[names].to_numpy().copy()
        for t in range(1, len(path)):
            u = root @ generator.normal(size=3)
            *_, y, p, k = path[t - 1]
            wages = c0 + c1 * (tax - w2)[t] + c2 * (y + (tax - w2)[t - 1]) + c3 * trend[t]
            behaviour = u + np.array([a0 + a2 * p + a3 * w2[t], b0 + b2 * p + b3 * k, wages])
            path[t] = np.linalg.solve(current, [*behaviour, g[t] - tax[t], -w2[t], k])
        return history.assign(**dict(zip(names, path.T, strict=True)))

    return simulate


def designs() -> Iterator[Design]:
    yield Design("OLS, lag 0.9, trending regressor, T = 60", DYNAMIC, partial(dynamic, 60, 0.9, 0))
    yield Design("OLS, lag 0.8, ar 0.3, T = 80", DYNAMIC + AR, partial(dynamic, 80, 0.8, 0.3))
    yield Design("OLS, error correction, errors halve, T = 80", CORRECTION, partial(correction, 80))
    yield Design("2SLS, lag, 7 instruments, T = 60", CONSUMPTION, partial(keynes, 60, 0), "2sls")
    yield Design(
        "2SLS, lag, ar 0.4, 7 instruments, T = 80",
        CONSUMPTION + AR,
        partial(keynes, 80, 0.4),
        "2sls",
    )
    klein = klein_samples()
    yield Design("2SLS, Klein's three equations, T = 21", KLEIN, klein, "2sls")
    yield Design("LIVE, Klein's three equations, T = 21", KLEIN, klein, "live")
    # The shortest samples in which Sargan's test has a p-value.
    for estimator, rho in (("2sls", 0), ("2sls", 0.4), ("liml", 0)):
        name = f"{estimator.upper()}, lag, {f'ar {rho}, ' if rho else ''}7 instruments, T = 210"
        model = CONSUMPTION + (AR if rho else "")
        yield Design(name, model, partial(keynes, 210, rho), estimator, detail=False)


def rows(sets: int = 600) -> Iterator[tuple[str, str, None, float, int]]:
    """(test, design, horizon, rejection rate, data sets). Each equation's data count as a set."""
    for seed, design in enumerate(designs()):
        found = rejections(design, sets, np.random.default_rng(seed))
        for test, verdicts in found.items():
            yield test, design.name, None, float(np.mean(verdicts)), len(verdicts)


def rejections(design: Design, sets: int, generator: np.random.Generator) -> dict[str, list[bool]]:
    found = defaultdict(list)
    samples = math.ceil(sets / design.model.count("stochastic"))
    for first in range(0, samples, TOGETHER):
        frames = [design.simulate(generator) for _ in range(min(TOGETHER, samples - first))]
        for test, rejects in printed_tests(estimated_together(design, frames)):
            found[test].append(rejects)
    return found


def estimated_together(design: Design, frames: list[pd.DataFrame]) -> dsim.Estimates:
    """Each data set has its number after the names of its series."""
    names = re.compile(rf"\b({'|'.join(frames[0].columns)})\b")
    model = "".join(names.sub(rf"\1_{number}", design.model) for number in range(len(frames)))
    data = pd.concat(
        [frame.add_suffix(f"_{number}") for number, frame in enumerate(frames)], axis=1
    )
    first = data.index[2 if data.index.freqstr.startswith("Q") else 1]
    sample = f"{first}:{data.index[-1]}"
    return dsim.estimate(
        model, data=data, estimator=design.estimator, sample=sample, detail=design.detail
    )


def printed_tests(result: dsim.Estimates) -> Iterator[tuple[str, bool]]:
    """Each with whether it rejects."""
    prints_sargan = "degrees of freedom, p =" in repr(result)
    for fit in result.equations.to_dict("records"):
        if np.isfinite(fit["durbin_h"]):
            yield "Durbin's h", abs(fit["durbin_h"]) > NORMAL_CRITICAL
        if prints_sargan:
            yield "Sargan", fit["overidentification_p"] <= LEVEL
        for column, test in BOOTSTRAPPED.items():
            if np.isfinite(fit.get(column, np.nan)):
                yield test, fit[column] <= LEVEL


if __name__ == "__main__":
    for test, design, _, rate, count in rows(*map(int, sys.argv[1:])):
        print(f"{test:28}{design:48}{rate:7.1%}{count:6}", flush=True)
