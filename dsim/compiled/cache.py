"""Compiling a kernel once, and keeping it in Numba's cache where there is a folder for one."""

import hashlib
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

import llvmlite.binding
import numba

_SHARED_SOURCES = ("compiled/tiles.py", "compiled/elementary.py")


@cache
def kernel(function: Callable[..., Any], *sources: str) -> Callable[..., Any]:
    """The function, compiled to run without the GIL. `sources` are other files that it draws on.

    Numba watches only the defining file and does not lock its cache. So the cache file's name
    also tells apart the helpers' sources, and the kinds of CPU that share a home folder.
    """
    fingerprint = hashlib.sha256(llvmlite.binding.get_host_cpu_features().flatten().encode())
    for name in (*_SHARED_SOURCES, *sources):
        fingerprint.update(files("dsim").joinpath(name).read_bytes())
    function.__qualname__ = f"{function.__name__}_{fingerprint.hexdigest()[:16]}"
    try:
        return numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:
        return numba.njit(nogil=True, error_model="numpy")(function)
