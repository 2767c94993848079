"""The one shape that data take: float columns on an unbroken, rising period index."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsim.arrays import Array
from dsim.data.labels import from_months, read_labels
from dsim.errors import InputError
from dsim.periods import FREQUENCIES, describe_periods, per_year

PERIOD_COLUMNS = ("period", "date", "year", "quarter", "month", "time", "obs", "observation_date")


def make_frame(
    values: Array, periods: pd.PeriodIndex, names: Sequence[str], where: str, places: Sequence[str]
) -> pd.DataFrame:
    """Check and sort `values` (period, series). `places` says where each row stands."""
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{where}: two columns are named {repeated[0]}")
    if periods.has_duplicates:
        row = int(np.argmax(periods.duplicated()))
        raise InputError(f"{places[row]}: the period {periods[row]} comes twice")
    skipped = pd.period_range(periods.min(), periods.max()).difference(periods)
    if len(skipped):
        row = periods.get_loc(skipped[0] - 1)
        raise InputError(
            f"{places[row]}: the periods skip {describe_periods(skipped)}. "
            "Add a row for each, with empty cells if there are no data."
        )
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(f"{places[row]}: {names[column]} is infinite in {periods[row]}")
    return pd.DataFrame(values, index=periods, columns=list(names)).sort_index()


def from_pandas(data: pd.DataFrame | pd.Series, where: str) -> pd.DataFrame:
    """A frame whose index, or else one of whose columns, holds periods, dates or years."""
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    frame = frame.rename(columns=lambda name: str(name).strip())
    if frame.empty:
        raise InputError(f"{where} is empty")
    if pd.api.types.is_integer_dtype(frame.index) and frame.index.min() < 1000:
        column = next((name for name in frame if name.lower() in PERIOD_COLUMNS), None)
        if column is None:
            raise InputError(f"{where}: give it an index of periods, dates or years")
        frame = frame.set_index(column)
    places = [f"{where}, row {row + 1}" for row in range(len(frame))]
    if not isinstance(frame.index, pd.MultiIndex) and frame.index.hasnans:
        raise InputError(f"{places[int(np.argmax(frame.index.isna()))]}: the period is missing")
    values = np.empty(frame.shape)
    for position, (name, column) in enumerate(frame.items()):
        numbers = pd.to_numeric(column, errors="coerce")
        if (wrong := (numbers.isna() & column.notna()).to_numpy()).any():
            row = int(np.argmax(wrong))
            raise InputError(f"{places[row]}: '{column.iloc[row]}' in {name} is not a number")
        values[:, position] = numbers.to_numpy(dtype=float, na_value=np.nan)
    return make_frame(values, _periods(frame.index, where, places), frame.columns, where, places)


def _periods(index: pd.Index, where: str, places: Sequence[str]) -> pd.PeriodIndex:
    if isinstance(index, pd.DatetimeIndex):
        return from_months(index.tz_localize(None).to_period("M"), where)
    if not isinstance(index, pd.PeriodIndex):
        return read_labels([str(label).strip() for label in index], places)
    if not per_year(index):
        raise InputError(f"{where}: the periods must be years, quarters or months")
    # Fiscal years and quarters keep their labels, which their ordinals spell.
    return pd.PeriodIndex.from_ordinals(index.asi8, freq=FREQUENCIES[per_year(index)])
