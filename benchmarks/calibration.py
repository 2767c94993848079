"""Whether dsim's bands and tests do what they claim: the tables of docs/calibration.md.

Run `python benchmarks/calibration.py [bands] [conditions] [tests] [policy]`. All four take about
40 minutes of one core. Only `conditions` needs ../shared, and only its costs vary between runs.
"""

import sys
import warnings

import band_coverage
import conditions
import policy_table
from measure import print_machine, print_table

import dsim


def bands():
    rows = []
    for world, method, shares, errors in band_coverage.rows():
        rows.append([world, method, *(f"{share:.1%}" for share in shares), f"{errors.max():.1%}"])
    horizons = [f"{horizon} ahead" for horizon in band_coverage.HORIZONS]
    print_table(["true model", "method", *horizons, "largest se"], rows)


def conditional_forecasts():
    moments, trials, worst = conditions.closed_form()
    print(
        f"In {trials:,} trials, the farthest of {moments} means and standard deviations is {worst:.1f} "
        "Monte Carlo standard errors from the closed form.\n"
    )
    headings = ["model", "trials", "failed", "largest relative miss", "cost over a plain trial's"]
    print_table([*headings, "seconds for 2,048 trials"], conditions.costs())


def policy():
    print_table(["", "OLS", "In.IV", "LIVE"], policy_table.rows())


PARTS = {"bands": bands, "conditions": conditional_forecasts, "policy": policy}

if __name__ == "__main__":
    warnings.simplefilter("ignore", dsim.DsimWarning)
    print_machine()
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
