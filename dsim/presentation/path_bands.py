"""What a simulation's text says of its path bands."""

import pandas as pd
import xarray as xr

from dsim.presentation.sections import Section, fixed

PATH_COLUMNS = ("path_low", "path_high", "path_level", "path_coverage")


def path_band_sections(result: xr.Dataset, table: pd.DataFrame) -> list[Section]:
    """`table` is the tidy one, without its events."""
    share = result.attrs["path_band"]
    if not share:
        return []
    rows = table.drop_duplicates("variable")
    columns = {
        "variable": rows["variable"].tolist(),
        "paths held %": fixed(100 * rows["path_coverage"], 1),
        "level in one period %": fixed(100 * rows["path_level"], 2),
    }
    key = "A path is held if it lies from path low to path high in every period."
    return [Section(f"The {100 * share:g}% path band", [key], columns)]
