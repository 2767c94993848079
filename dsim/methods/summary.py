"""The statistics of a stored simulation, reduced out of core."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from dsim.methods.trials import storing_seconds
from dsim.runtime.cluster import Cluster, Placement, open_cluster
from dsim.runtime.graphs import store_quantiles, tally_store
from dsim.store.moments import Moments
from dsim.store.store import Store
from dsim.store.tally import Tally


def summarise(
    store: Store, keep: Sequence[str], probabilities: Sequence[float], placement: Placement
) -> xr.Dataset:
    with open_cluster(placement, storing_seconds(store.layout.bytes)) as cluster:
        (tally,) = tally_store(store.files, cluster)
        return statistics(store, tally, keep, probabilities, cluster)


def statistics(
    store: Store,
    tally: Tally,
    keep: Sequence[str],
    probabilities: Sequence[float],
    cluster: Cluster,
) -> xr.Dataset:
    """By variable and period. The attributes tell how the run went."""
    result = store.constants()[["deterministic"]]
    moments = tally.moments or Moments.of(np.empty((*result["deterministic"].shape, 0)))
    dims = ("variable", "period")
    result = result.assign({name: (dims, values) for name, values in moments.finish().items()})
    rows = result.get_index("variable").get_indexer(list(keep)).tolist()
    quantiles = store_quantiles(store.files, tally, rows, probabilities, cluster)
    result = result.isel(variable=rows).assign_coords(probability=list(probabilities))
    result["quantiles"] = ((*dims, "probability"), quantiles)
    return result.assign_attrs(outcome(store, tally, result["period"].to_numpy().tolist()))


def outcome(store: Store, tally: Tally, periods: Sequence[str]) -> dict[str, object]:
    causes, equations = store.details["causes"], store.details["equations"]
    failures = [
        {"period": periods[t], "equation": equations[i], "cause": causes[str(status)], "trials": n}
        for (status, t, i), n in sorted(
            tally.failures.items(), key=lambda item: (-item[1], item[0])
        )
    ]
    return {
        "source": store.details["source"],
        "options": store.recipe.options,
        "seed": store.recipe.seed,
        "planned": store.layout.trials,
        "trials": tally.succeeded,
        "failed": tally.failed,
        "failures": failures,
        "damage": list(tally.damage),
    }
