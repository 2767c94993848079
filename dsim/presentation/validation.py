"""Ex post errors as tables."""

import pandas as pd
import xarray as xr

from dsim.presentation.forecasts import tidy
from dsim.presentation.sections import Section, fixed, significant


def validation_table(result: xr.Dataset) -> pd.DataFrame:
    table = tidy(result, ("variable", "horizon"))
    horizon = table.pop("horizon")
    return table.assign(horizon=horizon) if result.attrs["by_horizon"] else table


def validation_sections(result: xr.Dataset) -> list[Section]:
    table = validation_table(result)
    labels = {
        name: table[name].astype(str).tolist() for name in ("variable", "horizon") if name in table
    }
    errors = {name: significant(table[name], 4) for name in ("rmse", "mae")} | {
        "mape %": fixed(table["mape"], 2),
        "naive rmse": significant(table["naive_rmse"], 4),
        "Theil's U": fixed(table["theil_u"], 2),
        **{name: fixed(table[f"{name}_share"], 2) for name in ("bias", "variance", "covariance")},
        "periods": fixed(table["periods"], 0),
    }
    regressions = {
        "intercept": significant(table["intercept"], 4),
        "slope": fixed(table["slope"], 3),
        "p of 0 and 1": fixed(table["unbiased_p"], 3),
    }
    for name in ("model", "naive"):
        regressions[f"weight of {name}"] = fixed(table[f"{name}_weight"], 2)
        regressions[f"t of {name}"] = fixed(table[f"{name}_weight"] / table[f"{name}_weight_se"], 1)
    key = [
        "The naive forecast is an AR(4) with a trend. Theil's U is the RMSE over that of no change,",
        "and bias, variance and covariance are his shares of the mean squared error.",
    ]
    return [
        Section(result.attrs["title"], key, {**labels, **errors}, len(labels)),
        Section(
            "Actual on predicted, and Nelson's composite",
            (),
            {**labels, **regressions},
            len(labels),
        ),
    ]
