"""What a store can tell: the result of any method again, its progress, and densities."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from dsim.coordinates import coordinate
from dsim.errors import ComputationError, InputError
from dsim.methods.accuracy.table import accuracy_table
from dsim.methods.comparison import comparison_table
from dsim.methods.decomposition import decomposition_table
from dsim.methods.spread import spread_table
from dsim.reductions.densities import bin_counts, bin_edges
from dsim.reductions.tails import running_sd
from dsim.reductions.tally import Tally
from dsim.runs.run import stored_dataset
from dsim.runs.summary import SummaryOptions, outcome, statistics
from dsim.runtime.cluster import Cluster, Placement, open_cluster
from dsim.runtime.graphs import over_variables, sum_over_blocks, tally_store
from dsim.store.store import Store
from dsim.text import listing
from dsim.uncertainty.trials import reading_seconds

_CONVERGENCE_STEPS = 60


def summarise(store: Store, reading: SummaryOptions, placement: Placement) -> xr.Dataset:
    method = store.recipe.method
    if method not in ("simulate", "accuracy", "compare", "decompose", "multipliers", "control"):
        raise InputError(f"{store.url} comes from `{method}`. Upgrade dsim to read it.")
    if method != "simulate" and (reading.formulas or reading.joint):
        raise InputError(
            f"expressions, events and joint statistics need a store of `simulate`, not `{method}`"
        )
    with open_cluster(placement, reading_seconds(store.layout.bytes), store.url) as cluster:
        tallies = tally_store(store.files, cluster)
        if method == "accuracy":
            return accuracy_table(store, tallies, reading.keep, cluster)
        if method == "compare":
            return comparison_table(store, tallies, reading.keep, cluster)
        if method == "decompose":
            return decomposition_table(store, tallies, reading, cluster)
        if method in ("multipliers", "control"):
            return spread_table(store, tallies, reading, cluster)
        return statistics(store, tallies[0], reading, cluster)


def progress(store: Store, placement: Placement) -> xr.Dataset:
    """How far each window is. Every finished block is checked."""
    with open_cluster(placement, reading_seconds(store.layout.bytes), store.url) as cluster:
        tallies = tally_store(store.files, cluster)
    constants = store.constants()
    names = constants["window"].to_numpy() if store.layout.windows else ["all"]
    # Where windows have periods of their own, they count from 1.
    periods = store.details.get("periods") or list(map(str, constants["period"].to_numpy()))
    counts = {
        "planned": [store.layout.trials] * len(tallies),
        "trials": [tally.succeeded for tally in tallies],
        "failed": [tally.failed for tally in tallies],
        "blocks": [store.layout.blocks_each] * len(tallies),
        "finished": [len(tally.done) for tally in tallies],
        "damaged": [len(tally.damage) for tally in tallies],
    }
    attributes = outcome(store, tallies, [periods] * len(tallies))
    return xr.Dataset(
        {name: ("window", values) for name, values in counts.items()},
        {"window": coordinate(list(names))},
        attributes | {"url": store.url, "method": store.recipe.method},
    )


def history(store: Store, keep: Sequence[str]) -> pd.DataFrame:
    """The data behind a run, with its derived series."""
    dataset = stored_dataset(store, store.constants())
    index = dataset.data.index
    return pd.DataFrame({name: dataset.history.series(name, index) for name in keep}, index)


def convergence(store: Store, keep: Sequence[str], placement: Placement) -> xr.DataArray:
    """The standard deviation of the first so many trials, for a store of `simulate`."""
    constants = store.constants()
    rows = constants.get_index("variable").get_indexer(list(keep)).tolist()
    with open_cluster(placement, reading_seconds(store.layout.bytes), store.url) as cluster:
        tally = _whole_tally(store, cluster)
        counts = np.geomspace(min(20, tally.succeeded), tally.succeeded, _CONVERGENCE_STEPS)
        trials = np.unique(counts.round().astype(int)).tolist()
        (sd,) = over_variables("running", running_sd, store.files, [(tally, trials)], rows, cluster)
    periods = constants["period"].to_numpy()
    return xr.DataArray(sd, {"variable": coordinate(keep), "period": periods, "trials": trials})


def _whole_tally(store: Store, cluster: Cluster) -> Tally:
    (tally,) = tally_store(store.files, cluster)
    if tally.damage or not tally.succeeded:
        raise ComputationError(listing(tally.damage, most=3) or f"{store.url} has no solved trials")
    return tally


def densities(store: Store, keep: Sequence[str], bins: int, placement: Placement) -> xr.Dataset:
    """By variable, period and bin, for a store of `simulate`."""
    constants = store.constants()
    rows = constants.get_index("variable").get_indexer(list(keep)).tolist()
    with open_cluster(placement, reading_seconds(store.layout.bytes), store.url) as cluster:
        tally = _whole_tally(store, cluster)
        edges = bin_edges(store.files, tally, rows, bins)
        counts = sum_over_blocks(
            "densities", bin_counts, store.files, tally, (rows, edges), cluster
        )
    dims = ("variable", "period", "bin")
    values = {
        "lower": edges[..., :-1],
        "upper": edges[..., 1:],
        "density": counts / np.diff(edges) / tally.succeeded,
    }
    coordinates = {"variable": coordinate(keep), "period": constants["period"]}
    return xr.Dataset({name: (dims, x) for name, x in values.items()}, coordinates)
