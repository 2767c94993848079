"""Fair's table, and the record of the windows behind it, from a store."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from dsim.methods.accuracy import misspecification as fair
from dsim.methods.accuracy.adjustment import gain_from_judgement
from dsim.periods import Span
from dsim.reductions.scores import SCORES, scores_of
from dsim.reductions.tally import Tally
from dsim.runs.description import SummaryOptions, rows_of
from dsim.runs.outcome import outcome
from dsim.runtime.cluster import Cluster
from dsim.runtime.graphs import over_variables
from dsim.store.store import Store

ROWS = ("a", "b", "c")


@dataclass(frozen=True)
class RowDOptions:
    """How to turn the windows into row d. None of this affects a trial."""

    trending: list[str]
    guessed: bool
    #: Whether the mean of d follows a trend, and is not constant.
    d_trend: bool


def accuracy_table(
    store: Store,
    tallies: Sequence[Tally],
    summary: SummaryOptions,
    cluster: Cluster,
    adjusted: pd.DataFrame | None = None,
) -> xr.Dataset:
    """By variable and horizon. The arrays whose names start with `window_` are by window too."""
    row_d = RowDOptions(**store.details["reading"])
    every = _statistics(store, tallies, summary.keep, cluster)
    rows = every.isel(window=slice(len(ROWS)))
    windows = every.isel(window=slice(len(ROWS), None))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # means of no windows
        table = _table(rows, windows, row_d, adjusted)
    record = windows[
        ["sample", "period", "actual", "deterministic", "mean", "sd", "robust_sd", "crps"]
    ]
    record = record.assign(d=fair.excess(windows), pit=(windows["below"] + windows["at_most"]) / 2)
    record = record.assign(windows[["exploded", "trials", "failed"]]).drop_vars("origin")
    table = table.assign({f"window_{name}": values for name, values in record.items()})

    notes = store.details["windows"]
    usable = [not notes.get(name, {}).get("failed") for name in every["window"].to_numpy()]
    periods = every["period"].to_numpy()[usable]
    counted = [tally for tally, good in zip(tallies, usable, strict=True) if good]
    attributes = outcome(store, counted, periods) | vars(row_d) | {"window_notes": notes}
    return table.assign_attrs(attributes)


def _table(
    rows: xr.Dataset, windows: xr.Dataset, row_d: RowDOptions, adjusted: pd.DataFrame | None
) -> xr.Dataset:
    trending = rows["variable"].isin(row_d.trending)
    c = rows.sel(window="c", drop=True)
    d = fair.excess(windows)
    shares = fair.relative(d, windows["mean"], trending)
    expected = shares.mean("window")
    if row_d.d_trend:
        expected = fair.on_trend(shares, windows["origin"], float(rows["origin"][0]))
    variance = c["sd"] ** 2 + fair.absolute(expected, c["mean"], trending)
    # A variable that no draw moves has no error but the solver's, which is no reason for a note.
    negative = variance < -((1e-7 * c["mean"]) ** 2)
    error = windows["actual"] - windows["mean"]

    table = xr.Dataset({row: rows["sd"].sel(window=row, drop=True) for row in ROWS})
    table["d"] = variance.clip(min=0).where(~negative) ** 0.5
    table["d_mean"] = d.mean("window")
    table["rmse"] = (error**2).mean("window") ** 0.5
    table["windows"] = d.count("window")
    table["period"] = c["period"]
    table["mean"] = c["mean"]
    table["trending"] = trending
    table["d_mean_se"] = fair.standard_error_of_mean(d)
    table["d_share"] = shares.mean("window").where(trending)
    table["d_share_se"] = fair.standard_error_of_mean(shares).where(trending)
    table["rmse_share"] = (((error / windows["mean"]) ** 2).mean("window") ** 0.5).where(trending)
    table = table.assign(fair.calibration(windows))
    for name, prefix in (("robust_sd", "robust"), ("exploded", "exploded"), ("failed", "failed")):
        table = table.assign(
            {f"{prefix}_{row}": rows[name].sel(window=row, drop=True) for row in ROWS}
        )
    table["exploded_windows"] = windows["exploded"].sum("window")
    table["failed_windows"] = windows["failed"].sum("window")
    if adjusted is not None:
        judgement = gain_from_judgement(adjusted, windows, trending)
        corrected = variance - fair.absolute(judgement["gain"], c["mean"], trending)
        table["d_adjusted"] = corrected.where(corrected >= 0) ** 0.5
        table["adjusted_forecasts"] = judgement["forecasts"]
    reason = xr.where(table["windows"] == 0, "no window reaches this horizon", "")
    table["note"] = xr.where(negative, "the mean of d outweighs the variance of row c", reason)
    return table


def _statistics(
    store: Store, tallies: Sequence[Tally], keep: Sequence[str], cluster: Cluster
) -> xr.Dataset:
    """Moments and scores by window, variable and horizon."""
    stored = store.constants().drop_dims(["series", "data_period"]).rename(period="horizon")
    variables = rows_of(stored, keep)
    lengths = stored["periods"].to_numpy()
    actual = stored["actual"].to_numpy()
    work = [(tally, actual[w, :, : lengths[w]]) for w, tally in enumerate(tallies)]
    scores = over_variables("scores", scores_of, store.files, work, variables, cluster)

    stored = stored.isel(variable=variables)
    values = np.full((2 + len(SCORES), *stored["actual"].shape), np.nan)
    for window, (tally, score) in enumerate(zip(tallies, scores, strict=True)):
        if tally.moments and tally.succeeded:
            moments = tally.moments.finish()
            values[:2, window] = moments["mean"][variables], moments["sd"][variables]
            values[2:, window, :, : lengths[window]] = np.moveaxis(score, -1, 0)
    firsts = [Span.parse(text, store.url).first for text in stored["first_period"].to_numpy()]
    periods = [
        [str(first + step) if step < length else "" for step in range(stored.sizes["horizon"])]
        for first, length in zip(firsts, lengths, strict=True)
    ]
    dims = stored["actual"].dims
    stored = stored.assign(
        {name: (dims, x) for name, x in zip(("mean", "sd", *SCORES), values, strict=True)}
    )
    return stored.assign(
        period=(("window", "horizon"), np.array(periods, dtype=object)),
        trials=("window", [tally.succeeded for tally in tallies]),
        failed=("window", [tally.failed for tally in tallies]),
    ).assign_coords(origin=("window", [first.ordinal for first in firsts]))
