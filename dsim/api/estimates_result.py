"""What `estimate` returns."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from dsim.api.results import Result
from dsim.errors import InputError
from dsim.estimation.components_table import components_table
from dsim.estimation.detail import has_detail
from dsim.presentation.estimates import equations_table, estimates_sections, estimates_table
from dsim.presentation.forecasts import stacked
from dsim.presentation.labels import Labels
from dsim.presentation.sections import Section


class Estimates(Result):
    """Coefficients with their standard errors, and each equation's statistics.

    With several estimators, the tables gain an `estimator` column, and the matrices are the first's.
    """

    def __init__(self, estimators: Mapping[str, xr.Dataset], labels: Labels | None = None) -> None:
        super().__init__(next(iter(estimators.values())))
        self._estimators = estimators
        self._model_labels = labels or {}

    @property
    def covariance(self) -> pd.DataFrame:
        """Of all coefficients, across equations. They are named as in `C.a1`."""
        return self._matrix("covariance")

    @property
    def error_covariance(self) -> pd.DataFrame:
        """U'U/T. Where samples differ, the correlations are from the periods that they share."""
        return self._matrix("error_covariance")

    @property
    def equations(self) -> pd.DataFrame:
        """Each equation's sample, fit and tests."""
        return equations_table(self._estimators)

    @property
    def components(self) -> pd.DataFrame:
        """Under `detail`, the roots and ranks of the principal components that each equation has."""
        if not has_detail(self._dataset):
            raise InputError("components: estimate with `detail=True` to get them")
        tables = {name: components_table(result) for name, result in self._estimators.items()}
        return stacked(tables, "estimator")

    def to_pandas(self) -> pd.DataFrame:
        return estimates_table(self._estimators)

    def to_xarray(self) -> xr.Dataset:
        return self._dataset.copy(deep=True)

    @property
    def _labels(self) -> Labels:
        return self._model_labels

    def _matrix(self, name: str) -> pd.DataFrame:
        return self._dataset[name].to_pandas().rename_axis(index=None, columns=None).copy()

    def _sections(self) -> list[Section]:
        return estimates_sections(self._estimators)
