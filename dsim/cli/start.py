"""Shortening a command's start, in ways that only the owner of the process may."""

import gc
import sys

from dsim.api.commands import COMMANDS

#: Python's own is 700.
_OBJECTS_BETWEEN_COLLECTIONS = 10_000


def start_quickly(name: str) -> None:
    """Import the command."""
    command = COMMANDS[name]
    runs_tasks = any(option.name == "workers" for option in command.options)
    # xarray imports these if it can, to look out for lazy arrays. No command makes one.
    sys.modules.setdefault("dask.array" if runs_tasks else "dask", None)  # type: ignore[arg-type]
    # Imports make many objects and no garbage, so a search for cycles among them is wasted.
    gc.disable()
    command.find(name)
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()
