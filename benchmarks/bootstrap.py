"""Bootstrap re-estimation: Klein beside a loop over linearmodels, and Fair's US model.

Run `python benchmarks/bootstrap.py`. It needs ../shared, and the `dev` extra.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from linearmodels import IV2SLS
from measure import (
    DSIM,
    FAIR_US,
    flags,
    in_process,
    print_machine,
    print_table,
    whole_process,
)

import dsim

BOOTSTRAP = {"method": "bootstrap", "seed": 1, "quiet": True}
LOOPS, REPLICATIONS = 100, 100_000


def linearmodels_loop():
    """Only the three estimations of each replication: no sample is solved, and no forecast."""
    d = pd.read_csv(Path(__file__).parents[1] / "models" / "klein1" / "klein1.csv")
    d = d.assign(one=1.0, W=d.W1 + d.W2, X=d.Y + d["T"] - d.W2)
    d = d.assign(P1=d.P.shift(), K1=d.K.shift(), X1=d.X.shift())[1:]
    instruments = ["one", "G", "T", "W2", "trend", "P1", "K1", "X1"]
    equations = {
        "C": (["one", "P1"], ["P", "W"]),
        "I": (["one", "P1", "K1"], ["P"]),
        "W1": (["one", "X1", "trend"], ["X"]),
    }
    arrays = [
        [
            d[names].to_numpy()
            for names in (left, own, endogenous, [z for z in instruments if z not in own])
        ]
        for left, (own, endogenous) in equations.items()
    ]
    generator = np.random.default_rng(1)
    for _ in range(LOOPS):
        for y, *rest in arrays:
            IV2SLS(y + generator.normal(size=len(y)), *rest).fit(cov_type="unadjusted")


def main():
    warnings.simplefilter("ignore", dsim.DsimWarning)
    print_machine()
    rows = []
    jobs = [
        ("klein1", 10**5),
        ("klein1", 10**6),
        (FAIR_US, 1000),
    ]
    for model, trials in jobs:
        used = whole_process([*DSIM, "decompose", model, *flags(BOOTSTRAP | {"trials": trials})])
        rows.append([Path(model).name, f"{trials:,}", f"{used.wall:.0f}", f"{used.megabytes:.0f}"])
    print_table(["model", "replications", "seconds, whole command", "peak MB"], rows)

    def ours(trials):
        dsim.decompose("klein1", **BOOTSTRAP, periods=1941, trials=trials, workers=1)

    ours(10)
    times = {
        "linearmodels' IV2SLS": 1e6 * in_process(linearmodels_loop).cpu / LOOPS,
        "dsim": 1e6 * in_process(lambda: ours(REPLICATIONS)).cpu / REPLICATIONS,
    }
    rows = [
        [name, f"{time:,.0f}", f"{max(times.values()) / time:.0f}"] for name, time in times.items()
    ]
    print_table(["", "CPU µs a replication", "times as fast"], rows)


if __name__ == "__main__":
    main()
