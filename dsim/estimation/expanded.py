"""An equation with a `BilinearForm`, whose columns of data are evaluated once for all its steps."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsim.arrays import Array, Integers
from dsim.estimation.algebra import times
from dsim.estimation.regression import columns
from dsim.estimation.single import EquationOnData
from dsim.scenario.table import Table


class _Terms(NamedTuple):
    #: Each term's two coefficients, counted from 1, and its values as (..., period, term).
    first: Integers
    second: Integers
    values: Array


class ExpandedEquation(EquationOnData):
    def residuals(self, a: Array) -> Array:
        first, second, values = self._terms
        point = _after_one(a)
        return times(values, point[..., first] * point[..., second])

    def regressors(self, a: Array, table: Table | None = None) -> Array:
        if table is not None:
            return super().regressors(a, table)
        first, second, values = self._terms
        point = _after_one(a)
        numbers = np.arange(1, point.shape[-1])
        by_first = point[..., second, None] * (first[:, None] == numbers)
        by_second = point[..., first, None] * (second[:, None] == numbers)
        return values @ -(by_first + by_second)

    @cached_property
    def _terms(self) -> _Terms:
        form = self.regression.specification.bilinear_form
        assert form is not None
        first, second, nodes = np.array(list(form.terms)).T
        data = columns(form.graph, nodes.tolist(), self.table, self.regression.periods, self.others)
        return _Terms(first, second, data * np.array(list(form.terms.values())))


def _after_one(a: Array) -> Array:
    return np.concatenate([np.ones((*a.shape[:-1], 1)), a], axis=-1)
