"""Shortening a command's start, in ways that only the owner of the process may."""

import sys

from dsim.api.commands import COMMANDS
from dsim.processes import importing

_SOLVER = "dsim.program.numba_executor:INTERPRETER"
_MOMENTS = "dsim.compiled.reductions:CENTRAL_SUMS"


def start_quickly(name: str, engine: str | None) -> None:
    """Import the command. On first use, its kernels are compiled in the meantime."""
    command = COMMANDS[name]
    options = {option.name for option in command.options}
    runs_tasks = "workers" in options
    # xarray imports these if it can, to look out for lazy arrays. No command makes one.
    if "xarray" not in sys.modules:
        sys.modules.setdefault("dask.array" if runs_tasks else "dask", None)  # type: ignore[arg-type]
    with importing():
        if "engine" in options and engine != "numpy":
            from dsim.compiled.kernels import compile_meanwhile

            compile_meanwhile(_SOLVER, *[_MOMENTS] * runs_tasks)
        command.find(name)
