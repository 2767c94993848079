"""Solving a loaded FRB/US again, beside a release that reads it for every solution.

Run `python benchmarks/loaded.py RELEASE`, where RELEASE is a checkout of commit 1cb2735. It needs
../shared. Each time is the least of several tries, and the two sides take turns.
"""

import json
import subprocess
import sys
import time
import warnings
from itertools import count
from unittest.mock import patch

from measure import (
    FAIR_US,
    FRBUS,
    FRBUS_BASELINE,
    FRBUS_BOOTSTRAP,
    ONE_THREAD,
    print_machine,
    print_table,
)

import dsim
from dsim.methods import simulation

ROUNDS = 3
TRIALS = 100_000
#: Each try has a size of its own, so that no answer can be kept from the one before.
CHANGES = {
    "another add-factor": lambda size: {"adjust": f"eco += {size / 2000}"},
    "another exogenous path": lambda size: {"set": f"poilrt *= {1 + size / 100}"},
}
_SIZES = count(1)


def least(work, tries):
    seconds = []
    for _ in range(tries):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


def trial_seconds():
    """Of the trials alone: draws, solving, storing and moments."""
    run_job = simulation.run_job
    seconds = []

    def timed(*arguments):
        start = time.process_time()
        result = run_job(*arguments)
        seconds.append(time.process_time() - start)
        return result

    with patch.object(simulation, "run_job", timed):
        for _ in range(2):
            dsim.simulate(FRBUS, **FRBUS_BOOTSTRAP, trials=TRIALS, workers=1, quiet=True)
    return min(seconds)


def measure():
    """In whichever version of dsim this process has."""
    warnings.simplefilter("ignore", dsim.DsimWarning)
    options = dict(FRBUS_BASELINE)
    model = dsim.load(FRBUS, data=options.pop("data")) if hasattr(dsim, "load") else FRBUS
    dsim.solve(model, **options)
    tries = 3 if model is FRBUS else 20
    seconds = {
        name: least(
            lambda c=change: dsim.solve(model, **options, **c(next(_SIZES))).to_pandas(), tries
        )
        for name, change in CHANGES.items()
    }
    print(json.dumps(seconds | {f"{TRIALS:,} trials, from the files": trial_seconds()}))


def edits():
    """One more term in one equation of Fair's US model, against estimating all of it."""
    warnings.simplefilter("ignore", dsim.DsimWarning)
    model = dsim.load(FAIR_US)
    name = model.coefficients.index[0].partition(".")[0]
    text = model.equations[name].text.replace(" = ", " = {extra}*season + ", 1)
    again = least(lambda: model.replace(equations=text).coefficients, 5)
    return again, least(lambda: dsim.load(FAIR_US).coefficients, 3)


def main(release):
    print_machine()
    places = {"now": {}, "release": {"PYTHONPATH": release}}
    best = {"now": {}, "release": {}}
    for _ in range(ROUNDS):
        for side, place in places.items():
            done = subprocess.run(
                [sys.executable, __file__], env=ONE_THREAD | place, capture_output=True, check=True
            )
            for name, seconds in json.loads(done.stdout).items():
                best[side][name] = min(seconds, best[side].get(name, seconds))
    rows = [
        [
            name,
            f"{1e3 * now:,.1f}",
            f"{1e3 * best['release'][name]:,.0f}",
            f"{best['release'][name] / now:.2f}",
        ]
        for name, now in best["now"].items()
    ]
    print_table(["FRB/US, CPU ms", "now", "release", "times as fast"], rows)
    again, whole = edits()
    print(
        f"Fair's US: {1e3 * again:.0f} ms for one new equation, and {1e3 * whole:.0f} from the files."
    )


if __name__ == "__main__":
    main(sys.argv[1]) if sys.argv[1:] else measure()
