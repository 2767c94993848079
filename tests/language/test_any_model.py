"""Random models, damaged ones, huge ones and hostile ones."""

import contextlib
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dsim
from dsim.language.formats import read_model
from dsim.language.printer import print_model
from dsim.language.problems import parse_problem
from dsim.model.expressions import Call, Coefficient, Number, Variable, binary
from dsim.model.model import Equation, Hold, ModelSpec, Series, Settings, Value
from dsim.periods import Span
from tests.expressions import AWKWARD_NAMES, expressions
from tests.support import KLEIN_TEXT, ROOT, annual, damaged, wide

SPANS = st.sampled_from(["1990", "1990Q1:2000Q4", "1990.2:1995.1"]).map(lambda s: Span.parse(s, ""))
EXPRESSIONS = expressions(AWKWARD_NAMES)
SETTINGS = st.builds(
    Settings,
    st.none() | SPANS,
    st.sampled_from([None, "ols", "2sls"]),
    st.none() | st.lists(EXPRESSIONS, min_size=1, max_size=2).map(tuple),
    st.sampled_from([None, "T", "T-k"]),
)
SAMPLES = {
    "dsim": KLEIN_TEXT + "default Z = yearago(G) + trend(1930P1)\nexogenous C @ 1930:1931\n",
    "mdl": "MODEL\nBEHAVIORAL> c\nTSRANGE 1921 1 1941 1\nEQ> LOG(c) = a1 + a2*TSLAG(y,1) + a3*MOVAVG(g,2)\n"
    "COEFF> a1 a2 a3\nERROR> AUTO(1)\nPDL> a2 1 3\nRESTRICT> a1 + 2*a3 = 1\nIV> g\n"
    "IDENTITY> y\nEQ> y = c + g\nIF> g > 0\nIDENTITY> y\nEQ> y = c\nIF> g <= 0\nEND\n",
    "fair-parke": "SPACE MAXVAR=30 FIRSTPER=1952.1 LASTPER=2013.3;\nSMPL 1952.1 2013.3;\n"
    "CREATE CNST=1;\nGENR LC=LOG(C);\nEQ 1 LC CNST LC(-1) Y RHO=1;\nEQ 1 FSR CNST G G(-1) LC(-1) LC(-2);\n"
    "LHS C=EXP(LC);\nIDENT Y=C+G;\nSMPL 1954.1 2013.3;\n2SLS;\nQUIT;\n",
    "eviews": '\' demand\ndlog(c) = 0.1*@pc(y(-1)) + @recode(@date = @dateval("2009:04"), 1, 0) _\n'
    '  + d(g, 1, 4) + [AR(1)=0.5]\n@identity y = c + @movav(g, 2)/@elem(g, "2009Q1") + @trend\n'
    "@add(v) c c_a\n@innov c 0.1\n",
}


@st.composite
def models(draw):
    names = draw(st.lists(st.sampled_from(AWKWARD_NAMES), min_size=1, max_size=3, unique=True))
    equations = []
    for name in names:
        left = draw(st.sampled_from([Variable(name), Call("log", (Variable(name),))]))
        right, sd = draw(EXPRESSIONS), draw(st.none() | st.floats(0, 1e9))
        if draw(st.booleans()):
            equations.append(Equation(name, left, right, sd=sd))
            continue
        value = st.builds(Value, st.just("a"), st.floats(-1e20, 1e20), st.booleans())
        values, right = draw(st.just(()) | st.tuples(value)), binary(Coefficient("a"), "*", right)
        ar, own = draw(st.integers(0, 2)), draw(SETTINGS)
        equations.append(Equation(name, left, right, True, values, ar, sd, own))
    series = st.builds(Series, st.just("s"), EXPRESSIONS, st.none() | SPANS) | st.just(
        Series("s", Number(0.0), fills=True)
    )
    return ModelSpec(
        tuple(equations),
        tuple(draw(st.lists(series, max_size=2))),
        draw(st.sampled_from([(), ("my data.xlsx#Sheet 1", "b.csv#decimal=comma")])),
        draw(SETTINGS),
        draw(st.none() | SPANS),
        holds=tuple(draw(st.lists(st.builds(Hold, st.just(names[0]), SPANS), max_size=1))),
    )


@given(models())
def test_printing_then_reading_gives_the_same_model(model):
    assert read_model(print_model(model)) == model


@pytest.mark.parametrize("language", SAMPLES)
@settings(max_examples=300)
@given(st.data())
def test_damaged_model_is_refused_or_else_converts_whole(language, data):
    assert read_model(SAMPLES[language]).equations
    try:
        model = read_model(data.draw(damaged(st.just(SAMPLES[language]))))
    except dsim.InputError:
        return
    assert read_model(print_model(model)).endogenous == model.endogenous


@given(damaged(st.just(next((ROOT / "models/klein1").glob("*.toml")).read_text())))
def test_damaged_control_problem_is_read_or_refused(text):
    with contextlib.suppress(dsim.InputError):
        assert parse_problem(text, "problem").instruments


@pytest.mark.parametrize("language", ["mdl", "eviews", "fair-parke"])
def test_converted_model_solves_to_the_same_numbers(language, tmp_path):
    random = np.random.default_rng(1)
    periods = pd.period_range("1915", "2013", freq="Y" if language == "mdl" else "Q")
    data = pd.DataFrame(1 + 0.01 * random.random((len(periods), 2)), periods, ["c", "g"])
    data["y"] = data["c"] + data["g"]
    with warnings.catch_warnings(action="ignore", category=dsim.DsimWarning):
        original, converted = (
            wide(dsim.solve(model, data=data, static=True))
            for model in (SAMPLES[language], str(dsim.convert(SAMPLES[language])))
        )
    pd.testing.assert_frame_equal(original, converted, check_exact=True)


@pytest.mark.parametrize("start", ["identity ", "@identity "])
def test_names_from_python_and_mathematics_are_variables(start):
    lines = ["lambda = in + E", "pi = exp(-1) + exp(lambda - 5)", "exp = 2*in"]
    data = annual(**{"in": [1, 2], "E": [3, 3], "exp": [7, np.nan]})
    result = dsim.solve("\n".join(start + line for line in lines), data=data, periods="2001")
    assert wide(result).iloc[0].to_dict() == {"lambda": 5, "pi": 8, "exp": 4}


@pytest.mark.parametrize(
    "template", ["identity y = {}\n", "y = {}\n", "MODEL\nIDENTITY> y\nEQ> y = {}\nEND\n"]
)
@pytest.mark.parametrize(
    "code",
    ['__import__("os").mkdir("ran")', 'open("ran", "w")', 'system("mkdir ran")', "x.__class__()"],
)
def test_model_cannot_run_code(template, code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(dsim.InputError, match=r"model:\d"):
        dsim.solve(template.format(code), data=annual(x=[1, 2]))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("start", ["identity y = ", "y = ", "MODEL\nIDENTITY> y\nEQ> y = "])
def test_nesting_has_a_limit(start):
    text = start + "(1 + " * 20_000 + "x" + ")" * 20_000 + ("\nEND" if "EQ>" in start else "")
    with pytest.raises(dsim.InputError, match="more than 150 levels"):
        read_model(text)


def test_lags_files_and_trials_have_limits(tmp_path):
    for text in ("identity y = x(-1001)", "y = x(-99999999999)", "y = @movav(x(-600), 600)"):
        with pytest.raises(dsim.InputError, match="more than 1000 periods"):
            read_model(text)
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(10**10)  # sparse
    with pytest.raises(dsim.InputError, match=r"larger than 20\.0 MB"):
        dsim.check(tmp_path / "huge")
    with pytest.raises(dsim.InputError, match=r"larger than 500\.0 MB"):
        dsim.solve("klein1", data=tmp_path / "huge")
    with pytest.raises(dsim.InputError, match=r"trials.*10,000,000,000"):
        dsim.simulate("klein1", trials=10**11)


def test_5000_equations_and_an_identity_of_5000_terms_solve():
    lines = [f"identity y{i} = 0.5*y{i}(-1) + 0.00001*total + x" for i in range(5000)]
    lines.append("identity total = " + " + ".join(f"y{i}" for i in range(5000)))
    data = annual(x=[1, 1], **{f"y{i}": [2, np.nan] for i in range(5000)})
    total = wide(dsim.solve("\n".join(lines), data=data, periods="2001", keep="total")).iloc[0, 0]
    assert total == pytest.approx(5000 * 2 / (1 - 0.05), rel=1e-8)
