"""The statistics of a stored simulation, reduced out of core."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from dsim.coordinates import coordinate
from dsim.errors import InputError
from dsim.reductions.efficiency import products, sharpened
from dsim.reductions.moments import Moments
from dsim.reductions.scores import ONE_SD
from dsim.reductions.tails import running_sd, trimmed_moments
from dsim.reductions.tally import Tally, quantiles_of
from dsim.runs.joint import joint_statistics
from dsim.runs.quantities import Formulas, Quantity, QuantityFiles
from dsim.runs.run import stored_scenario
from dsim.runtime.cluster import Cluster
from dsim.runtime.graphs import over_variables, sum_over_blocks, tally_store
from dsim.scenario.scenario import ScenarioSpec
from dsim.store.blocks import BlockFiles
from dsim.store.store import Store

#: The attributes of a result that needed no trials.
NO_TRIALS = {"planned": 0, "trials": 0, "failed": 0, "failures": [], "seed": None, "damage": []}
_DIMS = ("variable", "period")
#: A few trials dominate a variance if it rests on fewer than this share of them, and than this
#: many. For normal draws the share is a third.
_FEW_SHARE = 0.02
_FEW = 100
_RUNNING_STEPS = 6


@dataclass(frozen=True)
class SummaryOptions:
    """What to make of the trials. None of it affects them."""

    keep: tuple[str, ...]
    probabilities: tuple[float, ...] = ()
    #: The share of trials to leave out of an extra, trimmed figure.
    trim: float | None = None
    formulas: Formulas = field(default_factory=Formulas)
    joint: tuple[str, ...] = ()

    def check(self, scenario: ScenarioSpec, stored: Sequence[str]) -> list[Quantity]:
        if lacking := [name for name in self.joint if name not in stored]:
            raise InputError(f"joint: {lacking[0]} is not kept")
        return self.formulas.quantities(scenario, stored)


def statistics(store: Store, tally: Tally, reading: SummaryOptions, cluster: Cluster) -> xr.Dataset:
    """By variable and period, with expressions after the variables. Attributes tell how the run went."""
    if reading.formulas and store.recipe.options.get("difference"):
        raise InputError("this store holds differences, on which formulas would mislead")
    constants = store.constants()
    moments = moments_of(store, tally, cluster)
    stored = constants[["deterministic", "actual"]].assign(moments)
    rows = stored.get_index("variable").get_indexer(list(reading.keep)).tolist()
    result = describe(store.files, tally, rows, reading, cluster).assign(stored.isel(variable=rows))
    parts = [result]
    warnings = dominated(store.files, tally, rows, result, cluster)
    events = []
    if reading.formulas:
        for quantity in reading.check(
            stored_scenario(store, constants), stored["variable"].to_numpy().tolist()
        ):
            files = QuantityFiles.of(store.files, quantity)
            own = _known_values(quantity, stored)
            (counted,) = tally_store(files, cluster)
            own = own.assign(
                _moments(
                    files, counted, own, store.recipe.options.get("antithetic", False), cluster
                )
            )
            parts.append(describe(files, counted, [0], reading, cluster).assign(own))
            events += [quantity.name] if quantity.event else []
            warnings += [] if quantity.event else dominated(files, counted, [0], parts[-1], cluster)
    result = xr.concat(parts, "variable", data_vars="all", fill_value=np.nan)
    result["bias"], result["error"] = (
        result["mean"] - result["deterministic"],
        result["actual"] - result["deterministic"],
    )
    result["cv"] = result["sd"] / abs(result["mean"])
    if reading.joint and tally.succeeded:
        result = result.assign(joint_statistics(store.files, tally, stored, reading.joint, cluster))
    attributes = outcome(store, [tally], [result["period"].to_numpy()])
    attributes |= {"annual": reading.formulas.annual_names, "implied": store.details.get("implied")}
    return result.assign_attrs(attributes, dominated=warnings, events=events, trim=reading.trim)


def moments_of(store: Store, tally: Tally, cluster: Cluster) -> xr.Dataset:
    """Of all stored variables."""
    antithetic = store.recipe.options.get("antithetic", False)
    return _moments(store.files, tally, store.constants(), antithetic, cluster)


def _moments(
    files: BlockFiles, tally: Tally, known: xr.Dataset, antithetic: bool, cluster: Cluster
) -> xr.Dataset:
    """With variance reduction, also its gains: how many plain trials each one is worth."""
    deterministic = known["deterministic"].to_numpy()
    found = plain = (tally.moments or Moments.of(np.empty((*deterministic.shape, 0)))).finish()
    if (antithetic or "linear_variance" in known) and tally.succeeded:
        sums = sum_over_blocks(
            "controls", products, files, tally, (deterministic, antithetic), cluster
        )
        variance = (
            known["linear_variance"].to_numpy() if "linear_variance" in known else 0 * deterministic
        )
        found = sharpened(sums, variance, deterministic)
        with np.errstate(all="ignore"):
            found |= {
                f"{name}_gain": (plain[f"{name}_se"] / found[f"{name}_se"]) ** 2
                for name in ("mean", "sd")
            }
    return xr.Dataset({name: (_DIMS, values) for name, values in found.items()})


def describe(
    files: BlockFiles, tally: Tally, rows: list[int], reading: SummaryOptions, cluster: Cluster
) -> xr.Dataset:
    """Plain moments, quantiles and robust spreads of some variables, without their labels."""
    moments = tally.moments or Moments.of(np.empty((*files.layout.fields["paths"].shape, 0)))
    wanted = [*reading.probabilities, ONE_SD[0], ONE_SD[-1]]
    (quantiles,) = over_variables(
        "quantiles", quantiles_of, files, [(tally, wanted)], rows, cluster
    )
    found = {name: values[rows] for name, values in moments.finish().items()}
    found["robust_sd"] = (quantiles[..., -1] - quantiles[..., -2]) / 2
    with np.errstate(all="ignore"):
        # The number of equal squared deviations that would give the same variance and fourth moment.
        found["carriers"] = np.where(np.isfinite(moments.m4), moments.m2**2 / moments.m4, 1.0)[rows]
    if reading.trim:
        (trimmed,) = over_variables(
            "trimming", trimmed_moments, files, [(tally, reading.trim)], rows, cluster
        )
        found |= dict(
            zip(("trimmed_mean", "trimmed_sd", "trimmed"), np.moveaxis(trimmed, -1, 0), strict=True)
        )
    result = xr.Dataset({name: (_DIMS, values) for name, values in found.items()})
    result["quantiles"] = ((*_DIMS, "probability"), quantiles[..., :-2])
    counts = {"trials": tally.succeeded, "failed": tally.failed}
    result = result.assign(
        {name: ("variable", [count] * len(rows)) for name, count in counts.items()}
    )
    return result.assign_coords(probability=list(reading.probabilities))


def dominated(
    files: BlockFiles, tally: Tally, rows: list[int], described: xr.Dataset, cluster: Cluster
) -> list[dict[str, Any]]:
    """Each variable whose variance a few trials carry, in its worst period, with its running estimate."""
    # A variable that mostly sits on a bound is skewed, but has its moments.
    spread = described["robust_sd"] > 1e-7 * abs(described["mean"])
    carriers = described["carriers"].where(spread).fillna(np.inf).to_numpy()
    suspects = np.flatnonzero(carriers.min(axis=1) < min(_FEW_SHARE * tally.succeeded, _FEW))
    if not len(suspects):
        return []
    counts = [
        tally.succeeded >> 2 * step
        for step in reversed(range(_RUNNING_STEPS))
        if tally.succeeded >> 2 * step > 20
    ]
    (running,) = over_variables(
        "running", running_sd, files, [(tally, counts)], [rows[i] for i in suspects], cluster
    )
    found = []
    for i, estimates in zip(suspects, running, strict=True):
        cell = described.isel(variable=i, period=(period := int(carriers[i].argmin())))
        facts = {
            name: cell[name].item()
            for name in ("variable", "period", "carriers", "sd", "robust_sd")
        }
        found.append(
            facts | {"running": dict(zip(counts, estimates[period].tolist(), strict=True))}
        )
    return found


def _known_values(quantity: Quantity, stored: xr.Dataset) -> xr.Dataset:
    known = {
        name: (
            _DIMS,
            quantity.values(
                {v: stored[name].to_numpy()[i : i + 1] for v, i in quantity.rows.items()}
            ),
        )
        for name in ("deterministic", "actual")
    }
    return xr.Dataset(
        known, coords={"variable": coordinate([quantity.name]), "period": stored["period"]}
    )


def outcome(store: Store, tallies: Sequence[Tally], periods: Iterable[Any]) -> dict[str, Any]:
    """How the run went, over some windows, each with the labels of its periods."""
    causes = store.details["causes"]
    equations = store.details["equations"]
    counts: Counter[tuple[str, str, str]] = Counter()
    for tally, names in zip(tallies, periods, strict=True):
        for (status, period, equation), count in sorted(tally.failures.items()):
            place = (
                names[period] if period >= 0 else "",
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
        "left": sum(tally.left for tally in tallies),
        "seconds": sum(tally.seconds for tally in tallies),
        "bytes": store.layout.bytes,
    }
