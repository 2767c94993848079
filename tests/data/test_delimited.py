import numpy as np
import pandas as pd
import pytest

from dsim import InputError
from dsim.data.sources import read_data


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8"):
        path = tmp_path / "data.csv"
        path.write_bytes(text.encode(encoding))
        return read_data(path)

    return from_text


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        (["1990", "1991", "1992"], "1990"),
        (["1990.0", "1991.0", "1992.0"], "1990"),
        (["1990-12-31", "1991-12-31", "1992-12-31"], "1990"),
        (["1990Q4", "1991Q1", "1991Q2"], "1990Q4"),
        (["1990-q4", "1991-q1", "1991-q2"], "1990Q4"),
        (["Q4 1990", "Q1 1991", "Q2 1991"], "1990Q4"),
        (["1990:4", "1991:1", "1991:2"], "1990Q4"),
        (["1990.4", "1991.1", "1991.2"], "1990Q4"),
        (["1990-11-15", "1991-02-15", "1991-05-15"], "1990Q4"),
        (["31/12/1990", "31/03/1991", "30/06/1991"], "1990Q4"),
        (["10/1/1990", "1/1/1991", "4/1/1991"], "1990Q4"),
        (["1990M12", "1991M01", "1991M02"], "1990-12"),
        (["1990-12", "1991-01", "1991-02"], "1990-12"),
        (["Dec 1990", "Jan 1991", "Feb 1991"], "1990-12"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_periods_are_read_in_each_form_and_order(read, labels, first, order):
    rows = [f"{label},{value}" for value, label in enumerate(labels)][::order]
    frame = read("\n".join(["date,x", *rows]))
    assert str(frame.index[0]) == first
    assert frame["x"].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("period,x,é\n1990,1234.5,\n1991,-2,3\n", "utf-8-sig"),
        ("period\tx\té\r\n1990\t1234.5\t#N/A\r\n1991\t-2\t3\r\n", "utf-16"),
        ("period;x;é\n1990;1.234,5;NA\n1991;-2;3\n", "cp1252"),
        ('My data,,\n\n,x,é,\n1990,"1,234.5",.,\n,,,\n1991, -2 ,3,\nSource: us\n', "utf-8"),
        ('"","year","x","é"\n"1",1990,1234.5,NA\n"2",1991,-2,3\n', "utf-8"),
    ],
)
def test_file_as_people_save_it_gives_the_clean_table(read, text, encoding):
    frame = read(text, encoding)
    assert list(frame.columns) == ["x", "é"]
    np.testing.assert_array_equal(frame, [[1234.5, np.nan], [-2, 3]])


def test_periods_may_stand_in_any_column_and_remarks_are_passed_over(read):
    frame = read("x,remarks,period\n1,checked,1990\n2,,1991\n")
    assert frame.to_dict("list") == {"x": [1, 2]}


def test_year_and_quarter_may_be_two_columns(read):
    assert str(read("year,quarter,x\n1990,4,1\n1991,1,2\n").index[0]) == "1990Q4"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("period,x\n1990,1\n1991,abc\n", "csv:3: 'abc' in column x"),
        ("period,x\n1990,1\n1990,2\n", "csv:3: the period 1990 comes twice"),
        ("period,x\n1990,1\n1993,2\n", "csv:2: the periods skip 1991:1992"),
        ("period,x\n1990,1\n1990Q2,2\n", "csv:3: '1990Q2' is not written like"),
        ("period,x\n1990,1\nlast,2\n", "csv:3: cannot read 'last' as a period"),
        ("period,x,x\n1990,1,2\n", "two columns are named x"),
        ("period,x\n1990,1,5\n", "csv:2: '5' is in column 3"),
        ("period;x\n1990;1,234\n", "decimal mark or a thousands separator"),
        ("period;x\n1990;1,5\n1991;2.5\n", "csv:3: '2.5'"),
        ("x,y\n1,2\n", "found no table"),
        ("", "found no table"),
        ("a\0b", "not a text file"),
    ],
)
def test_bad_file_is_told_its_line_and_fault(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("1990Q4", periods=3, freq="Q"),
        pd.period_range("1990Q4", periods=3, freq="Q-MAR"),
        pd.date_range("1990-12-31", periods=3, freq="QE"),
        ["1990Q4", "1991Q1", "1991Q2"],
    ],
)
def test_frame_keeps_its_periods(index):
    frame = read_data(pd.DataFrame({"x": [1, 2, None]}, index=index))
    assert list(map(str, frame.index)) == ["1990Q4", "1991Q1", "1991Q2"]
    np.testing.assert_array_equal(frame["x"], [1, 2, np.nan])


def test_frame_with_no_periods_is_refused():
    with pytest.raises(InputError, match="index of periods"):
        read_data(pd.DataFrame({"x": [1, 2]}))
