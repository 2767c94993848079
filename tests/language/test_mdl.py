import numpy as np
import pytest

import dsim
from dsim.language.formats import read_model
from tests.support import annual, wide

DATA = annual(x=[1, 2, 4, 8, 16], y=[50, 60, 70, 80, 90])


def solved(*lines):
    text = "\n".join(["MODEL", "COMMENT> a test", *lines, "END", "not read"])
    result = wide(dsim.solve(text, data=DATA, periods="2002:2003"))["y"].tolist()
    assert (
        wide(dsim.solve(dsim.convert(text), data=DATA, periods="2002:2003"))["y"].tolist() == result
    )
    return result


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("y = TSLAG(x) + TSLAG(x, 2) + TSLEAD(x)", [11, 22]),
        ("y = TSDELTA(x, 2)", [3, 6]),
        ("y = TSDELTAP(x)", [100, 100]),
        ("y = MOVAVG(x, 2) +\n$ a comment\n MOVSUM(x, 2)", [9, 18]),
        ("y = -x^2 + abs(-pi)", [np.pi - 16, np.pi - 64]),
        ("TSDELTALOG(y) = LOG(2)", [120, 240]),
        ("TSDELTAP(y) = 50", [90, 135]),
        ("EXP(y) = x", np.log([4, 8])),
    ],
)
def test_function_means_what_it_does_in_bimets(equation, expected):
    assert solved("IDENTITY> y", f"EQ> {equation}") == pytest.approx(expected, rel=1e-14)


def test_last_branch_that_holds_wins():
    first, second = (
        "IDENTITY> y\nIF> x > 0\nEQ> y = 1",
        "IDENTITY> y\nEQ> y = 2\nIF> x.GE.8 & x < 9",
    )
    assert solved(first, second) == [1, 2]


def test_data_stand_where_no_branch_holds():
    assert solved("IDENTITY> y", "IF> x > 5", "EQ> LOG(y) = 0") == pytest.approx([70, 1])


def test_branches_that_cover_all_cases_need_no_data():
    text = "IDENTITY> y\nIF> x >= 5\nEQ> y = 1\nIDENTITY> y\nIF> 5 > x\nEQ> y = 2\n"
    assert "identity y = if(5 > x, 2, 1)" in dsim.convert(text)


def test_keyword_that_affects_no_result_is_named():
    with pytest.warns(dsim.DsimWarning, match="ignored STORE>"):
        dsim.convert("IDENTITY> y\nEQ> y = x\nSTORE> a(1)\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("IDENTITY> y\nEQ> y = x +\n  * 2", "model:3:3: syntax error"),
        ("IDENTITY> y\nEQ> y = TSLOG(x)", "Did you mean 'TSLAG'"),
        ("IDENTITY> y\nIF> x > 1", "has no EQ>"),
        ("IDENTITY> y\nEQ> y = 1\nIDENTITY> y\nEQ> y = 2", "two equations determine y"),
        ("IDENTITY> y\nEQ> z = 1", "does not hold the current value of y"),
    ],
)
def test_bad_model_is_told_its_fault(text, message):
    with pytest.raises(dsim.InputError, match=message):
        read_model(text)


def test_frbus_converts_to_the_same_model(shared):
    path = shared / "frbus/frbus.mdl"
    assert read_model(dsim.convert(path)) == read_model(path.read_text())
