import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dsim
from dsim.uncertainty.trials import SimulationJob
from tests.support import KLEIN, KLEIN_TEXT


@pytest.fixture
def store(tmp_path):
    return tmp_path / "run.zarr"


def simulate(store, model="klein1", **options):
    return dsim.simulate(
        model, **{"periods": "1939:1941", "trials": 3000, "store": store} | options
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def blocks_run(monkeypatch):
    starts, run = [], SimulationJob.run

    def spy(self, prepared, trials):
        starts.append(trials.start)
        return run(self, prepared, trials)

    monkeypatch.setattr(SimulationJob, "run", spy)
    return starts


def test_xarray_reads_the_store_without_a_warning_and_finds_our_statistics(store):
    result = simulate(store, seed=1, quantiles=[0.2]).to_xarray()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        stored = xr.open_zarr(store).load()
    paths = stored["paths"]
    assert dict(paths.sizes) == {"variable": 6, "period": 3, "trial": 3000}
    assert stored["period"].to_numpy().tolist() == ["1939", "1940", "1941"]
    assert (stored["status"] == 1).all()
    np.testing.assert_array_equal(stored["deterministic"], result["deterministic"])
    np.testing.assert_allclose(result["mean"], paths.mean("trial"), rtol=1e-13)
    np.testing.assert_allclose(result["sd"], paths.std("trial", ddof=1), rtol=1e-12)
    np.testing.assert_allclose(
        result["quantiles"].sel(probability=0.2), paths.quantile(0.2, "trial")
    )


def test_store_holds_enough_to_run_it_again(store):
    first = simulate(
        store, draw="errors,coefficients", errors="bootstrap", set="G += 1", track=True
    )
    stored = xr.open_zarr(store)
    recipe = stored.attrs["dsim"]["recipe"]
    again = dsim.simulate(
        recipe["model"],
        data=stored["data"].to_pandas().T,
        seed=recipe["seed"],
        trials=3000,
        **recipe["options"],
    )
    np.testing.assert_array_equal(again.paths, first.paths)


def test_summary_gives_the_table_of_the_run(store):
    table = simulate(store).to_pandas()
    pd.testing.assert_frame_equal(dsim.summary(store).to_pandas(), table, check_exact=True)
    part = dsim.summary(store, keep="k,C").to_pandas()
    pd.testing.assert_frame_equal(part, pd.concat([table[15:], table[:3]], ignore_index=True))


def test_same_command_runs_nothing_again_and_more_trials_extend(store, blocks_run):
    first = simulate(store)
    blocks_run.clear()
    assert simulate(store, trials=None).seed == first.seed
    assert blocks_run == []
    longer = simulate(store, trials=5000)
    assert sorted(blocks_run) == [2048, 3072, 4096]
    expected = simulate(None, trials=5000, seed=first.seed).paths
    np.testing.assert_array_equal(longer.paths, expected)
    np.testing.assert_array_equal(xr.open_zarr(store)["paths"], expected)


def _flip(path, at):
    data = bytearray(path.read_bytes())
    data[at] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    "harm",
    [
        lambda path: path.unlink(),
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:-1]),
        lambda path: _flip(path, 50_000),
        lambda path: _flip(path, -10),
    ],
    ids=["missing", "empty", "truncated", "flipped bit", "flipped bit in the index"],
)
def test_damaged_block_is_reported_and_redone(store, blocks_run, harm):
    simulate(store, seed=1)
    whole = contents(store / "paths")
    harm(store / "paths/c/0/0/1")
    with pytest.raises(dsim.ComputationError, match=r"1,976 of 3,000 trials: .*paths/c/0/0/1"):
        dsim.summary(store)
    blocks_run.clear()
    simulate(store)
    assert blocks_run == [1024]
    assert contents(store / "paths") == whole


def test_unfinished_store_says_how_many_trials_it_has(store):
    simulate(store, seed=1, part="1/2")
    with pytest.warns(dsim.DsimWarning, match="unfinished, and has 1,976 of 3,000"):
        assert "UNFINISHED" in repr(dsim.summary(store))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"errors": "bootstrap"}, "errors was normal and is now bootstrap"),
        ({"set": "G += 1"}, r"set was not given and is now G \+= 1"),
        ({"trials": 10}, "it has 3,000 trials"),
        ({"data": KLEIN[["G"]] + 1}, "the data differ for G"),
        (
            {"model": KLEIN_TEXT.replace("K(-1) + I", "I + K(-1)"), "data": KLEIN},
            "differs, at `identity K",
        ),
    ],
)
def test_changed_run_is_refused_with_the_difference(store, options, message):
    simulate(store, seed=1)
    before = contents(store)
    with pytest.raises(dsim.InputError, match=message):
        simulate(store, **options)
    assert contents(store) == before


@pytest.mark.parametrize("name", ["notes.txt", "zarr.json"])
def test_folder_that_holds_something_else_is_left_untouched(tmp_path, name):
    (tmp_path / name).write_text('{"attributes": {}}')
    before = contents(tmp_path)
    for place in (tmp_path, tmp_path / name):
        with pytest.raises(dsim.InputError, match="something other than a dsim store"):
            simulate(place)
    assert contents(tmp_path) == before


def test_store_from_a_later_release_is_refused(store):
    simulate(store)
    metadata = json.loads((store / "zarr.json").read_text())
    metadata["attributes"]["dsim"]["format"] += 1
    (store / "zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(dsim.InputError, match="Upgrade dsim"):
        dsim.summary(store)


def test_temporary_store_goes_with_its_result(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    result = simulate(None)
    assert len(list(tmp_path.iterdir())) == 1
    del result
    assert list(tmp_path.iterdir()) == []
