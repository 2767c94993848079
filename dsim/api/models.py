"""Looking at a model, and solving it: check, convert, solve and residuals."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from dsim.api.loading import DataLike, ModelLike, data_sources, load_model
from dsim.api.notes import warn
from dsim.api.options import ChangesLike, NamesLike, PeriodsLike
from dsim.api.request import EstimatesLike, Request
from dsim.api.results import Check, ModelText, Solution
from dsim.data.sources import Source
from dsim.errors import InputError
from dsim.language.printer import print_model
from dsim.methods import deterministic
from dsim.methods.inspection import despite_unknown_names, inspect_data, inspect_structure
from dsim.periods import span_of
from dsim.presentation.exports import as_csv
from dsim.text import problems_of, write_file


def check(
    model: ModelLike,
    *,
    data: DataLike = None,
    periods: PeriodsLike = None,
    static: bool = False,
    track: bool = False,
    set: ChangesLike = None,
    adjust: ChangesLike = None,
    use_actuals: bool = False,
    extend: ChangesLike = None,
    add_factors: Source | None = None,
) -> Check:
    """Show a model's structure, what its data cover and lack, and identities that they break.

    The result's `problems` lists what would stop estimation, or `solve` with these options.
    """
    request = Request(locals())
    file = load_model(model)
    if not (file.model.data_files or data_sources(data)):
        warn(*file.model.notes)
        return Check(inspect_structure(file.model))
    try:
        frames = file.frames(data)
        request.dataset, unknown = despite_unknown_names(file.model, frames)
    except InputError as error:
        return Check(inspect_structure(file.model, problems_of(error)))
    warn(*request.dataset.notes)
    columns = [name for _, frame in frames for name in frame]
    return Check(inspect_data(request.scenario, columns, unknown))


def convert(model: ModelLike, *, data: DataLike = None) -> ModelText:
    """The model as .dsim text, whose `data` lines also name any files given here."""
    file = load_model(model)
    warn(*file.model.notes)
    here = file.folder.resolve() == Path.cwd()
    own = list(file.model.data_files if here else map(os.path.abspath, file.data_sources()))
    given = [
        str(Path(one).expanduser().resolve())
        for one in data_sources(data)
        if isinstance(one, str | os.PathLike)
    ]
    return ModelText(print_model(replace(file.model, data_files=(*own, *given))))


def solve(
    model: ModelLike,
    *,
    data: DataLike = None,
    estimator: str | None = None,
    sample: PeriodsLike = None,
    estimates: EstimatesLike = None,
    periods: PeriodsLike = None,
    static: bool = False,
    track: bool = False,
    set: ChangesLike = None,
    adjust: ChangesLike = None,
    use_actuals: bool = False,
    extend: ChangesLike = None,
    add_factors: Source | None = None,
    target: ChangesLike = None,
    free: ChangesLike = None,
    difference: str | None = None,
    expression: ChangesLike = None,
    growth: NamesLike = None,
    annual: NamesLike = None,
    add_factors_out: str | os.PathLike[str] | None = None,
    keep: NamesLike = None,
    tolerance: float = 1e-8,
    engine: str = "numba",
) -> Solution:
    """Estimate the model, and solve it over `periods` with no errors.

    `static` takes every lag from the data. `track` adds the residuals, so that the solution is the
    data until `set` changes a variable, as in `"G += 50 @ 2012Q1:2012Q4"`, or `adjust` changes an
    equation's add-factor. `target` gives paths to reach by what is `free`, such as `"G"` or
    `"add(R)"`. `difference`, level or percent, gives the result against the unchanged baseline.
    """
    request = Request(locals())
    numerics = request.numerics
    scenario = request.scenario
    kept = request.keep
    values = request.estimates.values
    formulas = request.formulas(request.dataset.model.endogenous)
    result = deterministic.solve(scenario, values, numerics, kept, formulas, request.contrast)
    if add_factors_out is not None:
        none = {kept[0]: np.zeros(len(scenario.periods))}
        _write(
            pd.DataFrame(scenario.add_factors(values) or none, scenario.periods), add_factors_out
        )
    kind = "static" if static else "dynamic"
    title = f"{request.dataset.model.source}: {kind} solution, {span_of(scenario.periods)}"
    title += f", as {request.contrast} differences from the baseline" if difference else ""
    return Solution(result.assign_attrs(title=title))


def residuals(
    model: ModelLike,
    *,
    data: DataLike = None,
    estimator: str | None = None,
    sample: PeriodsLike = None,
    estimates: EstimatesLike = None,
    periods: PeriodsLike = None,
    keep: NamesLike = None,
    out: str | os.PathLike[str] | None = None,
) -> Solution:
    """Each equation's left side less its right on the data, over any periods.

    `out` saves them as a data file, which `add_factors` reads back.
    """
    request = Request(locals())
    result = deterministic.residuals(request.scenario, request.estimates.values, request.keep)
    if out is not None:
        _write(result["value"].to_pandas().T, out)
    title = f"{request.dataset.model.source}: residuals, {span_of(request.scenario.periods)}"
    return Solution(result.assign_attrs(title=title))


def _write(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    write_file(path, as_csv(frame.rename_axis(index="period", columns=None).reset_index()))
