"""Several variables together: the forecast errors' covariance, joint regions, and a test."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from dsim.arrays import Array, Integers
from dsim.coordinates import coordinate
from dsim.reductions.tally import Tally
from dsim.runs.description import rows_of
from dsim.runtime.cluster import Cluster
from dsim.runtime.passes import sum_over_blocks
from dsim.store.blocks import BlockFiles
from dsim.store.layout import SUCCEEDED, Block

LEVEL = 0.9
#: Identities tie variables together, and then only the solver's error lies in some directions.
_RANK_TOLERANCE = 1e-10


def joint_statistics(
    files: BlockFiles, tally: Tally, stored: xr.Dataset, names: Sequence[str], cluster: Cluster
) -> xr.Dataset:
    """The covariance, joint region and χ² test of the named variables, by period.

    `stored` has the mean and the actual value of all stored variables. The region is
    (y − m)'S⁻¹(y − m) ≤ χ², and `joint_low` to `joint_high` is its projection on each axis. The test
    takes the actual values for y. Both assume normal errors.
    """
    from scipy import special

    rows = rows_of(stored, names)
    mean = stored["mean"].to_numpy()[rows].T
    actual = stored["actual"].to_numpy()[rows].T
    sums = sum_over_blocks("covariances", _products, files, tally, (rows, mean), cluster)
    with np.errstate(all="ignore"):
        covariance = sums / np.float64(tally.succeeded - 1)
        sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        statistic, rank = _chi_squared(actual - mean, covariance, sd)
        half_width = np.sqrt(special.chdtri(rank, 1 - LEVEL))[:, None] * sd
    by_variable = ("period", "joint_variable")
    return xr.Dataset(
        {
            "covariance": ((*by_variable, "other_variable"), covariance),
            "joint_low": (by_variable, mean - half_width),
            "joint_high": (by_variable, mean + half_width),
            "chi2": ("period", statistic),
            "chi2_df": ("period", rank),
            "chi2_p": ("period", special.chdtrc(rank, statistic)),
        },
        coords={
            "period": stored["period"],
            "joint_variable": coordinate(names),
            "other_variable": coordinate(names),
        },
    )


def _chi_squared(errors: Array, covariance: Array, sd: Array) -> tuple[Array, Integers]:
    """Each period's e'S⁻¹e for errors (period, variable), over the directions that vary, and S's rank."""
    scale = np.where(sd > 0, 1 / sd, 0.0)
    correlation = np.nan_to_num(covariance * scale[:, None] * scale[..., None])
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    varies = eigenvalues > _RANK_TOLERANCE
    components = np.einsum("pij,pi->pj", eigenvectors, errors * scale)
    statistic = np.where(varies, components**2 / eigenvalues, 0.0).sum(axis=1)
    return statistic, varies.sum(axis=1)


def _products(files: BlockFiles, block: Block, setting: tuple[list[int], Array]) -> Array:
    """(period, variable, variable): a block's sums of products of deviations from the mean."""
    rows, mean = setting
    succeeded = files.read("status", block) == SUCCEEDED
    paths = np.concatenate([files.read("paths", block, range(row, row + 1)) for row in rows])
    deviations = paths[..., succeeded].transpose(1, 0, 2) - mean[..., None]
    return deviations @ deviations.transpose(0, 2, 1)
