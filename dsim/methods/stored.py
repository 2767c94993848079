"""The result of any method again, from its store."""

from collections.abc import Sequence

import xarray as xr

from dsim.errors import InputError
from dsim.methods.accuracy_table import accuracy_table
from dsim.methods.comparison import comparison_table
from dsim.methods.summary import statistics
from dsim.methods.trials import storing_seconds
from dsim.runtime.cluster import Placement, open_cluster
from dsim.runtime.graphs import tally_store
from dsim.store.store import Store


def summarise(
    store: Store, keep: Sequence[str], probabilities: Sequence[float], placement: Placement
) -> xr.Dataset:
    if store.recipe.method not in ("simulate", "accuracy", "compare"):
        raise InputError(
            f"{store.url} comes from `{store.recipe.method}`. Upgrade dsim to read it."
        )
    with open_cluster(placement, storing_seconds(store.layout.bytes)) as cluster:
        tallies = tally_store(store.files, cluster)
        if store.recipe.method == "accuracy":
            return accuracy_table(store, tallies, keep, cluster)
        if store.recipe.method == "compare":
            return comparison_table(store, tallies, keep, cluster)
        return statistics(store, tallies[0], keep, probabilities, cluster)
