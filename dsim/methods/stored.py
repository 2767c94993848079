"""The result of any method again, from its store."""

import xarray as xr

from dsim.errors import InputError
from dsim.methods.accuracy_table import accuracy_table
from dsim.methods.comparison import comparison_table
from dsim.methods.decomposition import decomposition_table
from dsim.methods.spread import spread_table
from dsim.methods.summary import Reading, statistics
from dsim.methods.trials import storing_seconds
from dsim.runtime.cluster import Placement, open_cluster
from dsim.runtime.graphs import tally_store
from dsim.store.store import Store


def summarise(store: Store, reading: Reading, placement: Placement) -> xr.Dataset:
    method = store.recipe.method
    if method not in ("simulate", "accuracy", "compare", "decompose", "multipliers", "control"):
        raise InputError(f"{store.url} comes from `{method}`. Upgrade dsim to read it.")
    if method != "simulate" and (reading.formulas or reading.joint):
        raise InputError(
            f"expressions, events and joint statistics need a store of `simulate`, not `{method}`"
        )
    with open_cluster(placement, storing_seconds(store.layout.bytes)) as cluster:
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
