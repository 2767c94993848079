"""Conditional forecasts: their moments against a closed form, their misses, and their cost."""

import numpy as np
import pandas as pd
from measure import FRBUS, FRBUS_BOOTSTRAP, in_process

import dsim

ALONE = {"seed": 1, "workers": 1, "quiet": True}
#: Each has the variable, the period and the value.
OF_US = [("GDP", "2008Q3", 13300), ("U", "2008Q4", 6.9), ("R", "2009Q1", 1), ("INF4", "2009Q3", 1)]
OF_FRBUS = [
    ("xgdp", "2040Q4", 29900), ("lur", "2041Q4", 5.5), ("rff", "2042Q4", 1.5), ("picxfe", "2045Q4", 1.5),
]  # fmt: skip
LINEAR = """
stochastic X = 0.8*X(-1) + 0.3*Y
    sd 1
stochastic Y = 0.5*Y(-1) - 0.4*X + 0.2*X(-1)
    sd 2
"""


def closed_form(trials=200_000):
    """The largest distance of any mean or standard deviation from it, in Monte Carlo standard errors."""
    periods = 8
    current = np.kron(np.eye(periods), [[1, -0.3], [0.4, 1]])
    lagged = np.kron(np.eye(periods, k=-1), [[0.8, 0], [0.2, 0.5]])
    effects = np.linalg.inv(current - lagged) * np.tile([1, 2], periods)
    covariance = effects @ effects.T
    given = [2 * 2, 2 * 5 + 1]
    gain = covariance[:, given] @ np.linalg.inv(covariance[np.ix_(given, given)])
    data = pd.DataFrame({"X": [0.0], "Y": [0.0]}, index=[2000])
    options = {"periods": "2001:2008", "given": ["X = 3 @ 2003", "Y = -2 @ 2006"], "trials": trials}
    found = dsim.simulate(LINEAR, data=data, **options, **ALONE).to_xarray()
    free = np.setdiff1d(np.arange(2 * periods), given)
    variances = np.diagonal(covariance - gain @ covariance[given])
    exact = {"mean": (gain @ [3, -2])[free], "sd": np.sqrt(variances[free])}
    ours = {
        name: found[name].T.to_numpy().ravel()[free] for name in ("mean", "sd", "mean_se", "sd_se")
    }
    worst = max(np.max(np.abs(ours[name] - exact[name]) / ours[f"{name}_se"]) for name in exact)
    return 2 * len(free), trials, worst


def costs():
    """The cost is that of the further trials in a longer run, so that no fixed cost counts."""
    options = {name: value for name, value in FRBUS_BOOTSTRAP.items() if name != "seed"}
    frbus = dsim.load(FRBUS, data=options.pop("data"))
    cases = [
        ("`us`", dsim.load("us"), {}, OF_US, 400_000),
        (
            "`us`, coefficients drawn too",
            dsim.load("us"),
            {"draw": "errors,coefficients"},
            OF_US,
            400_000,
        ),
        ("FRB/US, bootstrap", frbus, options, OF_FRBUS, 50_000),
    ]
    for name, model, options, conditions, trials in cases:
        given = [f"{variable} = {value} @ {period}" for variable, period, value in conditions]
        plain, _ = _seconds(model, options, trials)
        conditional, fixed = _seconds(model, options | {"given": given}, trials)
        # As expressions, since a variable that has met its condition is stored at exactly that value.
        unrounded = [f"1*{text}" for text in given]
        result = model.simulate(**options, given=unrounded, trials=trials, **ALONE)
        misses = [
            abs(result.paths.sel(variable=v, period=t) / x - 1).max() for v, t, x in conditions
        ]
        worst = max(map(float, misses))
        yield (
            name,
            f"{trials:,}",
            result.failed,
            f"{worst:.0e}",
            f"{conditional / plain:.1f}",
            f"{fixed:.1f}",
        )


def _seconds(model, options, trials):
    def least(count):
        runs = (
            in_process(lambda: model.simulate(**options, trials=count, **ALONE)) for _ in range(3)
        )
        return min(run.cpu for run in runs)

    few = least(2048)
    return least(2048 + trials) - few, few
