"""Tables 1-a and 1-b of Bianchi, Calzolari and Weihs (1986), beside ours.

Run `python benchmarks/klein_tables.py > docs/klein.md`.
"""

import warnings

import numpy as np
import pandas as pd

import dsim

METHODS = ["analytic", "parametric", "bootstrap"]
REPLICATIONS, RUNS = 1000, 100
#: Inferred from Table 1-a itself. Of Y, T and W2 in 1947, only Y + T − W2 counts.
POSTWAR = pd.DataFrame(
    {"P": [26.2, None], "K": [197.7, None], "Y": [94.8, None], "T": [0, 9.2], "W2": [0, 8.7],
     "G": [None, 17.4], "trend": [None, 17]},
    index=[1947, 1948],
)  # fmt: skip
OPTIONS = {
    "1-a": {"sample": "1921:1941", "periods": 1948, "data": POSTWAR},
    "1-b": {"sample": "1921:1939", "periods": 1940},
}
#: The forecast, and the total standard errors by each method, as the paper prints them.
PUBLISHED = {
    "1-a": {
        "C": "78.07 2.51 2.56 2.56", "I": "9.221 1.68 1.68 1.67", "W1": "59.80 2.08 2.11 2.10",
        "Y": "95.49 3.98 3.99 3.99", "P": "26.98 2.35 2.32 2.37", "K": "206.9 1.68 1.68 1.67",
    },
    "1-b": {
        "C": "65.56 2.26 2.40 2.47", "I": "2.970 1.62 1.71 1.69", "W1": "45.94 1.92 2.08 2.06",
        "Y": "74.33 3.79 3.98 4.01", "P": "20.39 2.20 2.23 2.29", "K": "204.2 1.62 1.71 1.69",
    },
}  # fmt: skip


def reproduce(table):
    """Forecasts and analytic errors by variable; and each method's errors, as (variable, run)."""
    options = OPTIONS[table] | {"estimator": "live", "static": True, "seed": 1, "quiet": True}
    with warnings.catch_warnings(action="ignore", category=dsim.DsimWarning):  # heavy tails
        result = dsim.decompose("klein1", method=METHODS, trials=REPLICATIONS * RUNS, **options)
    exact = result.to_pandas().query("method == 'analytic'").set_index("variable")
    paths = result.paths.isel(period=0).load()
    variances = {
        name: np.nanvar(
            paths.sel(window=name).to_numpy().reshape(-1, RUNS, REPLICATIONS), axis=-1, ddof=1
        )
        for name in ("errors", *METHODS[1:])
    }
    return exact, {name: np.sqrt(variances["errors"] + variances[name]) for name in METHODS[1:]}


def like(value, printed):
    return f"{value:.{len(printed.partition('.')[2])}f}"


def main():
    print(f"""# Klein's Model I by four methods

Tables 1-a and 1-b of Bianchi, Calzolari and Weihs (1986) give the total standard errors of static
forecasts from LIVE estimates. `python benchmarks/klein_tables.py > docs/klein.md` regenerates this page.

Each cell has the paper's figure first, and then ours. The paper made one run of {REPLICATIONS:,}
replications. Re-estimated forecasts have heavy tails, so we give the median of {RUNS} such runs, and the
range of the central 95%.

The paper does not print its inputs for 1948. They were inferred from Table 1-a itself, so that table
is the weaker test.""")
    for table, published in PUBLISHED.items():
        exact, runs = reproduce(table)
        options = OPTIONS[table]
        print(
            f"\n## Table {table}: estimated over {options['sample']}, forecasting {options['periods']}\n"
        )
        print(f"| | forecast | {' | '.join(METHODS)} |\n{'|---' * 5}|")
        for row, (variable, figures) in enumerate(published.items()):
            forecast, analytic, *simulated = figures.split()
            cells = [f"{forecast}, {like(exact['deterministic'][variable], forecast)}"]
            cells.append(f"{analytic}, {like(exact['se'][variable], analytic)}")
            for figure, ours in zip(simulated, runs.values(), strict=True):
                low, median, high = np.quantile(ours[row], [0.025, 0.5, 0.975])
                cells.append(f"{figure}, {median:.2f} ({low:.2f} to {high:.2f})")
            print(f"| {variable} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
