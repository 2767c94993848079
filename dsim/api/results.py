"""What the public functions return."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import pandas as pd
import xarray as xr

from dsim.api import options
from dsim.api.location import Location
from dsim.methods.stored import densities
from dsim.report.accuracy import accuracy_sections, accuracy_table, windows_sections, windows_table
from dsim.report.decomposition import decomposition_sections, decomposition_table
from dsim.report.estimates import (
    comparison_sections,
    comparison_table,
    equations_table,
    estimates_sections,
    estimates_table,
)
from dsim.report.forecasts import (
    joint_table,
    simulation_sections,
    simulation_table,
    solution_sections,
    solution_table,
    tidy,
)
from dsim.report.inspection import inspection_sections
from dsim.report.policy import (
    control_sections,
    control_table,
    multipliers_sections,
    multipliers_table,
)
from dsim.report.progress import progress_sections
from dsim.report.sections import Section, as_html, as_text
from dsim.report.validation import validation_sections, validation_table
from dsim.runtime.cluster import Placement
from dsim.store.store import Store


class Result(ABC):
    """Shows as tables in a terminal and in a notebook, and converts to pandas or xarray."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    @abstractmethod
    def to_pandas(self) -> pd.DataFrame:
        """The tidy table that `--format csv` prints."""

    def to_xarray(self) -> xr.Dataset:
        """The same numbers and more, on labelled axes."""
        return self._dataset.drop_attrs().copy(deep=True)

    @abstractmethod
    def _sections(self) -> list[Section]: ...

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())


class ModelText(str):
    """A model as .dsim text, which shows as it would be written."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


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

    def to_pandas(self) -> pd.DataFrame:
        return solution_table(self._dataset)

    def _sections(self) -> list[Section]:
        return solution_sections(self._dataset)


class _Trials(Result):
    """A result that comes from trials in a store."""

    def __init__(self, dataset: xr.Dataset, location: Location) -> None:
        super().__init__(dataset)
        self._location = location

    @property
    def trials(self) -> int:
        """How many succeeded."""
        return self._dataset.attrs["trials"]

    @property
    def failed(self) -> int:
        return self._dataset.attrs["failed"]

    @property
    def failures(self) -> pd.DataFrame:
        """The number of failed trials by period, equation and cause."""
        columns = ["period", "equation", "cause", "trials"]
        return pd.DataFrame(self._dataset.attrs["failures"], columns=columns)

    @property
    def seed(self) -> int:
        return self._dataset.attrs["seed"]

    @property
    def store(self) -> str:
        """Where the trials are. A temporary store lasts as long as this result."""
        return self._location.url

    @property
    def paths(self) -> xr.DataArray:
        """Every trial, by variable and period, read lazily. A failed trial is NaN."""
        self._location.keep_until_exit()
        return Store.open(self.store).dataset()["paths"]


class Simulation(_Trials):
    """Statistics by variable and period, over the trials that succeeded."""

    def __init__(
        self, dataset: xr.Dataset, location: Location, shown: Sequence[float], *, detail: bool
    ) -> None:
        super().__init__(dataset, location)
        self._shown, self._detail = shown, detail

    def to_pandas(self) -> pd.DataFrame:
        """The table by variable and period, or with `joint` that of the joint statistics."""
        return (joint_table if "covariance" in self._dataset else simulation_table)(self._dataset)

    def to_xarray(self) -> xr.Dataset:
        return (
            super().to_xarray().assign_attrs(trials=self.trials, failed=self.failed, seed=self.seed)
        )

    def densities(self, keep: options.NamesLike = None, bins: int = 100) -> xr.Dataset:
        """`lower`, `upper` and `density` by variable, period and bin, from a pass over the store.

        The bins leave out the farthest tails, so the densities may add up to a little under one.
        """
        store, count = Store.open(self.store), options.whole(bins, "bins", 1, 100_000) or 100
        stored = store.recipe.options["keep"]
        return densities(store, options.names(keep, stored, "keep") or stored, count, Placement())

    def _sections(self) -> list[Section]:
        return simulation_sections(self._dataset, self._shown, self._detail)


class Accuracy(_Trials):
    """Fair's rows a to d by variable and horizon, and the record of the windows behind row d.

    With several models, the tables gain a `model` column, and all else speaks of the first.
    """

    def __init__(
        self, models: Mapping[str, xr.Dataset], location: Location, *, by_window: bool
    ) -> None:
        super().__init__(next(iter(models.values())), location)
        self._models, self._by_window = models, by_window

    @property
    def windows(self) -> pd.DataFrame:
        """Each window's forecast, outcome, d, PIT value and CRPS, by variable and horizon."""
        return windows_table(self._models)

    @property
    def window_notes(self) -> pd.DataFrame:
        """Why windows were left out, and what was dropped in others."""
        notes = self._dataset.attrs["window_notes"]
        rows = [(end, one["failed"], note) for end, one in notes.items() for note in one["notes"]]
        return pd.DataFrame(rows, columns=["window", "failed", "note"])

    def to_pandas(self) -> pd.DataFrame:
        return self.windows if self._by_window else accuracy_table(self._models)

    def _sections(self) -> list[Section]:
        return (windows_sections if self._by_window else accuracy_sections)(self._models)


class Comparison(_Trials):
    """The bias and spread of estimators. In `paths`, they are the windows."""

    def to_pandas(self) -> pd.DataFrame:
        return comparison_table(self._dataset)

    def _sections(self) -> list[Section]:
        return comparison_sections(self._dataset)


class Decomposition(_Trials):
    """Standard errors from errors and from coefficients, by variable, period and method.

    In `to_xarray`, the methods lie along `approach`, because xarray keeps `method` for itself.
    """

    def to_pandas(self) -> pd.DataFrame:
        return decomposition_table(self._dataset)

    def _sections(self) -> list[Section]:
        return decomposition_sections(self._dataset)


class Multipliers(_Trials):
    """By instrument, period of the shock, variable, period and method."""

    def to_pandas(self) -> pd.DataFrame:
        return multipliers_table(self._dataset)

    def _sections(self) -> list[Section]:
        return multipliers_sections(self._dataset)


class Control(_Trials):
    """The optimal instruments and targets, by variable, period and method."""

    @property
    def loss(self) -> float:
        """At the optimum, with no errors and the point estimates."""
        return self._dataset["loss"].item()

    def to_pandas(self) -> pd.DataFrame:
        return control_table(self._dataset)

    def _sections(self) -> list[Section]:
        return control_sections(self._dataset)


class Status(_Trials):
    """The trials and blocks of a store, by window."""

    @property
    def finished(self) -> bool:
        return self.trials + self.failed == self._dataset.attrs["planned"]

    def to_pandas(self) -> pd.DataFrame:
        return tidy(self._dataset, ("window",))

    def _sections(self) -> list[Section]:
        return progress_sections(self._dataset)
