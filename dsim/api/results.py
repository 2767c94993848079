"""What the public functions return."""

import html
import os
import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import pandas as pd
import xarray as xr

from dsim.api import parsing
from dsim.errors import InputError, warn, warn_of_no_effect
from dsim.ledger import MadeFromFiles, inputs_so_far, ledger
from dsim.outputs import Output
from dsim.presentation.exports import WORKBOOK_ENDINGS, as_excel, as_latex
from dsim.presentation.forecasts import tidy
from dsim.presentation.inspection import inspection_sections
from dsim.presentation.labels import Labels, for_result, labelled_chart, labelled_sections
from dsim.presentation.sections import Displayed, Section
from dsim.presentation.solutions import solution_sections, solution_table
from dsim.presentation.validation import (
    ByEstimator,
    composite_sections,
    composite_table,
    validation_sections,
    validation_table,
)
from dsim.presentation.wide import wide_sheet, wide_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dsim.presentation.figures import Draw

#: Without `keep`, a figure shows this many variables.
_PANELS = 12
ChartKind = Literal[
    "path", "fan", "density", "convergence", "sources", "d", "calibration", "bias", "multiplier",
    "cumulated", "policy", "ratio", "composite", "bars", "waterfall",
]  # fmt: skip


class ByPeriod(NamedTuple):
    """A result's figures that have periods."""

    tidy: pd.DataFrame
    #: The columns that tell its rows apart, besides the period.
    keys: Sequence[str]
    #: The columns for a workbook. The first is the usual one.
    columns: Sequence[str]


class Result(Displayed, MadeFromFiles):
    """Shows as tables in a terminal and in a notebook, and converts to pandas or xarray."""

    #: Its kinds of chart, the usual one first, each with what it shows.
    _CHARTS: ClassVar[Mapping[str, str]] = {}
    #: The kinds that show only one horizon.
    _OF_ONE_HORIZON: ClassVar[Sequence[str]] = ("density", "convergence", "d", "calibration")

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset
        self._inputs = inputs_so_far()

    @abstractmethod
    def to_pandas(self) -> pd.DataFrame:
        """The tidy table that `--format csv` prints."""

    def to_xarray(self) -> xr.Dataset:
        """The same numbers and more, on labelled axes."""
        return self._dataset.drop_attrs().copy(deep=True)

    def to_wide(self, column: str | None = None) -> pd.DataFrame:
        """One column of the tidy table, with the variables down and a `PeriodIndex` across.

        By default it is the main one: a solution's `value`, a simulation's `mean`, and so on.
        A year's figure stands under that year's last quarter or month.
        """
        found = self._by_period()
        if found is None:
            raise InputError(f"a result of the kind {type(self).__name__} has no periods")
        numbers = [name for name in found.tidy.select_dtypes("number") if name not in found.keys]
        chosen = parsing.choice(column or found.columns[0], numbers, "column")
        return wide_table(found.tidy, found.keys, chosen)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Save the tidy table as an .xlsx workbook, with the run's notes on a second sheet.

        A result that has periods gets a third sheet, with the variables down and the periods across.
        It never replaces a file that the result was made from.
        """
        with ledger(self._inputs):
            output = Output.named(path, "excel", WORKBOOK_ENDINGS)
        found = self._by_period()
        sheet = None
        if found is not None:
            table = found.tidy.astype(dict.fromkeys(found.keys, str))
            sheet = wide_sheet(table, found.keys, found.columns, self._labels)
        output.write(as_excel(self.to_pandas(), self._shown(), sheet))

    def to_latex(self) -> str:
        """The tables as they print, for a document with the booktabs and longtable packages."""
        return as_latex(self._shown())

    def plot(
        self,
        kind: ChartKind | None = None,
        *,
        keep: parsing.NamesLike = None,
        horizon: int | None = None,
        ax: Any = None,
    ) -> "Figure":
        """A chart with a panel for each variable in `keep`, by default the first twelve.

        `ax` is a matplotlib axes, or several, to draw on. `horizon` counts periods ahead, for the
        kinds that show only one: density, convergence, d, calibration, waterfall and those of `validate`.
        """
        from dsim.presentation.figures import panels

        if not self._CHARTS:
            raise InputError(f"a result of the kind {type(self).__name__} has no charts")
        chosen = parsing.choice(kind or next(iter(self._CHARTS)), tuple(self._CHARTS), "kind")
        if chosen not in self._OF_ONE_HORIZON:
            warn_of_no_effect(f"a {chosen} chart shows every period", horizon=horizon)
        known = self._charted(chosen)
        names = parsing.names(keep, known, "keep") or self._first(known, _PANELS)
        if keep is None and len(known) > _PANELS:
            warn(f"showing {_PANELS} of {len(known)} variables. Choose others with `keep`.")
        return panels(self._labelled_chart(chosen, names, horizon), names, ax)

    @property
    def _labels(self) -> Labels:
        attributes = self._dataset.attrs
        form = attributes.get("options", attributes).get("difference")
        labels = attributes.get("labels", {})
        return for_result(labels, in_percent=form == "percent", levels=attributes.get("levels", ()))

    def _by_period(self) -> ByPeriod | None:
        return None

    def _first(self, known: Sequence[str], count: int | None) -> list[str]:
        """So many variables. Growth rates and expressions were asked for, so they come before the rest."""
        ranked = set(sorted(known, key=lambda name: name not in self._figures)[:count])
        return [name for name in known if name in ranked]

    @property
    def _figures(self) -> Sequence[str]:
        """Those of its variables that formulas give."""
        return self._dataset.attrs.get("figures", ())

    def _labelled_chart(self, kind: str, names: Sequence[str], horizon: int | None) -> "Draw":
        return labelled_chart(self._chart(kind, names, horizon), self._labels)

    def _charted(self, kind: str) -> list[str]:
        return self._dataset["variable"].to_numpy().tolist()

    def _chart(self, kind: str, names: Sequence[str], horizon: int | None) -> "Draw":
        raise NotImplementedError

    @abstractmethod
    def _sections(self) -> list[Section]: ...

    def _shown(self) -> list[Section]:
        return labelled_sections(self._sections(), self._labels)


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


class Validation(Result):
    """Ex post errors by variable, and by horizon if one was given.

    With several estimators, the tables gain an `estimator` column and the arrays that dimension.
    With `composite`, they hold the forecasts by period.
    """

    _CHARTS: ClassVar = {
        "path": "The data and each estimator's solution",
        "ratio": "Each solution over the data",
        "composite": "Nelson's composite, beside the forecasts that it weighs",
    }
    _OF_ONE_HORIZON: ClassVar = tuple(_CHARTS)

    def __init__(self, estimators: ByEstimator, paths: ByEstimator, *, composite: bool) -> None:
        super().__init__(next(iter(estimators.values())))
        self._estimators = estimators
        self._paths = paths
        self._composite = composite

    def to_pandas(self) -> pd.DataFrame:
        if self._composite:
            return composite_table(self._estimators, self._paths)
        return validation_table(self._estimators)

    def to_xarray(self) -> xr.Dataset:
        parts = [
            statistics.assign(self._paths[name]) if self._composite else statistics
            for name, statistics in self._estimators.items()
        ]
        names = pd.Index(list(self._estimators), name="estimator")
        joined = xr.concat(parts, names) if len(parts) > 1 else parts[0]
        return joined.drop_attrs().copy(deep=True)

    def _by_period(self) -> ByPeriod | None:
        if not self._composite:
            return None
        table = self.to_pandas()
        keys = [name for name in ("variable", "horizon", "estimator") if name in table]
        return ByPeriod(table, keys, ["composite", "actual", "model", "naive"])

    def _chart(self, kind: str, names: Sequence[str], horizon: int | None) -> "Draw":
        from dsim.presentation import validation_charts as charts

        ahead = parsing.whole(horizon, "horizon", 1, self._dataset.sizes["horizon"]) or 1
        paths = {name: own.sel(horizon=ahead) for name, own in self._paths.items()}
        draw = {"path": charts.solutions, "ratio": charts.ratios, "composite": charts.composite}
        return partial(draw[kind], paths, ahead if self._dataset.attrs["by_horizon"] else None)

    def _sections(self) -> list[Section]:
        sections = composite_sections if self._composite else validation_sections
        return sections(self._estimators, self._paths)


class Solution(Result):
    """A path for each variable: its solution, or its residuals."""

    _CHARTS: ClassVar = {"path": "Paths"}

    def to_pandas(self) -> pd.DataFrame:
        return solution_table(self._dataset)

    def _by_period(self) -> ByPeriod:
        return ByPeriod(self.to_pandas(), ["variable"], ["value"])

    def _chart(self, kind: str, names: Sequence[str], horizon: int | None) -> "Draw":
        from dsim.presentation import forecast_charts

        return partial(forecast_charts.paths, self._dataset)

    def _sections(self) -> list[Section]:
        return solution_sections(self._dataset)
