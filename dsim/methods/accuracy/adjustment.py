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
    if per_year(periods) != dataset.data.frequency:
        raise InputError(
            f"{record['place'].iloc[0]}: the data are {ADJECTIVES[dataset.data.frequency]}"
        )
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
    origins = pd.PeriodIndex(record["period"]).asi8 - record["horizon"].astype(int) + 1
    table = record.assign(origin=origins, horizon=record["horizon"].astype(int))
    columns = table.set_index(["origin", "variable", "horizon"])[
        ["forecast", "mechanical", "actual"]
    ]
    past = columns.to_xarray().reindex(variable=windows["variable"], horizon=windows["horizon"])
    ours = (
        windows["mean"]
        .swap_dims(window="origin")
        .drop_vars("window")
        .reindex(origin=past["origin"])
    )
    mechanical = past["mechanical"].fillna(ours)
    delta = (past["actual"] - mechanical) ** 2 - (past["actual"] - past["forecast"]) ** 2
    gains = relative(delta, mechanical, trending)
    return xr.Dataset({"gain": gains.mean("origin"), "forecasts": gains.count("origin")})
