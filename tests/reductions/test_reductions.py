from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsim.compiled.reductions import histogram
from dsim.reductions.moments import Moments
from dsim.reductions.quantiles import exact_quantiles

SHAPES = {
    "normal": lambda g, n: g.normal(size=n),
    "heavy tails": lambda g, n: g.standard_cauchy(n) ** 15,
    "bounded": lambda g, n: np.maximum(g.normal(size=n), 0),
    "few values": lambda g, n: g.integers(-2, 3, n).astype(float),
    "constant": lambda g, n: np.full(n, 0.1),
    "sorted": lambda g, n: np.sort(g.normal(size=n)),
}
cuts = st.lists(st.integers(0, 3000), max_size=6).map(sorted)


@given(cuts, st.integers(0, 99))
def test_merged_moments_equal_those_of_all_trials(cuts, seed):
    x = 1e6 + np.random.default_rng(seed).exponential(size=(2, 3, 3000))
    merged = reduce(Moments.combine, map(Moments.of, np.split(x, cuts, axis=-1)))
    deviations = x - x.mean(axis=-1, keepdims=True)
    np.testing.assert_allclose(merged.mean, x.mean(axis=-1), rtol=1e-14)
    for power, found in enumerate((merged.m2, merged.m3, merged.m4), start=2):
        np.testing.assert_allclose(found, (deviations**power).sum(axis=-1), rtol=1e-8)


def test_standard_error_of_sd_is_its_spread_over_repeated_runs():
    runs = Moments.of(np.random.default_rng(0).uniform(size=(1, 2000, 1000))).finish()
    assert runs["sd_se"].mean() == pytest.approx(runs["sd"].std(), rel=4 / np.sqrt(2 * 2000))


def test_constant_has_no_spread_at_all():
    found = Moments.of(np.full((1, 1, 777), 0.1)).finish()
    assert [found[name].item() for name in ("mean", "sd", "sd_se")] == [0.1, 0, 0]


@given(st.sampled_from(list(SHAPES)), cuts, st.sampled_from([0, 50, 10**6]))
def test_quantiles_are_exact_whatever_the_blocks_and_the_memory(shape, cuts, capacity):
    generator = np.random.default_rng(0)
    x = np.array([SHAPES[shape](generator, 3000) for _ in range(2)])
    probabilities = [0, 0.001, 0.05, 0.5, 0.975, 1]
    found = exact_quantiles(
        lambda: np.split(x.copy(), cuts, axis=1), 2, 3000, probabilities, capacity
    )
    np.testing.assert_allclose(found, np.quantile(x, probabilities, axis=1).T, rtol=1e-12, atol=0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("in_order", [False, True])
def test_quantiles_of_many_trials_take_one_pass_unless_their_order_is_not_random(shape, in_order):
    generator, passes = np.random.default_rng(1), []
    x = np.array([generator.permutation(SHAPES[shape](generator, 150_001)) for _ in range(3)])
    x[0] = np.sort(x[0]) if in_order else x[0]
    probabilities = [0, 1e-5, 0.05, 0.3, 0.5, 0.999, 1]

    def blocks():
        passes.append(1)
        return np.split(x.copy(), [7, 7, 5000, 70_001], axis=1)

    found = exact_quantiles(blocks, 3, 150_001, probabilities)
    np.testing.assert_allclose(found, np.quantile(x, probabilities, axis=1).T, rtol=1e-12, atol=0)
    assert in_order or len(passes) == 1


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e3), st.integers(1, 200))
def test_histogram_is_numpys_even_on_the_edges(low, width, bins):
    edges = np.linspace(low, low + width, bins + 1)
    near = [edges, np.nextafter(edges, np.inf), np.nextafter(edges, -np.inf)]
    x = np.concatenate([*near, low + width * np.random.default_rng(0).normal(size=100)])
    assert histogram(x[None], edges[None])[0].tolist() == np.histogram(x, edges)[0].tolist()
