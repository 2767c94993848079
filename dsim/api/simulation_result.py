"""What `simulate` returns."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import pandas as pd
import xarray as xr

from dsim.api import parsing
from dsim.api.door import check_type
from dsim.api.location import Location
from dsim.api.option_table import Option, Takes
from dsim.api.results import ByPeriod
from dsim.api.table_options import TableOptions
from dsim.api.trial_results import TrialResult
from dsim.api.verdicts import judge_damage
from dsim.methods.simulation import method as simulation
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

_SMOOTH = Option("smooth", Takes.SWITCH, "", "Add a kernel estimate.")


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

    def densities(
        self, keep: parsing.NamesLike = None, bins: int = 100, *, smooth: bool = False
    ) -> xr.Dataset:
        """`lower`, `upper` and `density` by variable, period and bin, from a pass over the store.

        The bins leave out the farthest tails, so the densities may add up to a little under one.

        `smooth` adds a Gaussian kernel estimate: `smooth` at the points `x`, with its `bandwidth`.
        It ends at the lowest and the highest trial. A value on which trials pile up, such as a
        floor, is not smoothed: it is in `mass_at`, and its share in `mass`. `outside` is the share
        that is in neither. All shares are of the trials that succeeded.
        """
        check_type(_SMOOTH, smooth)
        store = self._open_store()
        count = parsing.whole(bins, "bins", 1, 100_000) or 100
        kept = store.recipe.options["keep"]
        names = parsing.names(keep, kept, "keep") or kept
        binned = stored.densities(store, names, count, self._placement)
        if not smooth:
            return binned
        curves = stored.smooth_densities(store, names, self._placement)
        return binned.assign(curves.drop_vars("cumulative"))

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
        ahead = parsing.whole(horizon, "horizon", 1, count) or count
        period = result["period"][ahead - 1].item()
        if kind == "density":
            curves = stored.smooth_densities(store, names, self._placement, slice(ahead - 1, ahead))
            return partial(forecast_charts.density, result, curves, period)
        if kind == "convergence":
            running = stored.convergence(store, names, self._placement)
            return partial(forecast_charts.convergence, result, running, period)
        if not set(FAN) <= set(result["probability"].to_numpy()):
            keep = tuple(name for name in names if name in self._summary.keep)
            summary = replace(self._summary, probabilities=FAN, joint=(), trim=None)
            summary = replace(summary, keep=keep or summary.keep, path_band=None)
            result = stored.summarise(store, simulation.simulation_table, summary, self._placement)
            judge_damage(result, self)
        history = stored.history(store, names, self._summary.formulas)
        return partial(forecast_charts.fan, result, history, path_bands=self._dataset)

    def _sections(self) -> list[Section]:
        return simulation_sections(self._dataset, self._quantiles, self._detail)

    def _by_period(self) -> ByPeriod:
        columns = ["mean", "deterministic", "sd", *map(quantile_name, self._quantiles)]
        return ByPeriod(simulation_table(self._dataset), ["variable"], columns)
