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
from dsim.api.table_options import TableOptions
from dsim.api.verdicts import judge_damage
from dsim.methods import simulation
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
from dsim.presentation.forecasts import (
    FAN,
    joint_table,
    quantile_name,
    simulation_sections,
    simulation_table,
    tidy,
)
from dsim.presentation.policy import (
    control_sections,
    control_table,
    multipliers_sections,
    multipliers_table,
)
from dsim.presentation.progress import progress_sections
from dsim.presentation.sections import Section
from dsim.runs import stored
from dsim.runs.description import SummaryOptions
from dsim.runtime.cluster import Placement
from dsim.store.store import Store

if TYPE_CHECKING:
    from dsim.presentation.figures import Draw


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

    _CHARTS: ClassVar = {
        "fan": "The forecast and its bands",
        "density": "The density of the last period, against the normal",
        "convergence": "How the standard deviation settles as trials are added",
    }

    def __init__(
        self,
        dataset: xr.Dataset,
        location: Location,
        options: TableOptions,
        summary: SummaryOptions,
        placement: Placement,
    ) -> None:
        super().__init__(dataset, location)
        # A percent difference may have left some variables out.
        stored_names = dataset.attrs["options"]["keep"]
        self._summary = replace(summary, keep=tuple(n for n in summary.keep if n in stored_names))
        self._quantiles = options.shown_quantiles
        self._detail = bool(options.detail)
        self._placement = placement

    def to_pandas(self) -> pd.DataFrame:
        """The table by variable and period, or with `joint` that of the joint statistics."""
        return (joint_table if "covariance" in self._dataset else simulation_table)(self._dataset)

    def to_xarray(self) -> xr.Dataset:
        return (
            super().to_xarray().assign_attrs(trials=self.trials, failed=self.failed, seed=self.seed)
        )

    def densities(self, keep: parsing.NamesLike = None, bins: int = 100) -> xr.Dataset:
        """`lower`, `upper` and `density` by variable, period and bin, from a pass over the store.

        The bins leave out the farthest tails, so the densities may add up to a little under one.
        """
        store = Store.open(self.store)
        count = parsing.whole(bins, "bins", 1, 100_000) or 100
        kept = store.recipe.options["keep"]
        return stored.densities(
            store, parsing.names(keep, kept, "keep") or kept, count, self._placement
        )

    def _charted(self, kind: str) -> list[str]:
        if kind != "fan":
            return list(self._summary.keep)
        unfit = {*self._dataset.attrs["events"], *self._dataset.attrs["annual"]}
        return [name for name in super()._charted(kind) if name not in unfit]

    def _chart(self, kind: str, names: Sequence[str], horizon: int | None) -> "Draw":
        from dsim.presentation import forecast_charts

        result = self._dataset
        store = Store.open(self.store)
        count = self._dataset.sizes["period"]
        period = result["period"][(parsing.whole(horizon, "horizon", 1, count) or count) - 1].item()
        if kind == "density":
            bins = self.densities(names, bins=min(max(int(self.trials**0.4), 10), 100))
            return partial(forecast_charts.density, result, bins, period)
        if kind == "convergence":
            running = stored.convergence(store, names, self._placement)
            return partial(forecast_charts.convergence, result, running, period)
        if not set(FAN) <= set(result["probability"].to_numpy()):
            keep = tuple(name for name in names if name in self._summary.keep)
            summary = replace(self._summary, probabilities=FAN, joint=(), trim=None)
            summary = replace(summary, keep=keep or summary.keep)
            result = stored.summarise(store, simulation.simulation_table, summary, self._placement)
            judge_damage(result, self)
        return partial(forecast_charts.fan, result, stored.history(store, names))

    def _sections(self) -> list[Section]:
        return simulation_sections(self._dataset, self._quantiles, self._detail)

    def _by_period(self) -> ByPeriod:
        columns = ["mean", "deterministic", "sd", *map(quantile_name, self._quantiles)]
        return ByPeriod(simulation_table(self._dataset), ["variable"], columns)


class Accuracy(_Trials):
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
        self, models: Mapping[str, xr.Dataset], location: Location, *, by_window: bool
    ) -> None:
        super().__init__(next(iter(models.values())), location)
        self._models = models
        self._by_window = by_window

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
            history = stored.history(Store.open(self.store), names)
            return partial(forecast_charts.total_fan, self._dataset, history)
        ahead = parsing.whole(horizon, "horizon", 1, self._dataset.sizes["horizon"]) or 1
        draw = error_charts.d_values if kind == "d" else error_charts.calibration
        return partial(draw, self._models, ahead)

    def _sections(self) -> list[Section]:
        return (windows_sections if self._by_window else accuracy_sections)(self._models)


class Comparison(_Trials):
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


class Decomposition(_Trials):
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


class Multipliers(_Trials):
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


class Control(_Trials):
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


class Status(_Trials):
    """The trials and blocks of a store, by window."""

    @property
    def finished(self) -> bool:
        return self.trials + self.failed == self._dataset.attrs["planned"]

    def to_pandas(self) -> pd.DataFrame:
        return tidy(self._dataset, ("window",))

    def _sections(self) -> list[Section]:
        return progress_sections(self._dataset)
