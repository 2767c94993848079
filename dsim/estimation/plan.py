"""An estimation made ready on the real data, so that it can be repeated on any trial's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.errors import InputError
from dsim.estimation.algebra import LastBasis
from dsim.estimation.choices import Estimator, Family
from dsim.estimation.covariance import shared_periods, spanned_periods
from dsim.estimation.design import fixed_coefficients
from dsim.estimation.guards import Guard, checked
from dsim.estimation.regression import Regression, sample_of, set_up
from dsim.estimation.single import EquationOnData, Fit
from dsim.estimation.specification import Specification
from dsim.periods import Span
from dsim.scenario.dataset import Dataset
from dsim.scenario.table import Table
from dsim.text import listing


class Outcome(NamedTuple):
    fits: list[Fit]
    #: A system estimator's own covariance, as L with LL' = V, and its objective by name.
    root: Array | None = None
    objective: tuple[str, Array] | None = None


@dataclass(frozen=True)
class Plan:
    dataset: Dataset
    regressions: tuple[Regression, ...]
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, specifications: Sequence[Specification], dataset: Dataset, sample: Span | None
    ) -> "Plan":
        # Borrowed coefficients are not known yet, and almost any value shows where the data are.
        names = [name for specification in specifications for name in specification.design.names]
        values = dict(zip(names, 0.3 + 1 / np.arange(7, len(names) + 7), strict=True))
        values |= fixed_coefficients(dataset.model)
        samples = [
            sample_of(specification, dataset, sample, values) for specification in specifications
        ]
        notes = []
        if specifications and specifications[0].estimator.kind.family is Family.SYSTEM:
            shared = shared_periods(samples)
            pairs = zip(specifications, samples, strict=True)
            cut = [one.design.variable for one, periods in pairs if len(periods) > len(shared)]
            if shared.empty:
                raise InputError(
                    "a system estimator needs periods that all equations' samples share"
                )
            if cut:
                notes.append(
                    f"cut the samples of {listing(cut)} to {shared[0]}:{shared[-1]}, which all share"
                )
            samples = [shared] * len(samples)
        pairs = zip(specifications, samples, strict=True)
        return cls(
            dataset,
            tuple(set_up(one, dataset, periods, values) for one, periods in pairs),
            tuple(notes),
        )

    @property
    def estimator(self) -> Estimator:
        """That of the whole model, if it is one for whole models."""
        return self.regressions[0].specification.estimator

    @cached_property
    def periods(self) -> pd.PeriodIndex:
        return spanned_periods([regression.periods for regression in self.regressions])

    def values(self, fits: Sequence[Fit]) -> dict[str, Array | float]:
        """Every coefficient by name, from the fits of the first so many equations."""
        values: dict[str, Array | float] = dict(fixed_coefficients(self.dataset.model))
        for regression, fit in zip(self.regressions, fits, strict=False):
            values = regression.design.values(fit.coefficients, values)
        return values

    def one_by_one(self, table: Table, guard: Guard, name: str | None = None) -> list[Fit]:
        """Each equation by its own estimator, or all by the one named."""
        fits: list[Fit] = []
        values = self.values([])
        basis = LastBasis()
        for regression in self.regressions:
            problem = EquationOnData(regression, table, values, basis)
            method = regression.specification.estimator.method
            fit = problem.fit(name) if name else problem.fit(method.name, method.number)
            fits.append(checked(fit, problem, self.dataset, guard))
            values = regression.design.values(fit.coefficients, values)
        return fits
