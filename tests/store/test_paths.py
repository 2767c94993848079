"""`result.paths` gives that result's trials, or raises."""

import copy
import gc
import shutil

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import dsim

QUICK = {"periods": "1939:1941", "trials": 2100, "seed": 1}


@pytest.fixture
def store(tmp_path):
    return tmp_path / "run.zarr"


@pytest.fixture(scope="module")
def both_ways():
    result = dsim.decompose("klein1", method="draw", **QUICK)
    return result.paths, xr.open_zarr(result.store)["paths"].load()


def test_paths_have_the_axes_and_values_that_xarray_reads(both_ways):
    ours, theirs = both_ways
    xr.testing.assert_identical(ours.compute(), theirs.drop_attrs())


@settings(max_examples=40)
@given(st.data())
def test_any_selection_of_paths_is_that_of_xarray(both_ways, data):
    ours, theirs = both_ways
    chosen = {}
    for dim, size in theirs.sizes.items():
        place = st.integers(-size, size - 1)
        stepped = st.builds(
            slice, st.none() | st.integers(0, size - 1), st.none(), st.sampled_from([1, 2, -1])
        )
        chosen[dim] = data.draw(place | stepped | st.lists(place, min_size=1, max_size=3))
    np.testing.assert_array_equal(ours.isel(chosen), theirs.isel(chosen))


@pytest.mark.parametrize("lost", ["paths/c/0/0/1", "status/c/1"])
def test_lost_shard_raises_and_the_other_blocks_still_read(store, lost):
    paths = dsim.simulate("klein1", **QUICK, store=store).paths
    first = paths[..., :1024].to_numpy()
    (store / lost).unlink()
    with pytest.raises(dsim.ComputationError, match=f"{lost} is missing"):
        paths.mean("trial").compute()
    np.testing.assert_array_equal(paths[..., :1024], first)


def test_store_that_is_gone_or_replaced_raises_in_all_that_a_result_reads_later(store):
    result = dsim.simulate("klein1", **QUICK, store=store)
    paths = result.paths
    readings = [paths.compute, lambda: result.paths, result.densities, result.plot]
    shutil.rmtree(store)
    for message in ("is gone", "another run has taken the place"):
        for reading in readings:
            with pytest.raises(dsim.ComputationError, match=message):
                reading()
        dsim.simulate("klein1", **QUICK | {"seed": 2}, store=store)


def test_result_keeps_its_own_trials_when_the_store_is_extended(store):
    result = dsim.simulate("klein1", **QUICK, store=store)
    before = result.densities()
    dsim.simulate("klein1", **QUICK | {"trials": 4000}, store=store)
    assert result.paths.sizes["trial"] == 2100
    np.testing.assert_allclose(result.paths.mean("trial"), result.to_xarray()["mean"], rtol=1e-13)
    xr.testing.assert_identical(result.densities(), before)


def test_trials_of_other_parts_are_nan(store):
    paths = dsim.simulate("klein1", **QUICK, store=store, part="2/2").paths
    assert np.flatnonzero(paths[0, 0].notnull()).tolist() == list(range(1024, 2048))


def test_temporary_store_lasts_as_long_as_any_array_from_it(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    result = dsim.simulate("klein1", **QUICK)
    expected = result.to_xarray()["mean"].sel(variable="Y")
    mean = result.paths.sel(variable="Y").mean("trial")
    # As on a worker, which gets a copy of all that the array refers to.
    sent = copy.deepcopy(dict(mean.data.dask))
    keys = mean.data.__dask_keys__()
    del result
    gc.collect()
    np.testing.assert_allclose(mean, expected, rtol=1e-13)
    del mean
    gc.collect()
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(dsim.ComputationError, match="is gone"):
        dask.get(sent, keys)


def test_summary_of_a_temporary_store_keeps_it_too():
    result = dsim.simulate("klein1", **QUICK)
    summary = dsim.summary(result.store, growth="Y")
    del result
    gc.collect()
    assert summary.paths.notnull().all()


def test_analytic_result_says_that_it_has_no_trials():
    with pytest.raises(dsim.InputError, match="runs no trials"):
        dsim.decompose("klein1", periods="1941").paths  # noqa: B018
