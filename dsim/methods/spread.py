"""The standard errors of any function of the coefficients, such as a multiplier or an optimal policy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import xarray as xr

from dsim.arrays import Array
from dsim.coordinates import coordinate
from dsim.errors import ComputationError
from dsim.methods.simulation import coefficient_field
from dsim.reductions.tally import Tally
from dsim.runs.run import Run
from dsim.runs.summary import NO_TRIALS, SummaryOptions, describe, outcome
from dsim.runtime.cluster import Cluster
from dsim.runtime.graphs import run_job
from dsim.sampling.normal import CoefficientSampler
from dsim.sampling.streams import GROUP
from dsim.solver.status import Paths
from dsim.store.blocks import Arrays
from dsim.store.layout import Field
from dsim.store.store import Store
from dsim.uncertainty.forecast import SimulationSpec, simulation_options
from dsim.uncertainty.resampling import Resampler
from dsim.uncertainty.trials import Uncertainty, as_arrays, joined, with_estimation

#: Of the central differences in the delta method, in standard errors.
_STEP = 1e-3
#: A rough guess at the time for one batch.
_BATCH_SECONDS = 0.03


class Statistic(Protocol):
    @property
    def batch(self) -> int:
        """How many trials to evaluate at once. It divides a group."""

    def evaluate(self, coefficients: Array) -> Paths:
        """From (coefficient, 1, trial) to (variable, entry, trial)."""


@dataclass(frozen=True)
class SpreadJob:
    statistic: Statistic
    sources: Sequence[Uncertainty]
    seed: int

    def prepare(self, window: int) -> tuple[int, None]:
        return window, None

    def run(self, prepared: int, trials: range) -> Arrays:
        parts = []
        for first in range(trials.start, trials.stop, GROUP):
            group = range(first, min(first + GROUP, trials.stop))
            draws, estimated = self.sources[prepared].draws(self.seed, 0, group)
            parts.append(
                with_estimation(_evaluated(self.statistic, draws.values), draws, estimated)
            )
        return joined(parts)


def standard_errors(
    name: str,
    statistic: Statistic,
    simulation: SimulationSpec,
    methods: Sequence[str],
    run: Run,
    constants: xr.Dataset,
    options: dict[str, Any],
) -> xr.Dataset:
    """`constants` holds the statistic's `value`. It gains `se`, with the methods along `approach`."""
    assert simulation.coefficients is not None
    estimates = simulation.estimates
    chosen = simulation.coefficients
    value = constants["value"]
    options = (
        simulation_options(simulation) | options | {"methods": list(methods), **chosen.record()}
    )
    options |= {
        "resample": "static" if chosen.static else "dynamic",
        "keep": value["variable"].to_numpy().tolist(),
    }
    if "analytic" in methods:
        se = (
            _delta_method(statistic, chosen.uncertainty(estimates))
            if estimates.names
            else 0 * value
        )
        constants["analytic"] = value.copy(data=se)
    sampled = [method for method in methods if method != "analytic"]
    if not sampled:
        attributes = {"source": simulation.scenario.dataset.model.source, "options": options}
        return _table(constants, {}).assign_attrs(attributes | NO_TRIALS)

    makers = [
        replace(simulation, coefficients=replace(chosen, source=one)).sample_maker
        for one in sampled
    ]
    sources = [chosen.uncertainty(estimates, maker) for maker in makers]
    if simulation.errors is not None:
        options |= simulation.errors.uncertainty(simulation.scenario, estimates)[1]
    fields = {"paths": Field(tuple(map(str, value.dims)), value.shape, "<f8", np.nan)}
    fields["coefficients"] = coefficient_field(simulation, constants)
    constants.coords["window"] = coordinate(sampled)
    details = {"periods": list(map(str, simulation.scenario.periods))}
    seconds = len(sampled) * _BATCH_SECONDS * run.trials / statistic.batch
    seconds += sum(
        s.estimating.seconds(run.trials) for s in sources if isinstance(s.estimating, Resampler)
    )
    started = run.start(
        name, simulation, options, fields, constants, details, len(sampled), seconds
    )
    with started as (store, cluster):
        if run.existing is not None:
            # Some, such as an expected loss, depend on the number of trials.
            store.updated(
                {str(k): x.to_numpy() for k, x in constants.items() if x.dtype.kind in "if"}
            )
        tallies, _ = run_job(SpreadJob(statistic, sources, run.seed), store.files, cluster)
        return spread_table(store, tallies, SummaryOptions(tuple(options["keep"])), cluster)


def spread_table(
    store: Store, tallies: Sequence[Tally], reading: SummaryOptions, cluster: Cluster
) -> xr.Dataset:
    constants = store.constants()
    rows = constants.get_index("variable").get_indexer(list(reading.keep)).tolist()
    names = constants["window"].to_numpy().tolist()
    constants = constants.drop_dims(["series", "data_period", "window", "coefficient"]).isel(
        variable=rows
    )
    described = {
        name: describe(store.files, tally, rows, reading, cluster)
        for name, tally in zip(names, tallies, strict=True)
    }
    return _table(constants, described).assign_attrs(
        outcome(store, tallies, [store.details["periods"]] * len(tallies))
    )


def _table(constants: xr.Dataset, described: dict[str, xr.Dataset]) -> xr.Dataset:
    value = constants["value"]
    parts = {
        name: [one[key].to_numpy() for key in ("sd", "sd_se", "robust_sd")]
        for name, one in described.items()
    }
    counts = {
        name: [int(one[key][0]) for key in ("trials", "failed")] for name, one in described.items()
    }
    if "analytic" in constants:
        nothing = np.full(value.shape, np.nan)
        parts = {"analytic": [constants["analytic"].to_numpy(), nothing, nothing], **parts}
    stacked = np.array(list(parts.values())).reshape(len(parts), 3, *value.shape)
    result = constants.drop_vars("analytic", errors="ignore").assign_coords(
        approach=coordinate(list(parts))
    )
    for position, name in enumerate(("se", "se_se", "robust_se")):
        result[name] = (("approach", *value.dims), stacked[:, position])
    for position, name in enumerate(("trials", "failed")):
        result[name] = ("approach", [counts.get(method, (0, 0))[position] for method in parts])
    return result


def _evaluated(statistic: Statistic, coefficients: Array) -> dict[str, np.ndarray]:
    starts = range(0, coefficients.shape[-1], statistic.batch)
    return dict(
        joined(
            [
                as_arrays(statistic.evaluate(coefficients[..., i : i + statistic.batch]))
                for i in starts
            ]
        )
    )


def _delta_method(statistic: Statistic, drawn: Uncertainty) -> Array:
    """√(HVH'). H is a second derivative of the solution, so it comes from differences, along V's factor."""
    assert isinstance(drawn.sampler, CoefficientSampler)
    steps = _STEP * drawn.sampler.root[:, None]
    values = _evaluated(statistic, drawn.centre + np.concatenate([steps, -steps], axis=-1))
    if (values["status"] != 1).any():
        raise ComputationError("the analytic method failed right beside the estimates. Try `draw`.")
    up, down = np.split(values["paths"], 2, axis=-1)
    return np.linalg.norm(up - down, axis=-1) / (2 * _STEP)
