import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import truncnorm

from dsim.sampling.errors import ErrorSampler, find_generator
from dsim.sampling.normal import factor
from dsim.sampling.streams import GROUP, Source, stream


def drawn(name, residuals, periods, first=0):
    """(equation, period, trial)."""
    kind, number = find_generator(name)
    sampler = ErrorSampler(kind.make(residuals, number), np.empty(0))
    out = np.empty((residuals.shape[1], periods, GROUP))
    sampler.draw(stream(1, Source.ERRORS, 0, 0), out, range(first, first + GROUP))
    return out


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
    errors = drawn(name, u, 50).reshape(7, -1)
    products = errors[:, None] * errors[None]
    standard_errors = products.std(axis=-1) / np.sqrt(errors.shape[1])
    assert (abs(products.mean(axis=-1) - u.T @ u / 4) < 4 * standard_errors).all()
    assert np.linalg.matrix_rank(errors, tol=1e-9) == 3


def test_bootstrap_draws_whole_centred_rows():
    errors = drawn("bootstrap", np.array([[1.0, 10], [3, 30]]), 1)[:, 0]
    assert set(map(tuple, errors.T)) == {(-1, -10), (1, 10)}


def test_each_part_of_the_key_gives_its_own_stream():
    keys = [(1, 0, 0, 0), (2, 0, 0, 0), (1, 1, 0, 0), (1, 0, 1, 0), (1, 0, 0, 1)]
    assert len({stream(*key).random() for key in keys}) == len(keys)


def test_truncated_errors_stay_in_their_bound_and_have_the_stated_variance():
    u = np.array([[2.0], [-2.0]])
    errors = drawn("truncated:1.5", u, 50).ravel()
    variance = 4 * truncnorm(-1.5, 1.5).var()
    assert abs(errors).max() <= 3
    assert find_generator("truncated")[0].make(u, 1.5).covariance.item() == pytest.approx(variance)
    assert abs(np.mean(errors**2) - variance) < 4 * np.std(errors**2) / np.sqrt(errors.size)


def test_block_bootstrap_draws_runs_of_neighbouring_rows():
    rows = drawn("block:3", np.arange(7.0)[:, None], 6)[0] + 3
    steps = np.diff(rows, axis=0) % 7
    assert (steps[[0, 1, 3, 4]] == 1).all()
    assert len(np.unique(steps[2])) == 7


def test_brown_mariano_starts_with_each_row_in_turn_and_repeats_none_along_a_path():
    rows = drawn("brown-mariano", np.arange(5.0)[:, None], 10, first=1024)[0]
    assert rows[0].tolist() == [k % 5 for k in range(1024, 2048)]
    assert (np.sort(rows.reshape(2, 5, -1), axis=1) == np.arange(5)[:, None]).all()
    assert len({tuple(path) for path in rows[:5].T}) > 100


@pytest.mark.parametrize("seed", [0, 7, 2**32, 2**63 - 1])
def test_stream_is_numpys_own_for_its_seed_and_key(seed):
    key = np.random.SeedSequence(seed, spawn_key=(1, 3, 99))
    expected = np.random.Generator(np.random.SFC64(key)).random(3)
    np.testing.assert_array_equal(stream(seed, Source.COEFFICIENTS, 3, 99).random(3), expected)
