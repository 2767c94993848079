from dsim.model.expressions import (
    Lag,
    Variable,
    binary,
    current_variables,
    extent,
    longest_lead,
    rewrite,
    variables_in,
    written_size,
)
from dsim.program.graph import Graph
from dsim.program.lowering import lower


def doubled(times, lag):
    expression = Variable("x")
    for _ in range(times):
        expression = binary(expression, "+", Lag(expression, lag) if lag else expression)
    return expression


def test_passes_take_a_shared_part_once_and_need_no_recursion():
    expression = rewrite(doubled(2000, lag=-1), lambda _: Variable("y"))
    assert variables_in(expression) == ["y"]
    assert extent(expression) == (4001, 2000)
    assert longest_lead(expression) == 2000
    assert written_size(expression) + 2 == 3 * 2**2000
    assert list(current_variables(doubled(100, lag=1))) == ["x"]


def test_shared_sum_is_lowered_once():
    graph = Graph()
    root = lower(graph, doubled(100, lag=0))
    assert graph.evaluate([root], lambda _: 1.0, ()).tolist() == [2.0**100]
