"""A forecast's variance in two parts, from errors and from coefficients, by each published method.

The methods are those of Bianchi, Calzolari and Weihs (1986). The first window of the store has the
errors alone, and each other has one method's coefficients, with no errors.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from dsim.coordinates import coordinate
from dsim.methods.simulation import SimulationJob, coefficient_field
from dsim.reductions.tally import Tally
from dsim.runs.run import Run
from dsim.runs.summary import NO_TRIALS, SummaryOptions, describe, dominated, outcome
from dsim.runtime.cluster import Cluster
from dsim.runtime.graphs import run_job
from dsim.sampling.normal import CoefficientSampler
from dsim.store.layout import Field
from dsim.store.store import Store
from dsim.uncertainty.coefficients import COEFFICIENT_SOURCES, CoefficientOptions
from dsim.uncertainty.forecast import Forecast, SimulationSpec, seconds_for
from dsim.uncertainty.measurement import Measurement, MeasurementOptions
from dsim.uncertainty.resampling import Resampler
from dsim.uncertainty.trials import Uncertainty

METHODS = ("analytic", *COEFFICIENT_SOURCES)
_ERRORS = "errors"


def decompose(
    simulation: SimulationSpec,
    methods: Sequence[str],
    measurement: MeasurementOptions | None,
    run: Run,
    reading: SummaryOptions,
) -> xr.Dataset:
    """`simulation` draws errors, and coefficients from N(â, V)."""
    assert simulation.coefficients is not None
    model = simulation.scenario.dataset.model
    forecast = Forecast.of(simulation, measurement.shocked(model) if measurement else ())
    constants = forecast.constants()
    if "analytic" in methods:
        for name, drawn in zip(("errors", "coefficients"), forecast.uncertainties, strict=True):
            variance = forecast.linear_part(drawn, "the analytic method")[1]
            constants[f"analytic_{name}"] = (("variable", "period"), np.sqrt(variance))
    options = (
        forecast.options
        | {"methods": list(methods)}
        | (measurement.record() if measurement else {})
    )
    options["resample"] = "static" if simulation.coefficients.static else "dynamic"
    windows = _windows(forecast, simulation.coefficients, methods, measurement)
    if not windows:
        attributes = {"source": model.source, "options": options, "dominated": []}
        return _table(constants, {}).assign_attrs(attributes | NO_TRIALS)

    plain = [forecast.experiment(drawn, run.seed) for drawn in windows.values()]
    experiments = [(solver, replace(one, stores_coefficients=True)) for solver, one in plain]
    fields = {"paths": Field(("variable", "period"), constants["actual"].shape, "<f8", np.nan)}
    fields["coefficients"] = coefficient_field(simulation, constants)
    constants.coords["window"] = coordinate(list(windows))
    details = forecast.details
    seconds = sum(seconds_for(*experiment, run.trials) for experiment in experiments)
    started = run.start(
        "decompose", simulation, options, fields, constants, details, len(windows), seconds
    )
    with started as (store, cluster):
        tallies, _ = run_job(SimulationJob(experiments), store.files, cluster)
        return decomposition_table(store, tallies, reading, cluster)


def _windows(
    forecast: Forecast,
    options: CoefficientOptions,
    methods: Sequence[str],
    measurement: MeasurementOptions | None,
) -> dict[str, list[Uncertainty]]:
    simulation = forecast.simulation
    (errors, drawn) = forecast.uncertainties
    scenario = simulation.scenario
    estimates = simulation.estimates
    windows: dict[str, list[Uncertainty]] = {}
    for method in (method for method in methods if method != "analytic"):
        chosen = replace(simulation, coefficients=replace(options, source=method))
        coefficients = options.uncertainty(estimates, chosen.sample_maker)
        windows[method] = [coefficients]
        if measurement and isinstance(resampler := coefficients.estimating, Resampler):
            for scale in measurement.scales:
                process = Measurement(
                    measurement,
                    scale,
                    scenario.dataset.model,
                    resampler.periods,
                    simulation.numerics,
                )
                sources = [
                    replace(coefficients, estimating=replace(resampler, measurement=process))
                ]
                if measurement.shocked(scenario.dataset.model):
                    sources.append(measurement.in_forecast(scenario, scale))
                windows[f"{method}+measurement:{scale:g}"] = sources
    assert isinstance(drawn.sampler, CoefficientSampler)
    fixed = replace(drawn, sampler=replace(drawn.sampler, root=0 * drawn.sampler.root))
    return {_ERRORS: [errors, fixed], **windows} if windows else {}


def decomposition_table(
    store: Store, tallies: Sequence[Tally], reading: SummaryOptions, cluster: Cluster
) -> xr.Dataset:
    constants = store.constants()
    rows = constants.get_index("variable").get_indexer(list(reading.keep)).tolist()
    names = constants["window"].to_numpy().tolist()
    periods = constants["period"].to_numpy()
    constants = constants.drop_dims(["series", "data_period", "window", "coefficient"]).isel(
        variable=rows
    )
    simulated = {}
    warnings = []
    for name, tally in zip(names, tallies, strict=True):
        described = describe(store.files, tally, rows, reading, cluster).assign_coords(
            constants.coords
        )
        simulated[name] = described
        warnings += [
            one | {"method": name}
            for one in dominated(store.files, tally, rows, described, cluster)
        ]
    attributes = outcome(store, tallies, [periods] * len(tallies))
    return _table(constants, simulated).assign_attrs(
        attributes, dominated=warnings, trim=reading.trim
    )


def _table(constants: xr.Dataset, simulated: dict[str, xr.Dataset]) -> xr.Dataset:
    """By variable, period and method. That dimension is `approach`, since `sel` takes `method` itself."""
    parts = {}
    if "analytic_errors" in constants:
        errors = constants["analytic_errors"]
        coefficients = constants["analytic_coefficients"]
        parts["analytic"] = xr.Dataset(
            {"se_errors": errors, "se_coefficients": coefficients, "trials": 0, "failed": 0}
        )
    for name, own in simulated.items():
        if name == _ERRORS:
            continue
        errors_only = simulated[_ERRORS]
        se = np.hypot(errors_only["sd"], own["sd"])
        parts[name] = xr.Dataset(
            {
                "se_errors": errors_only["sd"],
                "se_coefficients": own["sd"],
                "se_se": np.hypot(
                    errors_only["sd"] * errors_only["sd_se"], own["sd"] * own["sd_se"]
                )
                / se,
                "robust_coefficients": own["robust_sd"],
                **({"trimmed_coefficients": own["trimmed_sd"]} if "trimmed_sd" in own else {}),
                "bias": errors_only["mean"] - constants["deterministic"],
                "bias_se": errors_only["mean_se"],
                "trials": own["trials"],
                "failed": own["failed"],
            }
        )
    names = list(dict.fromkeys(name for part in parts.values() for name in part))
    whole = [
        part.assign({name: np.nan for name in names if name not in part}) for part in parts.values()
    ]
    table = xr.concat([xr.broadcast(part)[0] for part in whole], "approach", data_vars="all")
    table = table.assign_coords(approach=coordinate(list(parts)))
    se = np.hypot(table["se_errors"], table["se_coefficients"])
    first = {
        "deterministic": constants["deterministic"],
        "se_errors": table["se_errors"],
        "se_coefficients": table["se_coefficients"],
    }
    forecast = constants["deterministic"]
    against = {
        "se": se,
        "cv": se / abs(forecast),
        "actual": constants["actual"],
        "error": constants["actual"] - forecast,
    }
    return xr.Dataset({**first, **against, **table}).transpose("variable", "period", "approach")
