import re

import numpy as np
import pytest

import dsim
from dsim.data.sources import read_data
from tests.support import FAIR_IS, fair_is_data, wide

pytestmark = pytest.mark.filterwarnings("ignore::dsim.DsimWarning")

DATA = """ SMPL 2000.1 2001.2 ;
 LOAD X ;
  0.10000000000E+01 0.20000000000E+01 0.40000000000E+01
  0.80000000000E+01 0.16000000000E+02 0.32000000000E+02
 'END'
 LOAD Y ;
 -0.99000000000E+02-0.10000000000E+01 3. 11. 27. 59.
 'END'
 END;
"""


@pytest.fixture
def program(tmp_path):
    def write(commands, **files):
        for name, text in {"data.txt": DATA, **files}.items():
            (tmp_path / name).write_text(text)
        path = tmp_path / "job.inp"
        path.write_text(
            f"A TITLE\n@ a comment;\nSMPL 2000.1 2001.2;\nLOADDATA FILE=DATA.TXT;\n{commands}"
        )
        return path

    return write


def forecast(path, name="Z"):
    found = wide(dsim.solve(path))[name].tolist()
    assert wide(dsim.solve(dsim.convert(path)))[name].tolist() == found
    return found


def test_load_file_has_missing_values_and_numbers_that_touch(program):
    frame = read_data(program("").with_name("data.txt"))
    assert str(frame.index[0]) == "2000Q1"
    np.testing.assert_array_equal(frame["Y"], [np.nan, -1, 3, 11, 27, 59])


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("", [32, 32]),
        ("X SAMEVALUE\n5.", [5, 5]),
        ("X\n5.", [5, 5]),
        ("X ;\n5.\n6.", [5, 6]),
        ("X CHGSAMEABS\n1.", [33, 34]),
        ("X CHGSAMEPCT\n.5", [48, 72]),
        ("X ADDSAMEABS\n1.", [33, 33]),
        ("X ADDSAMEPCT\n.5", [48, 48]),
        ("X CHGDIFABS\n1.\n2.", [33, 35]),
        ("X ADDDIFPCT\n1.\n2.", [64, 96]),
    ],
)
def test_forecast_takes_extrapolated_and_changed_values(program, change, expected):
    commands = "IDENT Z=X;\nSMPL 2001.3 2001.4;\nEXTRAPOLATE;\nINPUT FILE=EXOG;\nSOLVE DYNAMIC;"
    assert forecast(program(commands, exog=f"CHANGEVAR;\n{change}\n;\nRETURN;")) == expected


def test_capital_runs_both_ways_from_its_benchmark(program):
    path = program("CAPITAL I=X K=K BENCHPER=2000.3 BENCHVAL=10 DEPRATE=.5;\nIDENT Z=K;\nSOLVE;")
    assert forecast(path) == [20, 12, 10, 13, 22.5, 43.25]


def test_create_is_done_once_and_genr_holds_in_the_solution(program):
    path = program("CREATE A=-X**2; GENR B=-X**2; IDENT Z=A-B;\nSMPL 2000.2 2000.2; SOLVE;")
    assert wide(dsim.solve(path, set="X = 3"))["Z"].tolist() == [0]
    path = program("CREATE A=Y; GENR B=Y; IDENT Y=X; IDENT Z=A-B;\nSMPL 2000.2 2000.2; SOLVE;")
    assert forecast(path) == [-3]


def test_bound_in_lhs_is_kept_and_later_experiments_are_listed_as_skipped(program):
    path = program(
        "CREATE C=1; EQ 1 Y C X(-1); MODEQ 1 X - X(-1);\nLHS Y=(ABS(Y)+Y)/2;\n"
        "SMPL 2000.2 2001.2; 2SLS; EST 1; END;\nMODEQ 1 X(-1); TEST2 1 X;\nSMPL 2000.2 2000.3; SOLVE;"
    )
    with pytest.warns(dsim.DsimWarning, match="skipped these commands: MODEQ, TEST2 and SOLVE"):
        assert dsim.estimate(path).to_pandas()["estimate"].tolist() == pytest.approx([-5, 2])
    assert forecast(path, "Y") == pytest.approx([0, 3])


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("GENR Z=X+*2;", r"job.inp:5:10: syntax error"),
        ("EQ 1 Y X(-A);", r"job.inp:5:9: syntax error: expected a variable"),
        ("MODEQ 7 X;", "there is no equation 7"),
        ("SMPL 2001.5 2002.1;", "cannot read the periods"),
        ("INPUT FILE=NOTHING;", "cannot read .*NOTHING"),
        ("INPUT FILE=JOB.INP;", "without end"),
        ("CHANGEVAR;\nX ;\n1.\n2.\n;", "X has 2 values, and needs 6"),
        ("CHANGEVAR;\nX DOUBLE\n1.\n;", "unknown method DOUBLE"),
        ("IDENT Z=XX;", "unknown name 'XX'. Did you mean 'X'"),
    ],
)
def test_bad_program_is_told_its_fault(program, commands, message):
    with pytest.raises(dsim.InputError, match=message):
        dsim.solve(program(commands))


def test_load_file_with_too_few_values_is_refused(program):
    with pytest.raises(dsim.InputError, match=r"data.txt:6: Y has 5 values for the 6 periods"):
        dsim.solve(program("IDENT Z=X;", **{"data.txt": DATA.replace(" 59.", "")}))


def test_is_program_is_the_model_written_by_hand(shared):
    path, data = shared / "fair-is/IS.INP", fair_is_data(shared)
    for column in ("estimate", "se"):
        expected = dsim.estimate(FAIR_IS, data=data).to_pandas()[column]
        np.testing.assert_allclose(dsim.estimate(path).to_pandas()[column], expected, rtol=1e-7)
    expected = wide(dsim.solve(FAIR_IS, data=data, periods="2011Q4:2013Q3"))
    np.testing.assert_allclose(wide(dsim.solve(path))[expected.columns], expected, rtol=1e-9)


def test_us_coefficients_are_within_a_hundredth_of_a_standard_error(shared):
    text = (shared / "fair-us/fmout.txt").read_text()
    tables = {}
    for number, body in re.findall(r"Equation number = +(\d+)(.*?)SE of equation", text, re.S):
        rows = re.findall(r"^ *\d+ \w+ *\( *-?\d+\) +(\S+) +(\S+)", body.split("Coef est")[1], re.M)
        if "NONE" not in body:
            tables[int(number)] = np.array(rows, dtype=float)
    expected, errors = np.vstack([tables[number] for number in sorted(tables)]).T
    found = dsim.estimate(shared / "fair-us/fminput.txt").to_pandas()
    assert len(found) == len(expected) == 323
    assert (abs(found["estimate"] - expected) < 0.01 * errors).all()
    np.testing.assert_allclose(found["se"], errors, rtol=0.01)


def test_us_forecast_matches_his_program_also_when_converted(shared):
    path = shared / "fair-us/fminput.txt"
    text = (shared / "fair-us/fmout.txt").read_text().split("Periods forecast are")[1]
    printed = re.findall(r"\d+ (\w+) +P lv(.*?)P ch", text, re.S)
    found = wide(dsim.solve(path))
    assert [name for name, _ in printed] == ["PCY", "PCPF", "UR", "PIEF", "GDPR"]
    for name, numbers in printed:
        np.testing.assert_allclose(
            found[name], np.array(numbers.split()[1:], dtype=float), rtol=1e-4
        )
    assert wide(dsim.solve(dsim.convert(path))).equals(found)


def chain_of(command, first):
    """S200 equals S0, by lines that each read the last one twice."""
    lines = [f"{command} S{i + 1}=(S{i}+S{i})/2;\n" for i in range(200)]
    return f"{command} S0={first};\n" + "".join(lines)


@pytest.mark.parametrize("command", ["GENR", "CREATE"])
def test_long_chain_of_variables_is_read(program, command):
    path = program(chain_of(command, "X") + "IDENT Z=S200;\nSMPL 2001.1 2001.2; SOLVE;")
    assert forecast(path) == [16, 32]


def test_dependent_variable_too_long_to_write_out_gets_its_own_equation(program):
    equation = "CREATE W=X**3; GENR L=LOG(W/S200); CREATE LX=LOG(X); EQ 1 L LX; LHS W=EXP(L)*S200;"
    path = program(chain_of("GENR", "X") + equation + "OLS; EST 1; SMPL 2001.1 2001.2; SOLVE;")
    with pytest.warns(dsim.DsimWarning, match="too long to write out, so it determines W_EQ"):
        assert forecast(path, "W") == pytest.approx([16**3, 32**3])


def test_long_chain_that_holds_a_coefficient_is_refused_only_where_it_is_used(program):
    commands = "EQ 1 Y X;\n" + chain_of("GENR", "COEF(1,1)*X")
    assert "S200" not in dsim.convert(program(commands))
    with pytest.raises(dsim.InputError, match=r"job.inp:207: with the variables that hold COEF"):
        dsim.convert(program(commands + "IDENT Z=S200;"))
