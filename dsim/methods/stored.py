"""What a store can tell: the result of any method again, its progress, and densities."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from dsim.errors import ComputationError, InputError
from dsim.methods.accuracy_table import accuracy_table
from dsim.methods.comparison import comparison_table
from dsim.methods.decomposition import decomposition_table
from dsim.methods.solution import labels
from dsim.methods.spread import spread_table
from dsim.methods.summary import Reading, outcome, statistics
from dsim.methods.trials import storing_seconds
from dsim.runtime.cluster import Placement, open_cluster
from dsim.runtime.graphs import sum_over_blocks, tally_store
from dsim.store.densities import bin_counts, bin_edges
from dsim.store.store import Store
from dsim.text import listing


def summarise(store: Store, reading: Reading, placement: Placement) -> xr.Dataset:
    method = store.recipe.method
    if method not in ("simulate", "accuracy", "compare", "decompose", "multipliers", "control"):
        raise InputError(f"{store.url} comes from `{method}`. Upgrade dsim to read it.")
    if method != "simulate" and (reading.formulas or reading.joint):
        raise InputError(
            f"expressions, events and joint statistics need a store of `simulate`, not `{method}`"
        )
    with open_cluster(placement, storing_seconds(store.layout.bytes), store.url) as cluster:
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
    with open_cluster(placement, storing_seconds(store.layout.bytes), store.url) as cluster:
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
        {"window": labels(list(names))},
        attributes | {"url": store.url, "method": store.recipe.method},
    )


def densities(store: Store, keep: Sequence[str], bins: int, placement: Placement) -> xr.Dataset:
    """By variable, period and bin, for a store of `simulate`."""
    constants = store.constants()
    rows = constants.get_index("variable").get_indexer(list(keep)).tolist()
    with open_cluster(placement, storing_seconds(store.layout.bytes), store.url) as cluster:
        (tally,) = tally_store(store.files, cluster)
        if tally.damage or not tally.succeeded:
            raise ComputationError(
                listing(tally.damage, most=3) or f"{store.url} has no solved trials"
            )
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
    coordinates = {"variable": labels(keep), "period": constants["period"]}
    return xr.Dataset({name: (dims, x) for name, x in values.items()}, coordinates)
