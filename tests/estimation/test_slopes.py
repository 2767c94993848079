import numpy as np
import pytest
from hypothesis import given

import dsim
from dsim.estimation.design import compile_design
from dsim.estimation.slopes import slopes_by_leaf
from dsim.language.formats import read_model
from dsim.program.calculus import tangents
from dsim.program.graph import Graph
from dsim.program.lowering import lower
from tests.expressions import expressions
from tests.support import annual

PDLS = {
    "dsim": lambda lags: f"stochastic y = pdl({{m}}, x, lags={lags}, degree=2)",
    "ar": lambda lags: f"stochastic y = {{a}} - pdl({{m}}, x, lags={lags}, degree=2)/z\n    ar 1",
    "mdl": lambda lags: f"MODEL\nBEHAVIORAL> y\nEQ> y = m*x\nCOEFF> m\nPDL> m 2 {lags + 1}\nEND",
}


@given(expressions(["x", "y", "z"]))
def test_one_pass_gives_the_very_nodes_of_a_pass_for_each_leaf(expression):
    graph = Graph()
    root = lower(graph, expression)
    leaves = [leaf for leaf in graph.leaves([root]) if graph.symbols[leaf].name != "z"]
    expected = {leaf: tangents(graph, [root], {leaf: graph.one})[0] for leaf in leaves}
    assert slopes_by_leaf(graph, root, leaves) == expected


@pytest.mark.parametrize("form", PDLS)
def test_nodes_visited_grow_in_proportion_to_the_lags_of_a_pdl(monkeypatch, form):
    below = Graph.below

    def visits(lags):
        counts = []

        def counted(*arguments):
            nodes = below(*arguments)
            counts.append(len(nodes))
            return nodes

        monkeypatch.setattr(Graph, "below", counted)
        model = read_model(PDLS[form](lags))
        compile_design(model, model.equations[0], Graph())
        return sum(counts)

    assert visits(200) < 2.1 * visits(100)


@pytest.mark.parametrize("form", ["dsim", "mdl"])
def test_long_pdl_is_the_regression_on_almons_variables(form):
    lags = 400
    x, y = np.random.default_rng(1).normal(size=(2, lags + 100))
    past = np.lib.stride_tricks.sliding_window_view(x, lags + 1)[:, ::-1]
    powers = np.vander(np.linspace(0, 1, lags + 1), 3)
    expected = powers @ np.linalg.lstsq(past @ powers, y[lags:])[0]
    found = dsim.estimate(PDLS[form](lags), data=annual(1700, x=x, y=y)).to_pandas()
    np.testing.assert_allclose(found["estimate"], expected, atol=1e-7)
