"""A model's estimates, with the statistics of each equation."""

from typing import Any

import numpy as np
import xarray as xr

from dsim.coordinates import coordinate
from dsim.estimation.covariance import shared_periods
from dsim.estimation.design import terms
from dsim.estimation.diagnostics import equation_statistics
from dsim.estimation.estimates import ModelEstimates
from dsim.estimation.single import EquationOnData
from dsim.language.printer import print_equation, print_expression
from dsim.model.model import ModelSpec, qualified
from dsim.periods import span_of


def describe_estimates(estimates: ModelEstimates) -> xr.Dataset:
    """By `coefficient`, named as in `C.a1`, and by `equation`, both in the model's order."""
    assert estimates.working is not None
    plan, outcome = estimates.working
    model = plan.dataset.model
    variances = dict(zip(estimates.names, np.diagonal(estimates.covariance), strict=True))
    places = {name: number for number, name in enumerate(model.endogenous)}
    pairs = sorted(
        zip(plan.regressions, outcome.fits, strict=True),
        key=lambda p: places[p[0].design.variable],
    )
    by_equation = []
    by_coefficient = []
    for regression, fit in pairs:
        design = regression.design
        written = terms(regression.design.equation)
        own = np.array([variances[name] for name in design.names])
        with np.errstate(all="ignore"):
            problem = EquationOnData(regression, plan.dataset.history, estimates.values)
            statistics, strengths = equation_statistics(problem, fit, own)
        by_equation.append(
            {
                "equation": design.variable,
                "text": print_equation(design.equation),
                "left": print_expression(design.equation.left),
                "estimator": str(regression.specification.estimator),
                "sample": str(span_of(regression.periods)),
                **{name: np.asarray(value).item() for name, value in statistics.items()},
            }
        )
        by_coefficient += [
            {
                "coefficient": name,
                "term": written.get(design.equation.estimated[i], ""),
                "estimate": estimates.values[name],
                "se": np.nan if i in regression.dropped else np.sqrt(own[i]),
                "first_stage_f": strengths[i],
            }
            for i, name in enumerate(design.names)
        ]
    position = {name: number for number, name in enumerate(estimates.names)}
    order = [position[str(row["coefficient"])] for row in by_coefficient]
    shared = shared_periods([regression.periods for regression in plan.regressions])
    u = np.array([fit.residuals[regression.periods.isin(shared)] for regression, fit in pairs])
    attributes = {
        "source": model.source,
        "method": estimates.method.record(),
        "notes": list(estimates.notes),
        "objective": outcome.objective and {outcome.objective[0]: float(outcome.objective[1])},
    }
    with np.errstate(all="ignore"):
        errors = u @ u.T / np.float64(len(shared))
    return estimates_dataset(
        by_coefficient, by_equation, estimates.covariance[np.ix_(order, order)], errors, attributes
    )


def coefficient_rows(model: ModelSpec, estimates: ModelEstimates) -> list[dict[str, Any]]:
    """The estimated coefficients as plain values, for a store to keep."""
    errors = dict(zip(estimates.names, np.sqrt(np.diagonal(estimates.covariance)), strict=True))
    rows = []
    for equation in (e for e in model.equations if e.variable in estimates.samples):
        written = terms(equation)
        sample = str(span_of(estimates.samples[equation.variable]))
        for name in equation.estimated:
            full = qualified(equation.variable, name)
            se = float(errors.get(full, 0.0))
            rows.append(
                {
                    "equation": print_expression(equation.left),
                    "sample": sample,
                    "coefficient": name,
                    "term": written.get(name, ""),
                    "estimate": float(estimates.values[full]),
                    "se": se if 0 < se < np.inf else None,
                }
            )
    return rows


def estimates_dataset(
    by_coefficient: list[dict],
    by_equation: list[dict],
    covariance: np.ndarray,
    errors: np.ndarray,
    attributes: dict,
) -> xr.Dataset:
    """From a row for each coefficient and each equation, and the two covariance matrices."""
    arrays: dict[str, tuple] = {}
    for dim, rows in (("coefficient", by_coefficient), ("equation", by_equation)):
        for key, first in rows[0].items():
            column = [row[key] for row in rows]
            arrays[key] = (dim, coordinate(column) if isinstance(first, str) else np.array(column))
        arrays[f"other_{dim}"] = (f"other_{dim}", arrays[dim][1])
    arrays["covariance"] = (("coefficient", "other_coefficient"), covariance)
    arrays["error_covariance"] = (("equation", "other_equation"), errors)
    return xr.Dataset(arrays, attrs=attributes)
