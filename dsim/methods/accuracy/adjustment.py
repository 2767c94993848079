"""What a forecaster's own judgement gains over the model (Fair 1980, section 4)."""

import pandas as pd
import xarray as xr

from dsim.errors import InputError
from dsim.methods.accuracy.misspecification import relative
from dsim.periods import ADJECTIVES, per_year
from dsim.scenario.dataset import Dataset
from dsim.text import Names


def with_outcomes(record: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    """A record of past forecasts, with the model's names and the actual values."""
    names = Names(dataset.model.endogenous)
    periods = pd.PeriodIndex(record["period"])
    frequency = dataset.data.frequency
    if per_year(periods) != frequency:
        first_place = record["place"].iloc[0]
        raise InputError(f"{first_place}: the data are {ADJECTIVES[frequency]}")
    rows = zip(record["variable"], record["place"], strict=True)
    variables = [names.require(name, place, "endogenous variable") for name, place in rows]
    actual = [
        dataset.history.series(name, periods[i : i + 1])[0] for i, name in enumerate(variables)
    ]
    return record.assign(variable=variables, actual=actual)


def gain_from_judgement(
    record: pd.DataFrame, windows: xr.Dataset, trending: xr.DataArray
) -> xr.Dataset:
    """δ̄, the mean of the mechanical forecast's squared error less the adjusted one's, and its count.

    Where the record has no mechanical forecast, that of the window with the same origin serves.
    """
    horizons = record["horizon"].astype(int)
    origins = pd.PeriodIndex(record["period"]).asi8 - horizons + 1
    table = record.assign(origin=origins, horizon=horizons)
    table = table.set_index(["origin", "variable", "horizon"])
    past = table[["forecast", "mechanical", "actual"]].to_xarray()
    past = past.reindex(variable=windows["variable"], horizon=windows["horizon"])

    window_means = windows["mean"].swap_dims(window="origin").drop_vars("window")
    mechanical = past["mechanical"].fillna(window_means.reindex(origin=past["origin"]))
    mechanical_error = past["actual"] - mechanical
    adjusted_error = past["actual"] - past["forecast"]
    gains = relative(mechanical_error**2 - adjusted_error**2, mechanical, trending)
    return xr.Dataset({"gain": gains.mean("origin"), "forecasts": gains.count("origin")})
