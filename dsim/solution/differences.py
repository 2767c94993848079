"""The difference between two solutions."""

import numpy as np

from dsim.arrays import Array


def difference(values: Array, reference: Array, percent: bool) -> Array:
    with np.errstate(all="ignore"):
        return 100 * (values / reference - 1) if percent else values - reference
