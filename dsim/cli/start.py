"""Shortening a command's start, in ways that only the owner of the process may."""

import gc
import sys

from dsim.api.commands import COMMANDS

#: Python's own is 700.
_OBJECTS_BETWEEN_COLLECTIONS = 10_000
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
    # Imports make many objects and no garbage, so a search for cycles among them is wasted.
    gc.disable()
    if "engine" in options and engine != "numpy":
        from dsim.compiled.kernels import compile_meanwhile

        compile_meanwhile(_SOLVER, *[_MOMENTS] * runs_tasks)
    command.find(name)
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()
