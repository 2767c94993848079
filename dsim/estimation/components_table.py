"""The principal components of each equation's first stage, as in Ahlstedt's (1986) tables II and III."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsim.estimation.first_stage import ZERO_ROOT
from dsim.estimation.regression import Regression
from dsim.scenario.table import Table

#: The columns after the equation and the component's number, with their types.
COMPONENT_COLUMNS = {
    "root": float,
    "cumulated_share": float,
    "merit": float,
    "rank": int,
    "used": bool,
}


def component_rows(regression: Regression, table: Table) -> list[dict[str, Any]]:
    """A row for each component, from the largest root down. There are none if it takes none."""
    if regression.first_stage is None:
        return []
    found = regression.first_stage.spectrum(*regression.candidates(table))
    if found is None:
        return []
    spectrum, count = found
    roots = spectrum.roots
    shares = np.cumsum(roots) / roots.sum()
    ranks = np.argsort(spectrum.order) + 1
    return [
        {
            "equation": regression.design.variable,
            "component": place + 1,
            "root": roots[place],
            "cumulated_share": shares[place],
            "merit": spectrum.merits[place],
            "rank": ranks[place],
            "used": ranks[place] <= count,
        }
        for place in np.flatnonzero(roots > ZERO_ROOT * roots.max(initial=0.0)).tolist()
    ]


def with_components(result: xr.Dataset, rows: Sequence[Mapping[str, Any]]) -> xr.Dataset:
    """With an array for each column, by equation and component. NaN fills the shorter equations."""
    if not rows:
        return result
    table = pd.DataFrame(rows).set_index(["equation", "component"])[list(COMPONENT_COLUMNS)]
    arrays = table.astype(float).to_xarray()
    return result.assign(arrays.reindex(equation=result["equation"]).data_vars)


def components_table(result: xr.Dataset) -> pd.DataFrame:
    """The rows again."""
    table = pd.DataFrame(columns=["equation", "component", *COMPONENT_COLUMNS])
    if "component" in result.dims:
        table = result[list(COMPONENT_COLUMNS)].to_dataframe(["equation", "component"])
        table = table.dropna().reset_index()
    return table.astype({"component": int, **COMPONENT_COLUMNS})
