"""What the public functions return."""

import html
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd
import xarray as xr

from dsim.api import options
from dsim.api.notes import warn
from dsim.errors import InputError
from dsim.presentation.estimates import (
    equations_table,
    estimates_sections,
    estimates_table,
)
from dsim.presentation.exports import as_excel, as_latex
from dsim.presentation.forecasts import (
    solution_sections,
    solution_table,
    tidy,
)
from dsim.presentation.inspection import inspection_sections
from dsim.presentation.sections import Section, as_html, as_text
from dsim.presentation.validation import validation_sections, validation_table
from dsim.text import write_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dsim.presentation.figures import Draw

#: Without `keep`, a figure shows this many variables.
_PANELS = 12


class Result(ABC):
    """Shows as tables in a terminal and in a notebook, and converts to pandas or xarray."""

    #: Its kinds of chart, the usual one first, each with what it shows.
    _CHARTS: ClassVar[Mapping[str, str]] = {}

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    @abstractmethod
    def to_pandas(self) -> pd.DataFrame:
        """The tidy table that `--format csv` prints."""

    def to_xarray(self) -> xr.Dataset:
        """The same numbers and more, on labelled axes."""
        return self._dataset.drop_attrs().copy(deep=True)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Save the tidy table as an .xlsx workbook, with the run's notes on a second sheet."""
        write_file(path, as_excel(self.to_pandas(), self._sections()))

    def to_latex(self) -> str:
        """The tables as they print, for a document with the booktabs and longtable packages."""
        return as_latex(self._sections())

    def plot(
        self,
        kind: str | None = None,
        *,
        keep: options.NamesLike = None,
        horizon: int | None = None,
        ax: Any = None,
    ) -> "Figure":
        """A chart with a panel for each variable in `keep`, by default the first twelve.

        `ax` is a matplotlib axes, or several, to draw on. `horizon` counts periods ahead, for the
        kinds that show only one: density, convergence, d and calibration.
        """
        from dsim.presentation.figures import panels

        if not self._CHARTS:
            raise InputError(f"a result of the kind {type(self).__name__} has no charts")
        kind = options.choice(kind or next(iter(self._CHARTS)), tuple(self._CHARTS), "kind")
        known = self._charted(kind)
        names = options.names(keep, known, "keep") or known[:_PANELS]
        if keep is None and len(known) > _PANELS:
            warn(f"showing {_PANELS} of {len(known)} variables. Choose others with `keep`.")
        return panels(self._chart(kind, names, horizon), names, ax)

    def _charted(self, kind: str) -> list[str]:
        return self._dataset["variable"].to_numpy().tolist()

    def _chart(self, kind: str, names: Sequence[str], horizon: int | None) -> "Draw":
        raise NotImplementedError

    @abstractmethod
    def _sections(self) -> list[Section]: ...

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return f'<div style="max-height:40em;overflow:auto">{as_html(self._sections())}</div>'


class ModelText(str):
    """A model as .dsim text, which shows as it would be written."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        text = re.sub(r"(?m)^( {0,4})([a-z]+) ", r"\1<b>\2</b> ", html.escape(self))
        return f'<pre style="max-height:40em;overflow:auto">{text}</pre>'


class Check(Result):
    """A model's structure and data, by variable."""

    @property
    def problems(self) -> list[str]:
        """What would stop its estimation or its solution."""
        return list(self._dataset.attrs["problems"])

    @property
    def unused(self) -> list[str]:
        """The series of the data, and those that the model derives, which nothing reads."""
        return list(self._dataset.attrs.get("unused", ()))

    def to_pandas(self) -> pd.DataFrame:
        return tidy(self._dataset, ["variable"])

    def _sections(self) -> list[Section]:
        return inspection_sections(self._dataset)


class Estimates(Result):
    """Coefficients with their standard errors, and each equation's statistics.

    With several estimators, the tables gain an `estimator` column, and the matrices are the first's.
    """

    def __init__(self, estimators: Mapping[str, xr.Dataset]) -> None:
        super().__init__(next(iter(estimators.values())))
        self._estimators = estimators

    @property
    def covariance(self) -> pd.DataFrame:
        """Of all coefficients, across equations. They are named as in `C.a1`."""
        return self._matrix("covariance")

    @property
    def error_covariance(self) -> pd.DataFrame:
        """U'U/T, over the periods that the equations share."""
        return self._matrix("error_covariance")

    @property
    def equations(self) -> pd.DataFrame:
        """Each equation's sample, fit and tests."""
        return equations_table(self._estimators)

    def to_pandas(self) -> pd.DataFrame:
        return estimates_table(self._estimators)

    def to_xarray(self) -> xr.Dataset:
        return self._dataset.copy(deep=True)

    def _matrix(self, name: str) -> pd.DataFrame:
        return self._dataset[name].to_pandas().rename_axis(index=None, columns=None).copy()

    def _sections(self) -> list[Section]:
        return estimates_sections(self._estimators)


class Validation(Result):
    """Ex post errors by variable, and by horizon if one was given."""

    def to_pandas(self) -> pd.DataFrame:
        return validation_table(self._dataset)

    def _sections(self) -> list[Section]:
        return validation_sections(self._dataset)


class Solution(Result):
    """A path for each variable: its solution, or its residuals."""

    _CHARTS: ClassVar = {"path": "Paths"}

    def to_pandas(self) -> pd.DataFrame:
        return solution_table(self._dataset)

    def _chart(self, kind: str, names: Sequence[str], horizon: int | None) -> "Draw":
        from dsim.presentation import forecast_charts

        return partial(forecast_charts.paths, self._dataset)

    def _sections(self) -> list[Section]:
        return solution_sections(self._dataset)
