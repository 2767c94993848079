"""Peak memory and the size of the store, for models with many variables and long horizons.

Each job is one command with one worker. Name jobs to run only those.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import DSIM, print_machine, print_table, whole_process

from dsim.store.store import Store


def ring(folder, variables, periods):
    """Each variable has errors and an exogenous variable of its own, and reads its neighbour."""
    lines = [
        f"identity log(y{i}) = 0.5*log(y{i}(-1)) + 0.1*log(y{(i - 1) % variables}(-1)) + 0.1*x{i}"
        "\n    sd 0.01"
        for i in range(variables)
    ]
    names = [f"{letter}{i}" for letter in "xy" for i in range(variables)]
    index = pd.period_range("1900Q1", periods=periods + 40, freq="Q", name="period")
    values = 1 + np.random.default_rng(1).random((len(index), len(names)))
    pd.DataFrame(values, index, names).to_csv(folder / "ring.csv", float_format="%.4f")
    (folder / "ring.dsim").write_text("\n".join(['data "ring.csv"', *lines]))
    return ["simulate", folder / "ring.dsim", "--periods", f"{index[40]}:{index[-1]}"]


MULTIPLIERS = "multipliers us --periods 1985Q1:2009Q3 --instrument G --method draw"
JOBS = {
    "284 × 200": lambda folder: [*ring(folder, 284, 200), "--trials", 10],
    "284 × 400": lambda folder: [*ring(folder, 284, 400), "--trials", 10],
    "1,000 × 400": lambda folder: [*ring(folder, 1000, 400), "--trials", 300],
    "1,000 × 400, antithetic": lambda folder: [
        *ring(folder, 1000, 400),
        *("--trials", 100, "--antithetic"),
    ],
    "1,000 × 400, exogenous too": lambda folder: [
        *ring(folder, 1000, 400),
        *("--trials", 100, "--draw", "errors,exogenous"),
    ],
    "multipliers": lambda folder: [*MULTIPLIERS.split(), "--trials", 10],
}


def row(name):
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        store = folder / "run.zarr"
        options = ["--store", store, "--seed", 1, "--workers", 1, "--quiet"]
        usage = whole_process([*DSIM, *JOBS[name](folder), *options])
        layout = Store.open(str(store)).layout
        trials = layout.trials * sum(field.bytes_per_trial for field in layout.fields.values())
        size = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
    figures = [f"{usage.megabytes:,.0f}", f"{size / 1e6:,.1f}", f"{size / trials:.2f}"]
    return [name, layout.trials, *figures, f"{usage.cpu:.0f}"]


if __name__ == "__main__":
    print_machine()
    headings = [
        "variables × periods",
        "trials",
        "peak, MB",
        "store, MB",
        "over its trials",
        "CPU, s",
    ]
    print_table(headings, map(row, sys.argv[1:] or JOBS))
