"""The last three columns of Table 1 in Calzolari and others (1982), beside runs of a like size.

The paper does not say how many replications it made. Its column for OLS fits runs of 100.
"""

import numpy as np

import dsim

REPLICATIONS = 100
INSTRUMENTS = ["W2", "T", "G"]
YEARS = range(1933, 1937)
#: By our name for the estimator: each instrument's standard error in each year.
PUBLISHED = {
    "ols": [[.164, .135, .131, .201], [.411, .280, .215, .224], [.600, .308, .242, .201]],
    "live:1": [[.481, .284, .258, .399], [.584, .328, .267, .258], [1.23, .513, .351, .249]],
    "live": [[.472, .233, .204, .397], [.485, .311, .282, .251], [1.11, .479, .350, .249]],
}  # fmt: skip


def standard_errors(estimator, runs):
    """As (instrument, year, run)."""
    result = dsim.control(
        "klein1",
        method="parametric",
        reestimator=estimator,
        resample="static",
        trials=REPLICATIONS * runs,
        seed=1,
        quiet=True,
    )
    policies = result.paths.sel(variable=INSTRUMENTS, window="parametric").to_numpy()
    return np.nanstd(policies.reshape(3, len(YEARS), runs, REPLICATIONS), axis=-1, ddof=1)


def rows(runs=500):
    """Each cell has the paper's figure, and the median and the central 99% of our runs."""
    ours = {
        name: np.quantile(standard_errors(name, runs), [0.005, 0.5, 0.995], -1)
        for name in PUBLISHED
    }
    for column, year in enumerate(YEARS):
        for row, instrument in enumerate(INSTRUMENTS):
            cells = []
            for name, figures in PUBLISHED.items():
                low, median, high = ours[name][:, row, column]
                figure = figures[row][column]
                mark = "" if low <= figure <= high else "**"
                cells.append(f"{mark}{figure:.3f}{mark}, {median:.3f} ({low:.3f} to {high:.3f})")
            yield [f"{year} {instrument}", *cells]
