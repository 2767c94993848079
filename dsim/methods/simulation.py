"""Stochastic simulation: the spread of the solution over drawn errors, coefficients and inputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from dsim.coordinates import coordinate
from dsim.errors import InputError
from dsim.methods.deterministic import contrasted
from dsim.periods import Span
from dsim.runs.run import Run
from dsim.runs.summary import SummaryOptions, moments_of, statistics
from dsim.runtime.graphs import run_job
from dsim.sampling.errors import find_generator
from dsim.sampling.streams import GROUP
from dsim.solver.fast import FastSolver
from dsim.store.admission import extended
from dsim.store.blocks import Arrays
from dsim.store.layout import Field
from dsim.uncertainty.forecast import Forecast, SimulationSpec, seconds_for
from dsim.uncertainty.trials import Experiment, run_trials

#: A run to a precision starts with this many trials, and stops at this many unless told.
_FIRST_TRIALS = 4 * GROUP
_MOST_TRIALS = 10**7


@dataclass(frozen=True)
class Efficiency:
    antithetic: bool = False
    control_variates: bool = False
    #: The Monte Carlo standard errors to reach, as a share of the standard deviation.
    precision: float | None = None


@dataclass(frozen=True)
class SimulationJob:
    """One ready experiment for each window of the store."""

    experiments: Sequence[tuple[FastSolver, Experiment]]

    def prepare(self, window: int) -> tuple[int, None]:
        return window, None

    def run(self, prepared: int, trials: range) -> Arrays:
        return run_trials(*self.experiments[prepared], trials)


def simulate(
    simulation: SimulationSpec,
    efficiency: Efficiency,
    run: Run,
    reading: SummaryOptions,
    contrast: str | None,
) -> xr.Dataset:
    """With a `contrast`, level or percent, the paths are differences from the unchanged scenario."""
    _check(simulation, efficiency, run)
    forecast = Forecast.of(simulation)
    reading.check(simulation.scenario, simulation.keep)
    solver, experiment = forecast.experiment(forecast.uncertainties, run.seed)
    experiment = replace(experiment, antithetic=efficiency.antithetic)
    constants = forecast.constants()
    fields = {"paths": Field(("variable", "period"), constants["actual"].shape, "<f8", np.nan)}
    if contrast is not None:
        if efficiency.control_variates or reading.formulas:
            raise InputError(
                "a `difference` takes no control variates, expressions, events, growth or annual figures"
            )
        reference = forecast.reference()
        percent = contrast == "percent"
        other, plain = reference.experiment(forecast.uncertainties, run.seed)
        experiment = replace(experiment, reference=(other, plain.baseline, percent))
        constants["deterministic"][:] = contrasted(
            constants["deterministic"], reference.path[forecast.rows], percent
        )
        constants["actual"][:] = np.nan
    if efficiency.control_variates:
        parts = [forecast.linear_part(one, "a control variate") for one in forecast.uncertainties]
        experiment = replace(experiment, responses=[response for response, _ in parts])
        constants["linear_variance"] = (
            ("variable", "period"),
            sum(variance for _, variance in parts),
        )
        fields["linear"] = fields["paths"]
    if simulation.sample_maker is not None:
        fields["coefficients"] = coefficient_field(simulation, constants)
        experiment = replace(experiment, stores_coefficients=True)

    options = forecast.options | {
        "antithetic": efficiency.antithetic,
        "control_variates": efficiency.control_variates,
    }
    options["difference"] = contrast
    most = run.trials if run.trials_given else _MOST_TRIALS
    run = replace(run, trials=_first_trials(forecast, efficiency, run))
    seconds = seconds_for(solver, experiment, run.trials)
    started = run.start(
        "simulate", simulation, options, fields, constants, forecast.details, None, seconds
    )
    with started as (store, cluster):
        while True:
            (tally,), _ = run_job(SimulationJob([(solver, experiment)]), store.files, cluster)
            trials = store.layout.trials
            if efficiency.precision is None or trials >= most or not tally.succeeded:
                break
            shortfall = worst_precision(moments_of(store, tally, cluster)) / efficiency.precision
            if shortfall <= 1:
                break
            # Errors fall with the root of the trials. Aim a little past, but distrust a huge leap.
            wanted = math.ceil(trials * min(1.1 * shortfall**2, 30) / GROUP) * GROUP
            store = extended(store, min(wanted, most))
        result = statistics(store, tally, reading, cluster)
    return result.assign_attrs(precision=efficiency.precision, reached=worst_precision(result))


def coefficient_field(simulation: SimulationSpec, constants: xr.Dataset) -> Field:
    """For the coefficients of each trial. This also gives the constants their names."""
    constants.coords["coefficient"] = coordinate(simulation.estimates.names)
    return Field(("coefficient",), (len(simulation.estimates.names),), "<f8", np.nan)


def worst_precision(moments: xr.Dataset) -> float:
    """Over all that varies by more than the solver's own error."""
    sd = moments["sd"].where(moments["sd"] > 1e-7 * abs(moments["mean"]))
    return float((moments[["mean_se", "sd_se"]].to_dataarray("statistic") / sd).fillna(0).max())


def _first_trials(forecast: Forecast, efficiency: Efficiency, run: Run) -> int:
    if efficiency.precision is not None:
        start = max(_FIRST_TRIALS, run.existing.layout.trials if run.existing else 0)
        return min(start, run.trials) if run.trials_given else start
    options = forecast.options
    periods = forecast.simulation.scenario.periods
    enumerates = (
        options.get("errors") == "brown-mariano"
        and options["draw"] == ["errors"]
        and len(periods) == 1
    )
    if enumerates and not run.trials_given and options["residual_sample"]:
        return len(
            forecast.simulation.scenario.dataset.periods(
                Span.parse(options["residual_sample"], ""), ""
            )
        )
    return run.trials


def _check(simulation: SimulationSpec, efficiency: Efficiency, run: Run) -> None:
    if not efficiency.antithetic:
        return
    errors = simulation.errors
    coefficients = simulation.coefficients
    exogenous = simulation.exogenous
    if errors and simulation.draw_errors and not find_generator(errors.generator)[0].symmetric:
        raise InputError(
            f"antithetic pairs would make {errors.generator} errors symmetric; use normal ones"
        )
    if coefficients and (
        coefficients.source != "draw" or (exogenous and exogenous.form == "equations")
    ):
        raise InputError(
            "antithetic pairs cannot mirror re-estimated coefficients, nor those of exogenous equations"
        )
    if run.trials % 2:
        raise InputError(f"antithetic pairs need an even number of trials, not {run.trials:,}")
