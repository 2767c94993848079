"""What an instrument does, and what it should be."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dsim.api import options
from dsim.api.loading import DataLike, ModelFile, ModelLike, load_model
from dsim.api.notes import judge_run
from dsim.api.options import ChangesLike, NamesLike, PeriodsLike
from dsim.api.request import EstimatesLike, Request
from dsim.api.trial_results import Control, Multipliers
from dsim.data.sources import Source
from dsim.errors import InputError
from dsim.language.problems import ControlProblem, parse_problem, read_problem
from dsim.methods import control as optimal
from dsim.methods import multipliers as derivatives
from dsim.methods.decomposition import METHODS
from dsim.solution.levers import Instrument
from dsim.text import read_text


def multipliers(
    model: ModelLike,
    *,
    instrument: ChangesLike = None,
    method: NamesLike = "analytic",
    data: DataLike = None,
    estimator: str | None = None,
    sample: PeriodsLike = None,
    estimates: EstimatesLike = None,
    periods: PeriodsLike = None,
    track: bool = False,
    set: ChangesLike = None,
    adjust: ChangesLike = None,
    use_actuals: bool = False,
    extend: ChangesLike = None,
    add_factors: Source | None = None,
    resample: str | None = None,
    covariance: str | None = None,
    errors: str | None = None,
    residual_sample: PeriodsLike = None,
    stochastic: NamesLike = None,
    trials: int | None = None,
    seed: int | None = None,
    store: str | os.PathLike[str] | None = None,
    part: str | None = None,
    dry_run: bool = False,
    max_failed: float | str = 0.1,
    tolerance: float = 1e-8,
    engine: str = "numba",
    workers: int | None = None,
    scheduler: Any = None,
    quiet: bool = False,
    static: bool = False,
    keep: NamesLike = None,
) -> Multipliers:
    """Impact, interim and cumulated multipliers and elasticities, with standard errors.

    An `instrument` is an exogenous variable, or an add-factor as in `"add(R)"`, and perhaps the
    periods of its shocks, as in `"G @ 2012Q1"`. The methods are those of `decompose`.
    """
    request = Request(locals())
    limit = request.max_failed
    run = request.run()
    methods = request.methods(METHODS)
    texts = [part for text in options.texts(instrument) for part in text.split(",") if part.strip()]
    if not texts:
        raise InputError("name an `instrument`, as in --instrument G")
    instruments = [Instrument.parse(text, request.scenario, "instrument") for text in texts]
    outcome = derivatives.multipliers(request.for_coefficients(methods), instruments, methods, run)
    result = Multipliers(outcome, request.location)
    judge_run(outcome, result, limit)
    return result


def control(
    model: ModelLike,
    *,
    problem: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    method: NamesLike = "analytic",
    draw: NamesLike = None,
    data: DataLike = None,
    estimator: str | None = None,
    sample: PeriodsLike = None,
    estimates: EstimatesLike = None,
    periods: PeriodsLike = None,
    track: bool = False,
    set: ChangesLike = None,
    adjust: ChangesLike = None,
    use_actuals: bool = False,
    extend: ChangesLike = None,
    add_factors: Source | None = None,
    resample: str | None = None,
    covariance: str | None = None,
    errors: str | None = None,
    residual_sample: PeriodsLike = None,
    stochastic: NamesLike = None,
    trials: int | None = None,
    seed: int | None = None,
    store: str | os.PathLike[str] | None = None,
    part: str | None = None,
    dry_run: bool = False,
    max_failed: float | str = 0.1,
    tolerance: float = 1e-8,
    engine: str = "numba",
    workers: int | None = None,
    scheduler: Any = None,
    quiet: bool = False,
) -> Control:
    """The instruments that minimise a quadratic loss, with standard errors for them and the targets.

    `problem` is a TOML file, or its contents as a mapping; by default the model's file with the
    ending .toml. The methods are those of `decompose`, and `expected`, which minimises the mean loss
    over `trials` draws of the sources in `draw`.
    """
    request = Request(locals())
    file = load_model(model)
    task = _problem(problem, file)
    arguments = request.arguments
    request = request.changed(
        model=replace(file, model=task.added_to(file.model)), periods=periods or task.periods
    )
    limit = request.max_failed
    run = replace(request.run(), arguments=arguments)
    methods = request.methods((*METHODS, optimal.EXPECTED))
    simulation = request.for_coefficients(methods)
    drawn = None
    if optimal.EXPECTED in methods:
        sources = options.words(
            draw or ("errors,coefficients" if request.estimates.names else "errors")
        )
        drawn = request.simulation(
            [options.choice(word, ("errors", "coefficients"), "draw") for word in sources]
        )
    elif draw is not None:
        raise InputError("`draw` is for the method `expected`")
    outcome = optimal.control(simulation, task, methods, run, drawn)
    result = Control(outcome, request.location)
    judge_run(outcome, result, limit)
    return result


def _problem(
    given: str | os.PathLike[str] | Mapping[str, Any] | None, file: ModelFile
) -> ControlProblem:
    if isinstance(given, Mapping):
        return read_problem(given, "the problem")
    path = (
        file.folder / f"{Path(file.model.source).stem}.toml"
        if given is None
        else Path(given).expanduser()
    )
    if given is None and not path.exists():
        raise InputError("name the control `problem`, as in --problem policy.toml")
    return parse_problem(read_text(path), path.name if given is None else str(given))
