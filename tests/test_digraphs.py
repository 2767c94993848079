import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

from dsim.digraphs import in_order, reached_from, strong_components

graphs = st.integers(1, 12).flatmap(
    lambda n: st.lists(st.sets(st.integers(0, n - 1), max_size=3), min_size=n, max_size=n)
)


@given(graphs)
def test_components_paths_and_order_are_those_of_networkx(targets):
    successors = dict(enumerate(targets))
    graph = nx.DiGraph(successors)
    expected = sorted(map(sorted, nx.strongly_connected_components(graph)))
    assert sorted(map(sorted, strong_components(successors))) == expected
    assert reached_from(0, successors) == {0, *nx.descendants(graph, 0)}
    is_whole = len(in_order(successors, int)) == len(targets)
    assert is_whole == nx.is_directed_acyclic_graph(graph)
    downward = {node: {one for one in own if one < node} for node, own in successors.items()}
    order = nx.lexicographical_topological_sort(nx.DiGraph(downward))
    assert in_order(downward, int) == list(order)


def test_a_long_cycle_needs_no_recursion():
    ring = {node: [(node + 1) % 50_000] for node in range(50_000)}
    assert list(map(len, strong_components(ring))) == [50_000]
