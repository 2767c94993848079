"""What this machine's processor can do, and memory that suits it."""

import math

import numpy as np
from llvmlite import binding

from dsim.arrays import Array

_FEATURES = binding.get_host_cpu_features()
#: Tells apart the kinds of processor that share a home folder.
KIND = f"{binding.get_process_triple()} {binding.get_host_cpu_name()} {_FEATURES.flatten()}"
#: The numbers in one of its registers, or in two narrow ones.
LANES = 8 if _FEATURES.get("avx512f") else 4
#: Trials that move through an instruction together: eight of the CPU's registers. No result depends on it.
TILE = 8 * LANES
CACHE_LINE = 64


def aligned(*shape: int) -> Array:
    """An empty array that starts on a line of the cache."""
    size = math.prod(shape)
    padded = np.empty(size + CACHE_LINE // 8)
    start = -padded.ctypes.data % CACHE_LINE // 8
    return padded[start : start + size].reshape(shape)
