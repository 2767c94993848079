"""The FRB/US bootstrap beside bimets: CPU time a trial-quarter, and peak memory.

Run `python benchmarks/frbus.py`. It needs ../shared, and Rscript with bimets installed.
"""

import subprocess

from measure import (
    DSIM,
    FRBUS,
    FRBUS_BOOTSTRAP,
    ONE_THREAD,
    SHARED,
    flags,
    in_process,
    print_machine,
    print_table,
    whole_process,
)  # fmt: skip

import dsim

QUARTERS = 24
TRIALS = 100_000


def bimets_microseconds():
    """Its solver alone, at its best number of trials."""
    command = ["Rscript", SHARED / "bench" / "bimets_frbus.R", "5000"]
    return float(subprocess.run(command, env=ONE_THREAD, capture_output=True, check=True).stdout)


def dsim_microseconds(**options):
    """The whole call: reading, compiling, the cluster, draws, storing, moments and quantiles."""

    def run(trials):
        dsim.simulate(FRBUS, **FRBUS_BOOTSTRAP | options, trials=trials, workers=1, quiet=True)

    run(10)  # imports, and Numba's cache
    return 1e6 * in_process(lambda: run(TRIALS)).cpu / (TRIALS * QUARTERS)


def main():
    print_machine()
    memory = []
    for engine, trials in (("numba", 10**5), ("numba", 10**6), ("numpy", 10**5)):
        options = FRBUS_BOOTSTRAP | {"engine": engine, "trials": trials, "quiet": True}
        used = whole_process([*DSIM, "simulate", FRBUS, *flags(options)])
        memory.append([engine, f"{trials:,}", f"{used.wall:.1f}", f"{used.megabytes:.0f}"])
    print_table(["engine", "trials", "seconds, whole command", "peak MB"], memory)

    peer = bimets_microseconds()
    times = {
        "bimets": peer,
        "dsim, Numba": dsim_microseconds(),
        "dsim, Numba, storing all 284 variables": dsim_microseconds(keep=None),
        "dsim, NumPy": dsim_microseconds(engine="numpy"),
    }
    rows = [[name, f"{time:.2f}", f"{peer / time:.0f}"] for name, time in times.items()]
    print_table(["", "CPU µs a trial-quarter", "times bimets"], rows)


if __name__ == "__main__":
    main()
