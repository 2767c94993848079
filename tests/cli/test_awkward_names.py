"""Any name that the language allows gives the numbers that a plain one gives."""

import html
import io
import json
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import dsim
from dsim.scenario.changes import Change
from dsim.scenario.extension import Extension
from dsim.scenario.written import WrittenChange

#: Three endogenous variables, two exogenous ones, a derived series and a coefficient.
ROLES = ("C", "I", "Y", "G", "T", "S", "b")
NAMINGS = [
    ("GDP (real)", "a,b", "x@y", "a=b", "*", "a:b", "p*q"),
    ("none", "period", "2020", "add(C)", "@file", " #1 ", " b, c "),
]
MODEL = """data "data.csv"
sample 1991:2019
periods 2016:2018
series <S> = <G> - 0.5*<T>
stochastic <C> = {a} + {<b>}*<Y>(-1) + {c}*<T>
stochastic <I> = {a} + {d}*<S> + {e}*<C>
    restrict e = 0.1
identity <Y> = <C> + <I> + <G>
label <C> "Consumption" unit "dollars"
"""
PROBLEM = """[[target]]
expression = '''<Y>'''
values = 150
[[target]]
expression = '''<C> - 2*<I>'''
values = 20
[[instrument]]
name = '''<G>'''
values = 30
[[instrument]]
name = '''add(<C>) @ 2017'''
values = 0
"""
CHANGES = """set = ['''<G> += 0.01*<Y> @ 2020''', '''<T> *= 1.1''']
adjust = ['''<C> += 1''']
extend = ['''<G>: grow 2%''', '''<T>: hold''', '''add(<I>): decay 0.5''']
periods = "2019:2021"
"""
FILES = {
    "m.dsim": MODEL,
    "m.toml": PROBLEM,
    "job.toml": CHANGES + "keep = ['''<C>''', '''<Y>''']\n",
    "scenario.toml": CHANGES + "model = 'm.dsim'\nequations = '''series <S> = <G> - 0.4*<T>'''\n",
    "names.txt": "<C> # the first\n<I> <S>\n",
}
FUTURE = "--periods 2019:2021 --set '<G> += 1 @ 2020' --set '<T> -= 1' --set '<S> += 1' "
FUTURE += "--extend '<G>: grow 2%' --extend '<T>: hold' --extend 'add(<C>): decay 0.5'"
RUN = "--seed 1 --engine numpy --workers 1 --quiet"
SIMULATE = f"simulate m.dsim {FUTURE} {RUN} --trials 20 --store s.zarr --keep '<C>,<I>,<Y>'"
#: Each prints a table, and may read what one before it wrote.
TABLES = [
    "check m.dsim --set '<G> += 1'",
    "estimate m.dsim --out saved.json",
    "estimate saved.json",
    "validate m.dsim --keep '<C> <Y>' --estimates saved.json --engine numpy",
    "residuals m.dsim --out residuals.csv",
    "solve m.dsim --add-factors residuals.csv --keep @names.txt --growth '<C>,<G>' --annual '<Y>'",
    "solve m.dsim --adjust '<I> += 1, 2, 3' --set '<C> = 80 @ 2017' --add-factors-out used.csv",
    "solve m.dsim --add-factors used.csv --expression 'x = <C>/<Y>(-1)' --expression 'd(<I>)'",
    "solve m.dsim --target '<Y> = 150' --free '<G>' --target '<C>/<I> = 3' --free 'add(<I>)'",
    "solve m.dsim --target '<C> += 1 @ 2017' --free '<T> @ 2016' --difference percent",
    "solve m.dsim --config job.toml",
    "solve scenario.toml",
    SIMULATE,
    SIMULATE,
    "summary s.zarr --expression 'x = <Y> - <G>*<T> + <S>' --event 'd(<C>) > 0' --growth '<I>'",
    "summary s.zarr --joint '<C>,<Y>'",
    f"simulate m.dsim {RUN} --trials 20 --draw errors,coefficients,exogenous --stochastic '<I>' "
    "--exogenous '<G>,<T>' --exogenous-sd '<G>=1,<T>=2' --covariance block-diagonal",
    f"multipliers m.dsim {RUN} --instrument '<G>,add(<C>)' --instrument '<T> @ 2017'",
    f"control m.dsim {RUN}",
    f"decompose m.dsim {RUN} --trials 10 --method parametric --measurement '<G>=2'",
    f"compare m.dsim {RUN} --trials 10 --estimator ols --stochastic '<C>,<I>'",
    f"accuracy m.dsim {RUN} --trials 10 --windows 2 --keep '<C>,<Y>' --trending '<C>' "
    "--against naive",
]


def _data():
    random = np.random.default_rng(3)
    g, t, c, i = np.arange(30) * [[0.5], [0.3], [1], [0.4]] + random.normal(size=(4, 30))
    frame = pd.DataFrame({"C": c + 60, "I": i + 15, "G": g + 20, "T": t + 10}, range(1990, 2020))
    return frame.assign(Y=frame["C"] + frame["I"] + frame["G"])


class Project:
    """The model's files in a folder, with each `<role>` replaced by its name in backticks."""

    def __init__(self, folder, names, cli):
        self.names = dict(zip(ROLES, names, strict=True))
        self._cli = cli
        for name, text in FILES.items():
            (folder / name).write_text(self.spelt(text), encoding="utf-8")
        # Only a heading that reads as a period needs backticks.
        headings = {
            role: f"`{name}`" if name.isdigit() else name for role, name in self.names.items()
        }
        _data().rename(columns=headings).to_csv(folder / "data.csv", index_label="year")

    def spelt(self, text):
        return re.sub(r"<(\w)>", lambda role: f"`{self.names[role[1]]}`", text)

    def run(self, command):
        found = self._cli(*map(self.spelt, shlex.split(command)))
        assert found.status == 0, f"{self.spelt(command)}\n{found.err}"
        return found.out

    def numbers(self, command):
        table = pd.read_csv(io.StringIO(self.run(f"{command} --format csv")))
        words = ["variable", "other_variable", "instrument", "equation", "coefficient", "term"]
        return table.drop(columns=words, errors="ignore").select_dtypes("number")


@pytest.fixture
def project(cli, tmp_path_factory, monkeypatch):
    def make(names):
        folder = tmp_path_factory.mktemp("names")
        monkeypatch.chdir(folder)
        return Project(folder, names, cli)

    return make


@pytest.fixture(scope="module")
def plain_tables():
    return []


@pytest.mark.parametrize("names", NAMINGS)
def test_commands_give_the_numbers_of_plain_names(project, plain_tables, names):
    if not plain_tables:
        plain_tables += list(map(project(ROLES).numbers, TABLES))
    awkward = project(names)
    for command, expected in zip(TABLES, plain_tables, strict=True):
        pd.testing.assert_frame_equal(awkward.numbers(command), expected, atol=1e-7, obj=command)
    Path("converted.dsim").write_text(awkward.run("convert m.dsim"), encoding="utf-8")
    assert awkward.numbers("solve converted.dsim").equals(awkward.numbers("solve m.dsim"))


def test_names_stay_text_in_sheets_pages_charts_and_the_printed_command(project, cli):
    names = ["<b>", "$x^2$", "=a,b"]
    awkward = project([*names, *ROLES[3:]])
    options = {"trials": 20, "seed": 1, "engine": "numpy", "workers": 1, "store": "s.zarr"}
    dsim.simulate("m.dsim", keep=names, **options)

    rows = json.loads(awkward.run("summary s.zarr --format json --excel s.xlsx"))
    assert [row["variable"] for row in rows[::3]] == names
    cells = openpyxl.load_workbook("s.xlsx")["table"]["A"][1::3]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in names]
    assert r"\$x\textasciicircum{}2\$" in awkward.run("summary s.zarr --format latex")
    awkward.run("plot s.zarr --keep '<I>' --out s.svg")
    assert ">$x^2$<" in Path("s.svg").read_text(encoding="utf-8")

    awkward.run("report s.zarr --keep '<C>' --out s.html")
    page = Path("s.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    command = shlex.split(html.unescape(re.search("<pre>dsim (.*?)</pre>", page)[1]))
    assert json.loads(cli(*command, "--format", "json").out) == rows


def test_names_need_no_backticks_where_they_are_unambiguous(project, cli):
    awkward = project(("GDP (real)", "a,b", "x@y", "g@h,i", "add(Z)", "a:b", "b"))
    Path("list.toml").write_text('keep = ["a,b", "GDP (real)"]\n')
    for bare, in_backticks in {
        "solve --config list.toml": "solve --keep '<I>,<C>'",
        "solve --keep 'GDP (real), x@y' --growth a,b": "solve --keep '<C>,<Y>' --growth '<I>'",
        "solve --target 'x@y = 150' --free g@h,i": "solve --target '<Y> = 150' --free '<G>'",
        "solve --set 'a:b += 1 @ 2017'": "solve --set '<S> += 1 @ 2017'",
        "solve --periods 2020 --extend 'g@h,i: hold' --extend 'add(Z): hold'": (
            "solve --periods 2020 --extend '*: hold'"
        ),
        "multipliers --instrument 'g@h,i @ 2017' --instrument 'add(a,b)' --instrument 'add(Z)'": (
            "multipliers --instrument '<G> @ 2017,add(<I>),<T>'"
        ),
    }.items():
        assert awkward.numbers(f"{bare} m.dsim").equals(awkward.numbers(f"{in_backticks} m.dsim"))


def test_backticks_turn_off_wildcards_and_the_rule_for_every_series(project, cli):
    project(("C", "I", "Y", "*", "T", "S", "b"))
    assert "unknown" in cli("solve", "m.dsim", "--keep", "`C*`").err
    assert "T in 2020" in cli("solve", "m.dsim", "--periods", 2020, "--extend", "`*`: hold").err


def test_growth_takes_another_name_beside_a_variable_that_has_its_own(project):
    awkward = project(("Y growth", "Y annual", "Y", "G", "T", "S", "b"))
    found = dsim.solve("m.dsim", growth="Y", annual="Y").to_wide()
    assert list(found.index[3:]) == ["Y (growth)", "Y (annual)", "Y annual growth"]
    assert "Y growth" in awkward.run(f"simulate m.dsim {RUN} --trials 9 --keep Y --growth Y")


def test_names_that_differ_only_in_spaces_at_the_ends_stay_apart():
    data = pd.DataFrame({"`x`": [1.0, 1.0], "`x `": [2.0, 2.0]}, [2000, 2001])
    model = "identity y = x\nidentity `y ` = `x `"
    found = dsim.solve(model, data=data, periods=2001, keep=["y ", "y"], set="`x ` += 1")
    assert found.to_pandas()["value"].tolist() == [3, 1]


def test_series_called_variable_and_value_are_no_table_in_long_form(project):
    expected = project(ROLES).numbers("solve m.dsim")
    awkward = project(("value", "variable", "mean", "it's", '"q"', "and", "trial"))
    pd.testing.assert_frame_equal(awkward.numbers("solve m.dsim"), expected)


def test_loaded_model_takes_awkward_names_in_mappings_and_new_equations(project):
    found = []
    for names in (ROLES, NAMINGS[0]):
        spelt = project(names).spelt
        model = dsim.load("m.dsim")
        model = model.replace(
            equations=[model.equations[spelt("<I>")].text, spelt("series <S> = 2*<G>")],
            coefficients={spelt("<C>.<b>"): 0.3, f"{names[1]}.d": 0.2},
        )
        found.append(model.solve(set={f"{names[3]} +=": 1, names[4]: "20"}).to_wide().to_numpy())
    np.testing.assert_allclose(*found)


@pytest.mark.parametrize("name", [name for names in NAMINGS for name in names] + ["a)", "a@2020"])
def test_recorded_changes_and_rules_read_back(name):
    assert WrittenChange.parse(str(Change(name, "+=", (1.0,), None)), "").subject == name
    for add_factor in (False, True):
        rule = Extension(name, add_factor, "grow", 2.0)
        assert Extension.parse(str(rule)) == rule


@pytest.mark.parametrize("name", ["GDP (real)", "a,b", "a:b", "p*q", "2020", "period", "#1"])
def test_recorded_texts_have_no_backticks_that_older_stores_lack(name):
    assert str(Change(name, "=", (1.0,), None)) == f"{name} = 1"
    for text in (f"{name}: hold", f"add({name}): decay 0.5", "*: hold", "add(*): hold"):
        assert str(Extension.parse(text)) == text
