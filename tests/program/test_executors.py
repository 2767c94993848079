import math

import mpmath
import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings

from dsim.language.native import read_series
from dsim.program.calculus import tangents
from dsim.program.executors import ENGINES, Function
from dsim.program.graph import Graph, Kind, Symbol
from dsim.program.lowering import lower
from dsim.program.operations import MEANINGS, Op
from tests.expressions import InvalidError, expressions, plain_value

SPECIAL = [0.0, -0.0, 1.0, -1.0, 2.5, -2.5, 5e-324, 1e-310, 1e308, 709.78, 709.79, -745.1, -745.2]
SPECIAL += [-710.0, np.inf, -np.inf, np.nan]
many = settings(max_examples=400, suppress_health_check=[HealthCheck.filter_too_much])


def read(name, lag):
    return {"x": 1.3, "y": 0.7}[name] + 0.37 * math.sin(3 * lag + ord(name)) ** 2


def applied(op, *operands, engine):
    graph = Graph()
    leaves = [graph.symbol(Symbol(Kind.VARIABLE, str(i))) for i in range(len(operands))]
    return Function.of(graph, leaves, [graph.apply(op, *leaves)])(np.array(operands), engine)[0]


def plain(expression, read=read):
    try:
        return plain_value(expression, read)
    except InvalidError:
        assume(False)


@many
@given(expressions(["x", "y"]))
def test_both_executors_agree_with_plain_evaluation(expression):
    expected, graph = plain(expression), Graph()
    root = lower(graph, expression)
    leaves = graph.leaves([root])
    inputs = np.array([read(*graph.symbols[leaf][1:3]) for leaf in leaves]).reshape(-1, 1)
    for engine in ENGINES:
        found = Function.of(graph, leaves, [root])(inputs, engine)[0, 0]
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)


@many
@given(expressions(["x", "y"], smooth=True))
def test_derivatives_agree_with_differences(expression):
    def moved(step):
        return plain(expression, lambda name, lag: read(name, lag) + step * (name == "x"))

    coarse, fine = ((moved(h) - moved(-h)) / (2 * h) for h in (2e-5, 1e-5))
    assume(abs(coarse - fine) < 1e-6 * (1 + abs(fine)) and fine != 0)
    graph = Graph()
    root = lower(graph, expression)
    seeds = {leaf: graph.one for leaf in graph.leaves([root]) if graph.symbols[leaf].name == "x"}
    (slope,) = graph.evaluate(tangents(graph, [root], seeds), lambda s: read(s.name, s.lag), ())
    assert slope == pytest.approx(fine, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    ("op", "slopes"), [(Op.MIN, [1, 0]), (Op.MAX, [0, 1]), (Op.ABS, [-1, 1]), (Op.LESS, [0, 0])]
)
def test_derivative_at_a_kink_is_that_of_the_branch_taken(op, slopes):
    graph = Graph()
    x = graph.symbol(Symbol(Kind.VARIABLE, "x"))
    root = graph.apply(op, x) if op is Op.ABS else graph.apply(op, x, graph.zero)
    found = graph.evaluate(
        tangents(graph, [root], {x: graph.one}), lambda _: np.array([-2, 2]), (2,)
    )
    assert found[:, 0].tolist() == slopes


@pytest.mark.parametrize("op", MEANINGS, ids=lambda op: op.name)
def test_engines_treat_special_values_as_numpy_does(op, engine):
    arity = getattr(MEANINGS[op], "nin", None) or MEANINGS[op].__code__.co_argcount
    operands = [grid.ravel() for grid in np.meshgrid(*[SPECIAL] * arity)]
    with np.errstate(all="ignore"):
        expected = MEANINGS[op](*operands)
    found = applied(op, *operands, engine=engine)
    np.testing.assert_allclose(found, expected, rtol=5e-16, atol=5e-324)


@pytest.mark.parametrize("op", [Op.EXP, Op.LOG], ids=["exp", "log"])
def test_exp_and_log_are_good_to_two_ulp(op):
    uniform = np.random.default_rng(0).uniform
    if op is Op.EXP:
        x = np.concatenate(
            [uniform(-745, 709.7, 4000), uniform(-1, 1, 4000), uniform(0, 1e-9, 100)]
        )
    else:
        x = np.concatenate(
            [2 ** uniform(-1074, 1023, 4000), uniform(0.5, 2, 4000), uniform(1, 1 + 1e-9, 100)]
        )
    exact = mpmath.exp if op is Op.EXP else mpmath.log
    with mpmath.workprec(100):
        pairs = zip(x.tolist(), applied(op, x, engine="numba").tolist(), strict=True)
        assert max(abs(exact(a) - b) / math.ulp(b) for a, b in pairs) < 2


@pytest.mark.parametrize("op", [Op.EXP, Op.LOG], ids=["exp", "log"])
def test_a_special_neighbour_changes_no_bit(op):
    x = np.random.default_rng(0).uniform(1e-3, 700, 4096) * (
        -1 if op is Op.EXP else 1
    ) ** np.arange(4096)
    mixed = np.where(np.arange(4096) % 7, x, np.nan)
    alone, beside = (applied(op, values, engine="numba") for values in (x, mixed))
    np.testing.assert_array_equal(beside, np.where(np.isnan(mixed), np.nan, alone))


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("log(x) - log(x)", -1, math.nan),
        ("log(3*exp(x)/x)", -1, math.nan),
        ("log(exp(x)/x/(x - 1))", -1, -1 - math.log(2)),
        ("log(x/exp(2*x)/exp(x))", 2, math.log(2) - 6),
    ],
)
def test_rewriting_a_log_keeps_its_value_and_its_domain(engine, text, x, expected):
    graph = Graph()
    root = lower(graph, read_series(f"y = {text}", "")[1])
    found = Function.of(graph, graph.leaves([root]), [root])(np.array([[x]]), engine).item()
    assert found == pytest.approx(expected, rel=1e-15, abs=0, nan_ok=True)
