import errno
import shutil
from concurrent.futures import ThreadPoolExecutor

import fsspec
import numpy as np
import pytest
from scipy.stats import norm

import dsim
from dsim.store import blocks
from dsim.store.store import Store
from tests.support import klein_error_sd, klein_path

QUICK = {"periods": "1940:1941", "trials": 5000, "seed": 1, "quiet": True}


@pytest.fixture(scope="module")
def expected():
    return dsim.simulate("klein1", **QUICK).to_pandas()


def test_s3_store_resumes_extends_and_is_mended(bucket, expected):
    store = f"{bucket}/run.zarr"
    dsim.simulate("klein1", **QUICK | {"trials": 2500}, store=store)
    result = dsim.simulate("klein1", **QUICK, store=store)
    assert result.to_pandas().equals(expected)
    np.testing.assert_allclose(result.paths.mean("trial").to_numpy().ravel(), expected["mean"])
    fsspec.filesystem("s3").rm_file(f"{store}/paths/c/0/0/1")
    with pytest.raises(dsim.ComputationError, match="paths/c/0/0/1 is missing"):
        dsim.status(store)
    assert dsim.simulate("klein1", **QUICK, store=store).to_pandas().equals(expected)


@pytest.mark.parametrize("remote", [False, True])
def test_rivals_for_a_new_store_leave_one_whole_run(bucket, tmp_path, remote):
    store = f"{bucket if remote else tmp_path}/rivals.zarr"

    def attempt(seed):
        try:
            return dsim.simulate("klein1", **QUICK | {"seed": seed}, store=store).seed
        except dsim.InputError as error:
            assert "another" in str(error)

    with ThreadPoolExecutor(3) as pool:
        (winner,) = filter(None, pool.map(attempt, (1, 2, 3)))
    alone = dsim.simulate("klein1", **QUICK | {"seed": winner})
    assert dsim.summary(store).to_pandas().equals(alone.to_pandas())


def test_bucket_that_does_not_exist_is_named(bucket):
    with pytest.raises(dsim.InputError, match="store at s3://absent"):
        dsim.simulate("klein1", **QUICK, store="s3://absent/run.zarr")


def test_short_block_never_replaces_one_of_an_extended_store(tmp_path):
    dsim.simulate("klein1", **QUICK, store=(store := str(tmp_path / "run.zarr")))
    files = Store.open(store).files
    *_, last = files.layout.blocks(0)
    arrays = {name: files.read(name, last) for name in files.layout.fields}
    dsim.simulate("klein1", **QUICK | {"trials": 6000}, store=store)
    with pytest.raises(dsim.ComputationError, match="extended"):
        files.write(last, arrays)


def test_disk_that_fills_keeps_its_blocks(tmp_path, monkeypatch, expected):
    store, write, written = tmp_path / "run.zarr", blocks.write_shard, []

    def until_full(file, chunks):
        written.append(file.write(b"x") if len(written) >= 9 else write(file, chunks))
        if len(written) > 9:
            raise OSError(errno.ENOSPC, "No space left on device")

    with (
        monkeypatch.context() as patch,
        pytest.raises(dsim.ComputationError, match="no space left"),
    ):
        patch.setattr(blocks, "write_shard", until_full)
        dsim.simulate("klein1", **QUICK, store=store, workers=1)
    assert dsim.status(store).to_pandas()["finished"].item() == 2
    assert dsim.simulate("klein1", **QUICK, store=store).to_pandas().equals(expected)


def test_run_too_large_for_its_disk_is_refused_at_once(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=50_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(dsim.InputError, match=r"needs 1\d\d\.\d MB, and its disk has 50.0 MB free"):
        dsim.simulate("klein1", **QUICK | {"trials": 10**6}, store=tmp_path / "run.zarr")
    assert dsim.simulate("klein1", **QUICK, store=tmp_path / "run.zarr").trials == 5000


def test_dry_run_knows_the_size_of_the_store(tmp_path):
    options = QUICK | {"trials": 200_000, "store": tmp_path / "run.zarr"}
    dry = repr(dsim.simulate("klein1", **options, dry_run=True))
    dsim.simulate("klein1", **options)
    size = sum(path.stat().st_size for path in options["store"].glob("*/c/**/*") if path.is_file())
    assert f"and {size / 1e6:.1f} MB of store" in dry


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"part": "0/4"}, "not like 3/16"),
        ({"part": "1/4", "seed": None}, "the same `store`, `seed` and `trials`"),
        ({"part": "1/4", "precision": 0.01}, "not a `precision`"),
        ({"scheduler": "slurm"}, "needs the most `workers`"),
    ],
)
def test_options_that_do_not_fit_are_refused(tmp_path, options, message):
    with pytest.raises(dsim.InputError, match=message):
        dsim.simulate("klein1", **QUICK | options, store=tmp_path / "run.zarr")


def test_store_under_a_file_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(dsim.InputError, match="cannot write a store"):
        dsim.simulate("klein1", **QUICK, store=tmp_path / "file" / "run.zarr")


def test_densities_of_a_linear_model_are_normal():
    found = (
        dsim.simulate("klein1", **QUICK | {"trials": 100_000})
        .densities("Y", bins=30)
        .sel(variable="Y")
    )
    truth = norm(klein_path([1940, 1941])[:, 3:4], klein_error_sd(2)[:, 3:4])
    shares = truth.cdf(found["upper"]) - truth.cdf(found["lower"])
    ours = found["density"] * (found["upper"] - found["lower"])
    assert (abs(ours - shares) < 4 * np.sqrt(shares / 100_000)).all()
