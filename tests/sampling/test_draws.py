import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsim.sampling.errors import GENERATORS
from dsim.sampling.normal import factor
from dsim.sampling.streams import Source, stream


@given(st.integers(1, 8), st.integers(1, 8), st.integers(0, 99))
def test_factor_is_exact_at_any_rank_and_scale(size, rank, seed):
    generator = np.random.default_rng(seed)
    scale = 10 ** generator.uniform(-9, 9, size)
    root = generator.normal(size=(size, rank))
    found = factor(np.outer(scale, scale) * (root @ root.T)) / scale[:, None]
    np.testing.assert_allclose(found @ found.T, root @ root.T, atol=1e-12)


@pytest.mark.parametrize("name", ["normal", "mccarthy", "bootstrap"])
def test_errors_have_the_residuals_covariance_with_more_equations_than_periods(name):
    u = np.random.default_rng(0).normal(size=(4, 7))
    u -= u.mean(axis=0)
    draw, generator = GENERATORS[name](u), stream(1, Source.ERRORS, 0, 0)
    errors = np.hstack([draw(generator) for _ in range(50)])
    products = errors[:, None] * errors[None]
    standard_errors = products.std(axis=-1) / np.sqrt(errors.shape[1])
    assert (abs(products.mean(axis=-1) - u.T @ u / 4) < 4 * standard_errors).all()
    assert np.linalg.matrix_rank(errors, tol=1e-9) == 3


def test_bootstrap_draws_whole_centred_rows():
    errors = GENERATORS["bootstrap"](np.array([[1.0, 10], [3, 30]]))(stream(1, Source.ERRORS, 0, 0))
    assert set(map(tuple, errors.T)) == {(-1, -10), (1, 10)}


def test_each_part_of_the_key_gives_its_own_stream():
    keys = [(1, 0, 0, 0), (2, 0, 0, 0), (1, 1, 0, 0), (1, 0, 1, 0), (1, 0, 0, 1)]
    assert len({stream(*key).random() for key in keys}) == len(keys)
