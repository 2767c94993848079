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


def products(files: BlockFiles, block: Block, setting: tuple[range, Array, bool]) -> Array:
    """(variable, period, 6, 6): a block's sums of products of the five quantities and a constant.

    `setting` is some variables, their deterministic paths, and whether the trials are antithetic pairs.
    """
    variables, deterministic, antithetic = setting
    succeeded = files.read("status", block) == SUCCEEDED
    has_controls = "linear" in files.layout.fields
    sums = np.zeros((*deterministic.shape, 6, 6))
    for row, centre in enumerate(deterministic):
        rows = variables[row : row + 1]
        d = np.where(succeeded, files.read("paths", block, rows)[0] - centre[:, None], 0.0)
        linear = files.read("linear", block, rows)[0] if has_controls else 0 * d
        x = np.stack(np.broadcast_arrays(succeeded, d, d * d, linear, linear * linear, 1.0), axis=1)
        if antithetic:
            x = (x[..., ::2] + x[..., 1::2]) / 2
        sums[row] = x @ x.transpose(0, 2, 1)
    return sums


def sharpened(sums: Array, linear_variance: Array, deterministic: Array) -> dict[str, Array]:
    """The mean and the sd, each with its Monte Carlo standard error, from the sums of `products`."""
    with np.errstate(all="ignore"):
        means, covariance = _controlled_means(sums, linear_variance)
        w, wd, wd2 = np.moveaxis(means, -1, 0)

        def delta_method_variance(*gradient: Array) -> Array:
            g = np.stack(gradient, axis=-1) / w[..., None]
            return np.maximum(np.einsum("...i,...ij,...j", g, covariance, g), 0.0)

        mean = wd / w
        mean_square = wd2 / w
        one = np.ones_like(w)
        variance_of_mean = delta_method_variance(-mean, one, 0 * one)
        variance_of_variance = delta_method_variance(2 * mean**2 - mean_square, -2 * mean, one)
        sd = np.sqrt(np.maximum(mean_square - mean**2 + variance_of_mean, 0.0))
        return {
            "mean": deterministic + mean,
            "sd": sd,
            "mean_se": np.sqrt(variance_of_mean),
            "sd_se": np.where(sd > 0, np.sqrt(variance_of_variance) / (2 * sd), 0.0),
        }


def _controlled_means(sums: Array, linear_variance: Array) -> tuple[Array, Array]:
    """The means of (w, wd, wd²) after regression on (l, l²), and the covariance of those means."""
    n = sums[..., 5, 5, None]
    means = sums[..., 5, :5] / n
    centred_sums = sums[..., :5, :5] - n[..., None] * means[..., None] * means[..., None, :]
    covariance = centred_sums / (n[..., None] - 1)

    slopes = covariance[..., :3, 3:] @ _invert_controls(covariance[..., 3:, 3:], linear_variance)
    known_means = np.stack([0 * linear_variance, linear_variance], axis=-1)
    surprise = means[..., 3:] - known_means
    controlled = means[..., :3] - (slopes @ surprise[..., None])[..., 0]
    residual_covariance = covariance[..., :3, :3] - slopes @ covariance[..., 3:, :3]
    return controlled, residual_covariance / n[..., None]


def _invert_controls(covariance: Array, linear_variance: Array) -> Array:
    """The pseudo-inverse of the covariance of (l, l²), with each scaled by its known size.

    In an antithetic pair l cancels to rounding error, which must not serve as a control.
    """
    sizes = np.sqrt(np.stack([linear_variance, linear_variance**2], axis=-1))
    scale = np.where(sizes > 0, 1 / sizes, 0.0)
    scaled = np.nan_to_num(covariance * scale[..., None] * scale[..., None, :])
    inverse = np.linalg.pinv(scaled, rtol=1e-10, hermitian=True)
    return inverse * scale[..., None] * scale[..., None, :]
