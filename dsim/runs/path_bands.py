"""The bands that hold whole paths of some stored variables."""

import xarray as xr

from dsim.errors import warn
from dsim.reductions.path_bands import PathBand, path_bands_of
from dsim.reductions.tally import Tally
from dsim.runs.description import DIMS, really_varies
from dsim.runtime.cluster import Cluster
from dsim.runtime.passes import over_variables
from dsim.store.blocks import BlockFiles
from dsim.text import listing


def path_bands(
    files: BlockFiles,
    tally: Tally,
    rows: list[int],
    described: xr.Dataset,
    share: float,
    cluster: Cluster,
) -> xr.Dataset:
    """`path_low`, `path_high`, `path_level` and `path_coverage` of the variables that are `described`."""
    varies = really_varies(described).to_numpy()
    work = [(tally, (share, dict(zip(rows, varies, strict=True))))]
    (found,) = over_variables("bands", path_bands_of, files, work, rows, cluster)
    fields = enumerate(PathBand._fields)
    return xr.Dataset({f"path_{name}": (DIMS, found[..., place]) for place, name in fields})


def warn_of_blank_bands(result: xr.Dataset) -> None:
    """A path leaves the range of n others with a probability of up to 2/n in each period."""
    facts = result.attrs
    is_blank = result["path_low"].isnull().all("period") & (result["trials"] > 0)
    names = [
        name for name in result["variable"][is_blank].to_numpy() if name not in facts["events"]
    ]
    if names and not facts["seconds"]:
        enough = 4 * result.sizes["period"] / (1 - facts["path_band"])
        warn(
            f"path_band: the trials are too few for a band that holds {100 * facts['path_band']:g}% "
            f"of the paths of {listing(names)}, so it is blank. Run at least {enough:,.0f}."
        )
