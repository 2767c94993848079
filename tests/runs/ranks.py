"""A path band from the ranks of all the trials in memory. It uses nothing of dsim."""

import numpy as np
from scipy.stats import rankdata


def path_band_of(paths, share):
    """The low and high edges, the level and the coverage, for paths (period, trial)."""
    count = paths.shape[1]
    others_beyond = np.minimum(rankdata(paths, "max", axis=1), rankdata(-paths, "max", axis=1)) - 1
    depths = others_beyond.min(axis=0)
    pointwise = int((1 - share) / 2 * (count - 1)) + 1
    depth = max(k for k in range(pointwise + 1) if np.mean(depths >= k) >= share)
    assert depth, "the trials are too few"
    ordered = np.sort(paths, axis=1)
    level = 1 - 2 * depth / (count + 1)
    return ordered[:, depth - 1], ordered[:, -depth], level, np.mean(depths >= depth)
