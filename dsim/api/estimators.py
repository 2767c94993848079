"""Estimating a model, comparing estimators on it, and validating it."""

import os
from pathlib import Path
from typing import Any

import xarray as xr

from dsim.api import idle_options, parsing
from dsim.api.changes import ChangesLike
from dsim.api.door import command
from dsim.api.draw_options import DrawOptions
from dsim.api.layering import ModelLike, open_model, top_layer
from dsim.api.loading import DataLike, is_text
from dsim.api.parsing import Engine, NamesLike, PathLike, PeriodsLike
from dsim.api.results import Estimates, Validation
from dsim.api.run_options import RunOptions, SolverOptions
from dsim.api.scenario_options import EstimatesLike, ModelOptions, ScenarioOptions
from dsim.api.stored_run import StoredRun
from dsim.api.table_options import kept_endogenous
from dsim.api.trial_results import Comparison
from dsim.api.verdicts import judge_run
from dsim.errors import InputError, warn
from dsim.estimation.description import describe_estimates
from dsim.estimation.estimates_file import (
    estimates_output,
    format_estimates,
    is_estimates_file,
    load_estimates,
)
from dsim.estimation.estimators import parse_estimator
from dsim.estimation.held import HeldModel
from dsim.estimation.published import note_on_new_estimates
from dsim.methods import comparison, validation
from dsim.periods import span_of
from dsim.runs.records import labels_of, names_for_people
from dsim.scenario.scenario import ScenarioSpec
from dsim.solution.settled import SettledScenario
from dsim.solution.settling import settle
from dsim.text import listing
from dsim.uncertainty.exogenous import whole_sample
from dsim.workfiles.opening import names_a_workfile

#: Longer text is no file's name.
_LONGEST_PATH = 1000


@command
def estimate(
    model: ModelLike,
    *,
    data: DataLike = None,
    estimator: NamesLike = None,
    sample: PeriodsLike = None,
    out: PathLike | None = None,
) -> Estimates:
    """Estimate the stochastic equations, or show the saved estimates that `model` names.

    `estimator` overrides the model's choices, and several stand side by side. `sample` replaces
    the model's default sample, and cuts an equation's own. `out` saves the estimates.
    """
    names = list(dict.fromkeys(parsing.words(estimator)))
    if out is not None and len(names) > 1:
        raise InputError("out: a file holds the estimates of one estimator")
    output = None if out is None else estimates_output(out)
    labels = {}
    if (saved := _estimates_file(model)) is not None:
        if names or sample is not None or data is not None:
            raise InputError(f"{model} holds saved estimates. To estimate again, name the model.")
        tables = {"": load_estimates(saved)}
    else:
        held = open_model(model, ModelOptions(data=data, sample=sample))._model
        tables = {
            name: _table_of(ModelOptions(estimator=name or None).applied_to(held))
            for name in names or [""]
        }
        labels = labels_of(held.dataset.model)
        if held.by_hand:
            warn(
                f"these are the estimates, and not the values given to {listing(list(held.by_hand))}"
            )
    if output is not None:
        output.write(format_estimates(next(iter(tables.values()))))
    return Estimates(tables, labels)


@command
def compare(
    model: ModelLike,
    *,
    data: DataLike = None,
    estimator: NamesLike = "ols,2sls",
    sample: PeriodsLike = None,
    estimates: EstimatesLike = None,
    static: bool = False,
    errors: str | None = None,
    residual_sample: PeriodsLike = None,
    stochastic: NamesLike = None,
    ignore_sd: bool = False,
    trials: int | None = None,
    seed: int | None = None,
    store: PathLike | None = None,
    part: str | None = None,
    dry_run: bool = False,
    max_failed: float | str = 0.1,
    workers: int | None = None,
    scheduler: Any = None,
    quiet: bool = False,
    tolerance: float = 1e-8,
    engine: Engine = "numba",
) -> Comparison:
    """The bias, spread and RMSE of estimators, on samples that the model itself generates.

    The true coefficients are `estimates`, or else those of the model's own estimator. A `static`
    sample keeps the real lags. Of a scenario, only its model counts.
    """
    model_options = ModelOptions(data=data, sample=sample, estimates=estimates)
    draws = DrawOptions(
        errors=errors, residual_sample=residual_sample, stochastic=stochastic, ignore_sd=ignore_sd
    )
    solver = SolverOptions(tolerance=tolerance, engine=engine)
    run_options = RunOptions(
        trials=trials,
        seed=seed,
        store=store,
        part=part,
        dry_run=dry_run,
        max_failed=max_failed,
        workers=workers,
        scheduler=scheduler,
        quiet=quiet,
    )
    run = run_options.prepare(
        model_options, draws, solver, model=model, estimator=estimator, static=static
    )

    estimators = [parse_estimator(word, "estimator") for word in parsing.words(estimator)]
    held = open_model(model, model_options)._model
    if not estimators or not held.estimates.names:
        raise InputError(
            "there is nothing to compare without an estimator and coefficients to estimate"
        )
    over_sample = ScenarioSpec(
        held.dataset.without_add_factors, held.estimates.periods, static=bool(static)
    )
    scenario = SettledScenario(over_sample, held, solver.numerics())
    simulation = draws.simulation(scenario, ["errors"], held.dataset.model.endogenous)
    idle_options.check_draws(draws, simulation)
    table = comparison.compare(simulation, list(dict.fromkeys(estimators)), run)
    return judge_run(Comparison(table, run_options.location), run_options.failure_limit)


def read_comparison(run: StoredRun) -> Comparison:
    table = run.table(comparison.comparison_table, comparison.first_pass)
    return judge_run(Comparison(table, run.location), run.failure_limit)


@command
def validate(
    model: ModelLike,
    *,
    data: DataLike = None,
    estimator: str | None = None,
    sample: PeriodsLike = None,
    estimates: EstimatesLike = None,
    periods: PeriodsLike = None,
    static: bool = False,
    horizon: int | None = None,
    set: ChangesLike = None,
    adjust: ChangesLike = None,
    keep: NamesLike = None,
    tolerance: float = 1e-8,
    engine: Engine = "numba",
) -> Validation:
    """How well the solution over `periods` tracks the data, beside a naive autoregression.

    With a `horizon`, the errors are those of forecasts 1, 2, … periods ahead from every period.
    """
    model_options = ModelOptions(data=data, estimator=estimator, sample=sample, estimates=estimates)
    options = ScenarioOptions(periods=periods, static=static, set=set, adjust=adjust)
    numerics = SolverOptions(tolerance=tolerance, engine=engine).numerics()
    steps = parsing.whole(horizon, "horizon", 1, 1000)

    scenario = settle(top_layer(model, model_options, options), numerics)
    spec = validation.without_add_factors(scenario.spec)
    if spec.static and steps:
        raise InputError("a static solution is the horizon 1: give `static` or `horizon`, not both")
    kept = kept_endogenous(keep, spec)
    fitted = whole_sample(scenario.estimates, spec.dataset, spec.periods[0])
    result = validation.validate(spec, scenario.estimates, fitted, steps, numerics, kept)
    what = f"the {'static' if spec.static else 'dynamic'} solution"
    if steps:
        what = f"forecasts up to {steps} ahead"
    title = f"{spec.title}: errors of {what}, {span_of(spec.periods)}"
    return Validation(
        result.assign_attrs(names_for_people(spec), title=title, by_horizon=steps is not None)
    )


def _estimates_file(model: ModelLike) -> Path | None:
    if (
        not isinstance(model, str | os.PathLike)
        or is_text(model)
        or len(str(model)) > _LONGEST_PATH
    ):
        return None
    path = Path(model).expanduser()
    return (
        None
        if not path.is_file() or names_a_workfile(path) or not is_estimates_file(path)
        else path
    )


def _table_of(model: HeldModel) -> xr.Dataset:
    if model.keeps_published:
        new = model.estimated_anew()
        warn(note_on_new_estimates(model.dataset.model, new))
        return describe_estimates(new)
    if not model.fitted.names:
        raise InputError(f"{model.spec.source} has no coefficients to estimate")
    return model.saved.table if model.saved else describe_estimates(model.fitted)
