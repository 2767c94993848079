"""Means and standard deviations from antithetic pairs and control variates, with honest errors.

An observation is a trial, or the average of a pair. With w = 1 for a trial that succeeded, d its
distance from the deterministic path, and l that of the linearised model, an observation has
(w, wd, wd², l, l²). The means of l and l² are known, so regression on them sharpens the other three.
The delta method then gives the errors of the mean and the variance over the trials that succeeded.
"""

import numpy as np

from dsim.arrays import Array
from dsim.store.blocks import BlockFiles
from dsim.store.layout import SUCCEEDED, Block


def products(files: BlockFiles, block: Block, setting: tuple[Array, bool]) -> Array:
    """(variable, period, 6, 6): sums of products of the five quantities and a constant."""
    deterministic, antithetic = setting
    good = files.read("status", block) == SUCCEEDED
    sums = np.zeros((*deterministic.shape, 6, 6))
    for row, centre in enumerate(deterministic):
        only = range(row, row + 1)
        d = np.where(good, files.read("paths", block, only)[0] - centre[:, None], 0.0)
        linear = files.read("linear", block, only)[0] if "linear" in files.layout.fields else 0 * d
        x = np.stack(np.broadcast_arrays(good, d, d * d, linear, linear * linear, 1.0), axis=1)
        if antithetic:
            x = (x[..., ::2] + x[..., 1::2]) / 2
        sums[row] = x @ x.transpose(0, 2, 1)
    return sums


def sharpened(sums: Array, linear_variance: Array, deterministic: Array) -> dict[str, Array]:
    n = sums[..., 5, 5, None]
    with np.errstate(all="ignore"):
        means = sums[..., 5, :5] / n
        covariance = (sums[..., :5, :5] - n[..., None] * means[..., None] * means[..., None, :]) / (
            n[..., None] - 1
        )
        # In an antithetic pair l cancels to rounding, which is no control.
        sizes = np.sqrt(np.stack([linear_variance, linear_variance**2], axis=-1))
        scale = np.where(sizes > 0, 1 / sizes, 0.0)
        controls = np.nan_to_num(covariance[..., 3:, 3:] * scale[..., None] * scale[..., None, :])
        inverse = (
            np.linalg.pinv(controls, rtol=1e-10, hermitian=True)
            * scale[..., None]
            * scale[..., None, :]
        )
        slopes = covariance[..., :3, 3:] @ inverse
        surprise = means[..., 3:] - np.stack([0 * linear_variance, linear_variance], axis=-1)
        w, first, second = np.moveaxis(
            means[..., :3] - (slopes @ surprise[..., None])[..., 0], -1, 0
        )
        left = (covariance[..., :3, :3] - slopes @ covariance[..., 3:, :3]) / n[..., None]

        def variance_along(*gradient: Array) -> Array:
            g = np.stack(gradient, axis=-1) / w[..., None]
            return np.maximum(np.einsum("...i,...ij,...j", g, left, g), 0.0)

        mean = first / w
        square = second / w
        one = np.ones_like(w)
        of_mean = variance_along(-mean, one, 0 * one)
        sd = np.sqrt(np.maximum(square - mean**2 + of_mean, 0.0))
        of_variance = variance_along(2 * mean**2 - square, -2 * mean, one)
        return {
            "mean": deterministic + mean,
            "sd": sd,
            "mean_se": np.sqrt(of_mean),
            "sd_se": np.where(sd > 0, np.sqrt(of_variance) / (2 * sd), 0.0),
        }
