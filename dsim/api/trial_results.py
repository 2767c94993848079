"""What the Monte Carlo functions return."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import pandas as pd
import xarray as xr

from dsim.api import parsing
from dsim.api.location import Location
from dsim.api.results import ByPeriod, Result
from dsim.errors import InputError, warn_of_no_effect
from dsim.presentation.accuracy import (
    accuracy_sections,
    accuracy_table,
    windows_sections,
    windows_table,
)
from dsim.presentation.decomposition import decomposition_sections, decomposition_table
from dsim.presentation.estimates import (
    comparison_sections,
    comparison_table,
)
from dsim.presentation.forecasts import dry_run_line, tidy
from dsim.presentation.policy import (
    control_sections,
    control_table,
    multipliers_sections,
    multipliers_table,
)
from dsim.presentation.progress import progress_sections
from dsim.presentation.sections import Section
from dsim.runs import stored
from dsim.store.store import Store

if TYPE_CHECKING:
    from dsim.presentation.figures import Draw


class TrialResult(Result):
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
        """Where the trials are. A temporary store lasts as long as this result or its `paths`."""
        return self._location.url

    @property
    def paths(self) -> xr.DataArray:
        """Every trial, by variable and period, read lazily. One that failed or has not run is NaN.

        Reading a block that is damaged, or that another run has replaced, is an error.
        """
        return stored.lazy_paths(self._open_store(), self._location)

    def _open_store(self) -> Store:
        """With the trials that it had when this result was made."""
        facts = self._dataset.attrs
        if "identity" not in facts:
            raise InputError("the analytic method runs no trials, so there is no store")
        store = Store.of_run(self.store, facts["identity"])
        is_whole = not facts["damage"] and self.trials + self.failed == facts["planned"]
        finished = facts["trials_each"] if is_whole else store.finished
        return replace(
            store, layout=store.layout.with_trials(facts["trials_each"]), finished=finished
        )

    def _dry_run_lines(self) -> list[str]:
        return [line for line in map(dry_run_line, self._runs()) if line]

    def _runs(self) -> list[xr.Dataset]:
        return [self._dataset]


class Accuracy(TrialResult):
    """Fair's rows a to d by variable and horizon, and the record of the windows behind row d.

    With several models, the tables gain a `model` column, and all else speaks of the first.
    """

    _CHARTS: ClassVar = {
        "sources": "Standard errors by horizon, as each source of error is added",
        "fan": "The forecast, with bands from all four sources",
        "d": "Each window's squared error, less the variance that the model expected",
        "calibration": "How often each band held the outcome",
    }

    def __init__(
        self, models: Mapping[str, xr.Dataset], location: Location, *, by_window: bool, detail: bool
    ) -> None:
        super().__init__(next(iter(models.values())), location)
        self._models = models
        self._by_window = by_window
        self._detail = detail
        if by_window:
            warn_of_no_effect("`by_window` shows only the windows", detail=detail)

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

    def _by_period(self) -> ByPeriod:
        table = accuracy_table(self._models)
        keys = [key for key in ("variable", "model") if key in table]
        return ByPeriod(table[table["period"] != ""], keys, ["d", "c", "b", "a", "mean"])

    def _chart(self, kind: str, names: Sequence[str], horizon: int | None) -> "Draw":
        from dsim.presentation import error_charts, forecast_charts

        if kind == "sources":
            return partial(error_charts.four_sources, self._models)
        if kind == "fan":
            history = stored.history(self._open_store(), names)
            return partial(forecast_charts.total_fan, self._dataset, history)
        ahead = parsing.whole(horizon, "horizon", 1, self._dataset.sizes["horizon"]) or 1
        draw = error_charts.d_values if kind == "d" else error_charts.calibration
        return partial(draw, self._models, ahead)

    def _sections(self) -> list[Section]:
        if self._by_window:
            return windows_sections(self._models)
        return accuracy_sections(self._models, detail=self._detail)

    def _runs(self) -> list[xr.Dataset]:
        return list(self._models.values())


class Comparison(TrialResult):
    """The bias and spread of estimators. In `paths`, they are the windows."""

    _CHARTS: ClassVar = {"bias": "Each estimator against the true coefficient"}

    def to_pandas(self) -> pd.DataFrame:
        return comparison_table(self._dataset)

    def _chart(self, kind: str, names: Sequence[str], horizon: int | None) -> "Draw":
        from dsim.presentation import error_charts

        return partial(error_charts.estimator_bias, self._dataset)

    def _charted(self, kind: str) -> list[str]:
        return self._dataset["coefficient"].to_numpy().tolist()

    def _sections(self) -> list[Section]:
        return comparison_sections(self._dataset)


class Decomposition(TrialResult):
    """Standard errors from errors and from coefficients, by variable, period and method.

    In `to_xarray`, the methods lie along `approach`, because xarray keeps `method` for itself.
    """

    _CHARTS: ClassVar = {"sources": "Standard errors from errors and from coefficients"}

    def to_pandas(self) -> pd.DataFrame:
        return decomposition_table(self._dataset)

    def _by_period(self) -> ByPeriod:
        columns = ["se", "se_errors", "se_coefficients", "deterministic"]
        return ByPeriod(self.to_pandas(), ["variable", "method"], columns)

    def _chart(self, kind: str, names: Sequence[str], horizon: int | None) -> "Draw":
        from dsim.presentation import error_charts

        return partial(error_charts.two_sources, self._dataset)

    def _sections(self) -> list[Section]:
        return decomposition_sections(self._dataset)


class Multipliers(TrialResult):
    """By instrument, period of the shock, variable, period and method."""

    _CHARTS: ClassVar = {
        "multiplier": "The effect of one more unit in one period",
        "cumulated": "The effect of one more unit from then on",
    }

    def to_pandas(self) -> pd.DataFrame:
        return multipliers_table(self._dataset)

    def _by_period(self) -> ByPeriod:
        keys = ["instrument", "shock_period", "variable", "method"]
        return ByPeriod(self.to_pandas(), keys, ["multiplier", "se", "cumulated", "cumulated_se"])

    def _chart(self, kind: str, names: Sequence[str], horizon: int | None) -> "Draw":
        from dsim.presentation import policy_charts

        return partial(policy_charts.multipliers, self._dataset, kind)

    def _sections(self) -> list[Section]:
        return multipliers_sections(self._dataset)


class Control(TrialResult):
    """The optimal instruments and targets, by variable, period and method."""

    _CHARTS: ClassVar = {"policy": "Optimal instruments and targets"}

    @property
    def loss(self) -> float:
        """At the optimum, with no errors and the point estimates."""
        return self._dataset["loss"].item()

    def to_pandas(self) -> pd.DataFrame:
        return control_table(self._dataset)

    def _by_period(self) -> ByPeriod:
        return ByPeriod(self.to_pandas(), ["variable", "method"], ["value", "se", "desired"])

    def _chart(self, kind: str, names: Sequence[str], horizon: int | None) -> "Draw":
        from dsim.presentation import policy_charts

        return partial(policy_charts.policy, self._dataset)

    def _sections(self) -> list[Section]:
        return control_sections(self._dataset)


class Status(TrialResult):
    """The trials and blocks of a store, by window."""

    @property
    def finished(self) -> bool:
        return self.trials + self.failed == self._dataset.attrs["planned"]

    def to_pandas(self) -> pd.DataFrame:
        return tidy(self._dataset, ("window",))

    def _sections(self) -> list[Section]:
        return progress_sections(self._dataset)
