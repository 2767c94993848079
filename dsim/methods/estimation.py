"""A model's estimates, with the statistics of each equation."""

import numpy as np
import xarray as xr

from dsim.estimation.design import terms
from dsim.estimation.estimates import Estimates
from dsim.estimation.least_squares import Fit
from dsim.estimation.regression import Regression
from dsim.language.printer import print_expression
from dsim.methods.solution import labels
from dsim.periods import span_of
from dsim.scenario.dataset import Dataset


def describe_estimates(dataset: Dataset, estimates: Estimates) -> xr.Dataset:
    """By `coefficient`, named as in `C.a1`, and by `equation`, both in the model's order."""
    pairs = {
        r.design.variable: (r, f)
        for r, f in zip(estimates.regressions, estimates.fits, strict=True)
    }
    pairs = {name: pairs[name] for name in dataset.model.endogenous if name in pairs}
    position = {name: number for number, name in enumerate(estimates.names)}
    names: list[str] = []
    owners, texts, dropped = [], [], []
    for variable, (regression, _) in pairs.items():
        design, written = regression.design, terms(regression.design.equation)
        names += design.names
        owners += [variable] * len(design.names)
        texts += [written.get(name, "") for name in design.equation.estimated]
        dropped += [number in regression.dropped for number in range(len(design.names))]
    order = [position[name] for name in names]
    covariance = estimates.covariance[np.ix_(order, order)]
    rows = [_equation_statistics(dataset, estimates, *pair) for pair in pairs.values()]
    return xr.Dataset(
        {
            "estimate": ("coefficient", [estimates.values[name] for name in names]),
            "se": ("coefficient", np.where(dropped, np.nan, np.sqrt(np.diagonal(covariance)))),
            "covariance": (("coefficient", "other_coefficient"), covariance),
            "owner": ("coefficient", labels(owners)),
            "term": ("coefficient", labels(texts)),
            **{key: ("equation", [row[key] for row in rows]) for key in rows[0]},
        },
        coords={
            "coefficient": labels(names),
            "other_coefficient": labels(names),
            "equation": labels(list(pairs)),
        },
    )


def _equation_statistics(
    dataset: Dataset, estimates: Estimates, regression: Regression, fit: Fit
) -> dict[str, object]:
    design, e = regression.design, fit.residuals
    y = regression.columns([design.left], dataset.history, estimates.values)[:, 0]
    with np.errstate(all="ignore"):
        return {
            "left": print_expression(design.equation.left),
            "estimator": regression.specification.estimator,
            "sample": str(span_of(regression.periods)),
            "observations": len(e),
            "instruments": len(regression.instruments),
            "r2": 1 - (e @ e) / (len(y) * y.var()),
            "sigma": np.sqrt(e @ e / regression.divisor),
            "durbin_watson": np.sum(np.diff(e) ** 2) / (e @ e),
        }
