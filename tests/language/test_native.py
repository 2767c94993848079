import numpy as np
import pytest
from hypothesis import given

import dsim
from dsim.language.formats import read_model
from dsim.language.printer import print_model
from dsim.model.expressions import Variable
from dsim.model.model import Equation, ModelSpec
from tests.expressions import AWKWARD_NAMES, expressions
from tests.support import annual, wide

EVERYTHING = """
data "a # b.csv"   # a comment
sample 1954Q1:2013Q3
periods 2014Q1:2015Q4
estimator 2SLS
divisor T - k
instruments 1, G,
    Y(-1)
series CRISIS = period >= 2008Q4 and period <= 2009Q2
stochastic log(C) = {c0} + {c1~0.5}*log(C(-1)) +

    # between the lines
    {c2}*log(Y)
    ar 2
    sample 1960Q1:2013Q3
    restrict c1 + c2 = 1
stochastic KF: log(KF/Y) = {k0=-0.4} + {C.c1}*log(KF/Y)(-1)
    sd 0.02
stochastic M = {m0} + pdl({m1}, Y, lags=8, degree=2) + {m2}*CRISIS + (trend(1979Q4)
    + at(Y, 2009Q1) + (season == 2) + dlog(Y, lag=4))
identity Y = max(C + G(+1), 0)
restrict C.c2 = M.m2
"""


def value_of(expression):
    data = annual(x=[1, 2, 4, 8, 16], exp=[3, 5, 7, 9, 11])
    return wide(dsim.solve(f"identity y = {expression}\n", data=data, periods=2003)).iloc[0, 0]


def test_every_statement_survives_printing():
    model = read_model(EVERYTHING)
    assert read_model(print_model(model)) == model
    assert model.data_files == ("a # b.csv",)
    assert model.by_variable["C"].coefficients == ("c0", "c1", "c2", "rho1", "rho2")
    assert model.by_variable["KF"].fixed == {"k0": -0.4}
    assert len(model.by_variable["M"].coefficients) == 11


@given(expressions(AWKWARD_NAMES))
def test_printing_then_reading_gives_the_same_expression(expression):
    model = ModelSpec((Equation("z", Variable("z"), expression),))
    assert read_model(print_model(model)) == model


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("x - 2 - 1", 5),
        ("x/4/2", 1),
        ("2*(3)", 6),
        ("x(-1.25)", 3.5),
        ("x(1)", 16),
        ("(x + x(-1))(-1)", 6),
        ("d(x, lag=2)", 6),
        ("d(d(x))", 2),
        ("DLOG(x)", np.log(2)),
        ("movavg(x, 3)", 14 / 3),
        ("movsum(x(-1), 2)", 6),
        ("exp(-1)", np.exp(-1)),
        ("exp(-1) + exp", 16),
        ("trend(2001) + at(x, 2001)", 4),
        ("period + season", 2004),
        ("not x < 1 and (x > 9 or x == 8)", 1),
        ("if(x > 0, 1, log(-x))", 1),
        ("x < 0 and log(-x) > 0", 0),
        ("min(x, 3, 5) + max(1, 2)", 5),
    ],
)
def test_expression_has_its_documented_value(expression, expected):
    assert value_of(expression) == pytest.approx(expected, rel=1e-15)


def test_syntax_error_has_line_column_and_caret():
    with pytest.raises(dsim.InputError) as caught:
        read_model("identity A = 1\n\nidentity Y = (C +\n    I * / G)\n", "m.dsim")
    assert str(caught.value).splitlines() == [
        "m.dsim:4:9: syntax error: unexpected '/'",
        "        I * / G)",
        "            ^",
    ]


def test_each_bad_statement_is_reported():
    with pytest.raises(dsim.InputError, match=r"(?s)1:14.*never closed.*3:15.*ends too soon"):
        read_model("identity A = (1 + B\nidentity B = 2\nidentity C = -")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("identity Y = d(X, 2)", "lag=4"),
        ("identity Y = lgo(X)", "Did you mean 'log'"),
        ("identity Y = movavg(X, 1.5)", "whole number"),
        ("identity Y = 2 X", "operator missing"),
        ("identity Y = X = 2", "write `==`"),
        ("identity Y = X\n  + Z", "end the line above"),
        ('data "a.csv"\nY = X', "starts with `stochastic` or `identity`"),
        ("stochastik Y = X", "Did you mean 'stochastic'"),
        ("identity Y(-1) = X", "no current variable"),
        ("identity P: Y = X", "does not hold the current value of P"),
        ("identity Y = {a}*X", "Make it `stochastic`"),
        ("identity Y = X\n  ar 1", "takes no `ar`"),
        ("stochastic Y = {a}*X\nar 1", "indent"),
        ("stochastic Y = {a=1}*X + {a=2}", "another value"),
        ("stochastic Y = {a}*X\n  restrict b = 1", "unknown coefficient 'b'"),
        ("stochastic Y = {Z.a}*X", "unknown coefficient 'Z.a'"),
        ("sample 1990:1980\nidentity Y = X", "ends before it starts"),
        ("sample 1990\nsample 1991\nidentity Y = X", "twice"),
        ("identity Y = X(-5000)", "more than 1000 periods"),
        ("identity Y = " + "-" * 2000 + "X", "levels deep"),
        ("# nothing", "no equations"),
        ("identity Y = X\nidentity Y = Z", "model:2: two equations determine Y.* line 1"),
        ("stochastic Q = {a}*P + Y\nstochastic Q = {b}*P + W", "P has no equation.*`P: Q = "),
    ],
)
def test_bad_model_is_told_its_fault(text, message):
    with pytest.raises(dsim.InputError, match=message):
        read_model(text)


def test_label_and_unit_remain_free_as_names():
    model = read_model('identity label = 2*unit\nlabel label "A # b" unit "c"\nlabel unit "d"\n')
    assert (model.endogenous, model.exogenous) == (("label",), ("unit",))
    assert [(one.variable, one.text, one.unit) for one in model.labels] == [
        ("label", "A # b", "c"),
        ("unit", "d", ""),
    ]
