"""What a second core adds to whole commands on the default local cluster.

Run `python benchmarks/cores.py`. It needs ../shared, Linux, and two cores.
"""

import os
from statistics import median

from measure import (
    DSIM,
    FAIR_US,
    FRBUS,
    FRBUS_BOOTSTRAP,
    TEN_OF_FAIR,
    flags,
    print_machine,
    print_table,
    whole_process,
)

PAIRS = 2
BOOTSTRAP = {"method": "bootstrap", "trials": 16_384, "keep": TEN_OF_FAIR, "seed": 1}
WORK = {
    "Fair's US, 16,384 bootstrap replications": ["decompose", FAIR_US, *flags(BOOTSTRAP)],
    "Klein, 8,192 samples by FIML": [
        "compare",
        "klein1",
        *flags({"estimator": "fiml", "trials": 8192, "seed": 1, "max_failed": 1}),
    ],
    "FRB/US, 100,000 trials on NumPy": [
        "simulate",
        FRBUS,
        *flags(FRBUS_BOOTSTRAP | {"engine": "numpy", "trials": 10**5}),
    ],
}


def seconds(words, cores):
    """A command inherits the cores that this process may use."""
    every = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(every)[:cores])
    try:
        return whole_process([*DSIM, *words], quiet=True).wall
    finally:
        os.sched_setaffinity(0, every)


def main():
    print_machine()
    rows = []
    for name, words in WORK.items():
        pairs = [(seconds(words, 1), seconds(words, 2)) for _ in range(PAIRS)]
        times = [f"{median(own):.1f}" for own in zip(*pairs, strict=True)]
        rows.append([name, *times, f"{median(one / two for one, two in pairs):.2f}"])
    print_table(["seconds, whole process", "one core", "two cores", "times as fast"], rows)


if __name__ == "__main__":
    main()
