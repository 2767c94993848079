"""What `solve` and `residuals` compute."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from dsim.arrays import Array
from dsim.coordinates import by_variable_and_period
from dsim.errors import InputError
from dsim.runs.quantities import Formulas
from dsim.scenario.residuals import Residuals
from dsim.scenario.scenario import ScenarioSpec
from dsim.solution.differences import difference
from dsim.solution.solver import Numerics, deterministic_path


def solve(
    scenario: ScenarioSpec,
    coefficients: Mapping[str, float],
    numerics: Numerics,
    keep: tuple[str, ...],
    formulas: Formulas,
    contrast: str | None,
) -> xr.Dataset:
    """The kept variables, then any formulas, and the values that targets imply for what is free."""

    def solved(one: ScenarioSpec) -> xr.DataArray:
        solver = numerics.solver(one)
        path = deterministic_path(solver, one, one.inputs(solver.system, coefficients))
        rows = dict(zip(solver.system.variables, path, strict=True))
        found = {name: rows[name] for name in keep}
        for quantity in formulas.quantities(one, solver.system.variables):
            found[quantity.name] = quantity.values(
                {name: rows[name][None] for name in quantity.rows}
            )[0]
        return by_variable_and_period(np.array(list(found.values())), list(found), one.periods)

    values = solved(scenario)
    if contrast is not None:
        reference = solved(scenario.unchanged())
        # Annual figures are not shown within a year, so their zeros there are no obstacle.
        within = (scenario.periods + 1).year == scenario.periods.year
        hidden = np.isin(reference["variable"], formulas.annual_names)[:, None] & within
        values = contrasted(values, np.where(hidden, 1.0, reference), contrast == "percent")
    if implied := scenario.implied:
        free = by_variable_and_period(
            np.array(list(implied.values())), list(implied), scenario.periods
        )
        values = xr.concat([values, free], "variable")
    return xr.Dataset({"value": values}, attrs={"annual": formulas.annual_names})


def contrasted(values: xr.DataArray, reference: Array, percent: bool) -> xr.DataArray:
    if percent and (zero := (reference == 0).any(axis=1)).any():
        name = values["variable"].to_numpy()[zero][0]
        raise InputError(
            f"difference: {name} is zero in the baseline, so it has no percentage. Leave it out of `keep`."
        )
    return values.copy(data=difference(values.to_numpy(), reference, percent))


def residuals(
    scenario: ScenarioSpec, coefficients: Mapping[str, float], keep: tuple[str, ...]
) -> xr.Dataset:
    """NaN where the data give none."""
    dataset = scenario.dataset
    periods = scenario.periods
    equations = Residuals(dataset.model, keep)
    table = dataset.table(periods)
    found = equations.available(table, periods, coefficients)
    if np.isnan(found).all():
        equations.complete(table, periods, coefficients, "for its residuals")
    return xr.Dataset(
        {"value": by_variable_and_period(found.T, keep, periods)}, attrs={"annual": []}
    )
