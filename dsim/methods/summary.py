"""The statistics of a stored simulation, reduced out of core."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from dsim.runtime.cluster import Cluster
from dsim.runtime.graphs import over_variables
from dsim.store.moments import Moments
from dsim.store.store import Store
from dsim.store.tally import Tally, quantiles_of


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
    (quantiles,) = over_variables(
        "quantiles", quantiles_of, store.files, [(tally, probabilities)], rows, cluster
    )
    result = result.isel(variable=rows).assign_coords(probability=list(probabilities))
    result["quantiles"] = ((*dims, "probability"), quantiles)
    return result.assign_attrs(outcome(store, [tally], [result["period"].to_numpy()]))


def outcome(store: Store, tallies: Sequence[Tally], periods: Iterable[Any]) -> dict[str, Any]:
    """How the run went, over some windows, each with the labels of its periods."""
    causes, equations = store.details["causes"], store.details["equations"]
    counts: Counter[tuple[str, str, str]] = Counter()
    for tally, labels in zip(tallies, periods, strict=True):
        for (status, period, equation), count in sorted(tally.failures.items()):
            place = (
                labels[period] if period >= 0 else "",
                equations[equation] if equation >= 0 else "",
            )
            counts[*place, causes[str(status)]] += count
    keys = ("period", "equation", "cause", "trials")
    return {
        "source": store.details["source"],
        "options": store.recipe.options,
        "exogenous": store.details.get("exogenous"),
        "left_alone": store.details.get("left_alone"),
        "seed": store.recipe.seed,
        "planned": store.layout.trials * len(tallies),
        "trials": sum(tally.succeeded for tally in tallies),
        "failed": counts.total(),
        "failures": [
            dict(zip(keys, (*place, n), strict=True)) for place, n in counts.most_common()
        ],
        "damage": [message for tally in tallies for message in tally.damage],
    }
