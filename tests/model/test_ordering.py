from hypothesis import given
from hypothesis import strategies as st

from dsim.model.ordering import order_equations

graphs = st.integers(1, 14).flatmap(
    lambda n: st.lists(st.sets(st.integers(0, n - 1), max_size=4), min_size=n, max_size=n)
)


@given(graphs)
def test_each_equation_needs_only_earlier_ones_and_its_own_blocks_feedback(needs):
    known = []
    for block in order_equations(needs):
        for equation in block.equations:
            assert needs[equation] <= {*known, *block.feedback}
            known.append(equation)
    assert sorted(known) == list(range(len(needs)))


def test_ring_of_any_length_needs_one_feedback_variable():
    (block,) = order_equations([{(i + 1) % 3000} for i in range(3000)])
    assert len(block.feedback) == 1


def test_hub_of_many_cycles_is_the_only_feedback_variable():
    (block,) = order_equations([{5}, {5}, {5}, {5, 0}, {5, 1}, {0, 1, 2, 3, 4}])
    assert block.feedback == (5,)
