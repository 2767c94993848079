"""Estimates as tables."""

import numpy as np
import pandas as pd
import xarray as xr

from dsim.report.sections import Section, fixed, significant
from dsim.text import counted


def estimates_table(result: xr.Dataset) -> pd.DataFrame:
    estimate, se = result["estimate"].to_numpy(), result["se"].to_numpy()
    with np.errstate(all="ignore"):
        t = np.where(se > 0, estimate / se, np.nan)
    return pd.DataFrame(
        {
            "equation": result["owner"].to_numpy(),
            "coefficient": [name.rpartition(".")[2] for name in result["coefficient"].to_numpy()],
            "estimate": estimate,
            "se": se,
            "t": t,
        }
    )


def estimates_sections(result: xr.Dataset) -> list[Section]:
    table = estimates_table(result).assign(term=result["term"].to_numpy())
    sections = []
    for name, rows in table.groupby("equation", sort=False):
        fit = {
            key: value.item() for key, value in result.sel(equation=name).items() if not value.dims
        }
        title = f"{fit['left']}: {fit['estimator'].upper()}, {fit['sample']}"
        title += f", {counted(fit['observations'], 'observation')}"
        if fit["instruments"]:
            title += f", {counted(fit['instruments'], 'instrument')}"
        line = (
            f"R-squared {fit['r2']:.4f}   standard error {fit['sigma']:.5g}   "
            f"Durbin-Watson {fit['durbin_watson']:.2f}"
        )
        columns = {
            "coefficient": rows["coefficient"].tolist(),
            "term": rows["term"].tolist(),
            "estimate": significant(rows["estimate"]),
            "se": [cell or "dropped" for cell in significant(rows["se"])],
            "t": fixed(rows["t"], 2),
        }
        sections.append(Section(title, [line], columns, labels=2))
    return sections
