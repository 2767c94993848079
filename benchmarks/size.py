"""How the time to load and solve a model grows with its size: ten times the size against one."""

import time
import warnings

import numpy as np
import pandas as pd
from measure import print_machine, print_table

import dsim


def many_equations(size, start):
    """One simultaneous block."""
    lines = [f"{start}y{i} = 0.5*y{i}(-1) + {0.05 / size}*total + x{i}" for i in range(size)]
    return [*lines, f"{start}total = " + " + ".join(f"y{i}" for i in range(size))]


def chain(size, start):
    return [f"{start}y{i} = 0.5*y{i}(-1) + 0.1*y{max(i - 1, 0)} + x{i}" for i in range(size)]


def estimated(size, start):
    return [f"stochastic y{i} = {{a}} + {{b}}*x{i}" for i in range(size)]


def long_identity(size, start):
    return [f"{start}total = " + " + ".join(f"0.5*x{i}*y{i}(-1)" for i in range(size)), ""]


def seconds(lines, size):
    names = [f"{letter}{i}" for letter in "xy" for i in range(size)]
    values = 1 + np.random.default_rng(1).random((20, len(names)))
    data, began = pd.DataFrame(values, range(2000, 2020), names), time.process_time()
    dsim.solve("\n".join(lines), data=data, periods="2016:2019")
    return time.process_time() - began


def main():
    warnings.simplefilter("ignore", dsim.DsimWarning)
    print_machine()
    seconds(many_equations(10, "identity "), 10)
    rows = []
    for title, build, start in (
        ("one simultaneous block", many_equations, "identity "),
        ("the same, as EViews text", many_equations, "@identity "),
        ("a chain of equations", chain, "identity "),
        ("estimated equations", estimated, ""),
        ("terms of one identity", long_identity, "identity "),
    ):
        small, large = (
            min(seconds(build(size, start), size) for _ in range(2)) for size in (500, 5000)
        )
        rows.append([title, f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}"])
    print_table(["model", "500, s", "5,000, s", "ratio"], rows)


if __name__ == "__main__":
    main()
