import numpy as np
import pandas as pd
import pytest

from dsim import InputError
from dsim.data.sources import read_data

QUARTERS = pd.period_range("1990Q4", periods=3, freq="Q")
CLEAN = pd.DataFrame({"x": [0.1, 2, np.nan], "y": [4.0, 5, 6]}, index=QUARTERS)
DATED = CLEAN.to_timestamp().rename_axis("date")


@pytest.mark.parametrize(
    "frame",
    [
        CLEAN,
        CLEAN[::-1],
        CLEAN.T,
        CLEAN.astype({"x": "float32", "y": "Int64"}),
        CLEAN.assign(remark="checked"),
        CLEAN.set_axis(pd.period_range("1990Q4", periods=3, freq="Q-MAR")),
        CLEAN.set_axis(pd.date_range("1990-12-31", periods=3, freq="QE", tz="Asia/Tokyo")),
        CLEAN.set_axis(["1990Q4", "1991Q1", "1991Q2"]),
        CLEAN.set_axis(
            pd.MultiIndex.from_arrays([QUARTERS.year, QUARTERS.quarter], names=["year", "quarter"])
        ),
        DATED.reset_index(),
        DATED.reset_index().melt("date"),
        DATED.stack().rename("value"),
    ],
)
def test_frame_in_any_shape_gives_the_clean_table(frame):
    pd.testing.assert_frame_equal(read_data(frame), CLEAN, check_exact=True)


def test_years_may_be_whole_numbers():
    assert list(map(str, read_data(pd.Series([1, 2], [1990, 1991], name="x")).index)) == [
        "1990",
        "1991",
    ]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"x": [1, 2]}), "found no table"),
        (CLEAN.assign(y=[1, "abc", 2]), "row 2: 'abc' in column y"),
        (CLEAN.assign(y=[1, np.inf, 2]), "row 2: y is infinite"),
        (CLEAN.assign(y=[1, np.inf, 2], z=1), "row 2: y is infinite"),
        (CLEAN.set_axis(pd.period_range("1990-01-01", periods=3, freq="D")), "must be years"),
    ],
)
def test_bad_frame_is_told_its_row(frame, message):
    with pytest.raises(InputError, match=message):
        read_data(frame)


@pytest.mark.parametrize(
    "save",
    [
        CLEAN.to_parquet,
        DATED.reset_index().melt("date").to_parquet,
        lambda path: DATED.astype("float32").to_stata(path, convert_dates={"date": "tq"}),
        lambda path: DATED.to_stata(path, convert_dates={"date": "td"}, version=118),
    ],
)
def test_parquet_and_stata_files_are_known_by_content_and_damage_is_named(save, tmp_path):
    path = tmp_path / "data.bin"
    save(path)
    pd.testing.assert_frame_equal(read_data(path), CLEAN, check_exact=True)
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(InputError, match="is not a whole"):
        read_data(path)
