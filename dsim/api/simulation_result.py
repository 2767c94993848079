"""What `simulate` returns."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import pandas as pd
import xarray as xr

from dsim.api import parsing
from dsim.api.location import Location
from dsim.api.results import ByPeriod
from dsim.api.table_options import TableOptions
from dsim.api.trial_results import TrialResult
from dsim.api.verdicts import judge_damage
from dsim.methods import simulation
from dsim.presentation.forecasts import (
    FAN,
    joint_table,
    quantile_name,
    simulation_sections,
    simulation_table,
)
from dsim.presentation.sections import Section
from dsim.runs import stored
from dsim.runs.summary_options import SummaryOptions
from dsim.runtime.cluster import Placement

if TYPE_CHECKING:
    from dsim.presentation.figures import Draw


class Simulation(TrialResult):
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
        store = self._open_store()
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
        store = self._open_store()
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
