"""Estimating a model, and what comes of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.errors import ComputationError
from dsim.estimation.covariance import coefficient_covariance, shared_periods
from dsim.estimation.design import fixed_coefficients
from dsim.estimation.least_squares import Fit, least_squares
from dsim.estimation.regression import Regression, explain_rank, set_up
from dsim.estimation.specification import Method, Specification
from dsim.periods import span_of
from dsim.scenario.dataset import Dataset
from dsim.text import listing


@dataclass(frozen=True)
class Estimates:
    method: Method
    regressions: tuple[Regression, ...]
    fits: tuple[Fit, ...]
    #: Every coefficient of the model by its qualified name, the fixed ones too.
    values: dict[str, float]
    #: The estimated ones, in the order of the covariance matrix.
    names: tuple[str, ...]
    covariance: Array
    notes: tuple[str, ...]

    @property
    def samples(self) -> dict[str, pd.PeriodIndex]:
        return {regression.design.variable: regression.periods for regression in self.regressions}


def estimate(
    specifications: Sequence[Specification], dataset: Dataset, method: Method
) -> Estimates:
    values = fixed_coefficients(dataset.model)
    regressions, fits, notes = [], [], []
    for specification in specifications:
        design = specification.design
        regression = set_up(specification, dataset, method.sample, values)
        fit = least_squares(regression, dataset.history, values)
        if not fit.full_rank:
            raise explain_rank(regression, dataset, design.values(fit.coefficients, values))
        if not fit.converged:
            raise ComputationError(
                f"{dataset.model.where(design.equation.line)}: the estimates of the equation for "
                f"{design.variable} did not converge over {span_of(regression.periods)}. "
                "Give starting values, as in {a~0.5}, or simplify the equation."
            )
        if regression.dropped:
            notes.append(
                f"dropped {listing([design.label(i) for i in regression.dropped])} from the equation "
                f"for {design.variable}: zero throughout {span_of(regression.periods)}"
            )
        values.update(zip(design.names, fit.coefficients.tolist(), strict=True))
        regressions.append(regression)
        fits.append(fit)
    if regressions and shared_periods([regression.periods for regression in regressions]).empty:
        notes.append("no period is in every equation's sample, so they are taken as uncorrelated")
    names = tuple(name for regression in regressions for name in regression.design.names)
    covariance = coefficient_covariance(regressions, fits) if fits else np.empty((0, 0))
    return Estimates(
        method, tuple(regressions), tuple(fits), values, names, covariance, tuple(notes)
    )
