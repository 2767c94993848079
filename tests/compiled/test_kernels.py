import os
import subprocess
import sys

import numpy as np
import pytest

from dsim.compiled import cache, kernels, reductions
from dsim.compiled.cpu import LANES
from dsim.compiled.factors import triangular_factors

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere Numba keeps the cache")
COUNT = """
import sys
import numpy as np
from dsim.compiled import kernels, reductions
if sys.argv[1:]:
    kernels.compile_meanwhile("dsim.compiled.reductions:HISTOGRAM")
counts = reductions.histogram(np.array([[0.5, 1.5, 1.6]]), np.array([[0.0, 1.0, 2.0]]))
print(counts.tolist(), "numba" in sys.modules)
"""


def counted(folder, *arguments):
    """Whether a new process needed Numba for the right counts."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    command = [sys.executable, "-c", COUNT, *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    counts, _, has_compiled = done.stdout.strip().rpartition(" ")
    assert (counts, done.stderr) == ("[[1.0, 2.0]]", "")
    return has_compiled == "True"


@on_linux
def test_cached_kernel_needs_no_numba_and_a_damaged_one_is_compiled_again(tmp_path):
    assert not counted(tmp_path, "in another process")
    (file,) = (tmp_path / "dsim").iterdir()
    assert not counted(tmp_path)
    content = bytearray(file.read_bytes())
    content[-100] ^= 1
    file.write_bytes(content)
    assert counted(tmp_path)
    assert not counted(tmp_path)


@on_linux
def test_kernel_works_where_no_cache_folder_is_writable(tmp_path):
    (tmp_path / "file").touch()
    assert counted(tmp_path / "file", "in another process")


def test_cached_content_is_found_only_under_its_own_name(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    cache.keep("one", b"code")
    assert cache.cached("one") == b"code"
    (tmp_path / "dsim" / "one").rename(tmp_path / "dsim" / "other")
    assert cache.cached("other") is None


def test_another_kind_of_processor_has_its_own_entry(monkeypatch):
    name = reductions.HISTOGRAM._file_name()
    monkeypatch.setattr(kernels.cpu, "KIND", "another")
    assert reductions.HISTOGRAM._file_name() != name


def test_kernel_through_numbas_own_cache_gives_the_same_bits(monkeypatch):
    rows = np.random.default_rng(1).normal(size=(3, 100))
    rows.flags.writeable = False
    expected = reductions.central_sums(rows)
    monkeypatch.setattr(kernels, "_HAS_OWN_CACHE", False)
    monkeypatch.setattr(reductions.CENTRAL_SUMS, "_function", None)
    assert reductions.central_sums(rows).tobytes() == expected.tobytes()
    assert not isinstance(reductions.CENTRAL_SUMS.load(), kernels._MachineCode)


@pytest.mark.parametrize("rows", [np.zeros((4, 2)).T, np.zeros((2, 4), int), np.zeros(8)])
def test_kernel_refuses_an_array_that_it_would_misread(rows):
    with pytest.raises(TypeError):
        reductions.CENTRAL_SUMS(rows, np.zeros((4, 2)))


@pytest.mark.parametrize(("periods", "trials"), [(5, 1), (16, 8), (100, 11)])
def test_factor_has_the_products_of_its_columns(periods, trials):
    """Among them are a dummy, a column of zeros, and one that repeats another."""
    varying = list(np.random.default_rng(1).normal(size=(40, trials, periods)))
    dummy = np.arange(periods) == periods - 2
    columns = [1.0, dummy * 1.0, *varying[:20], np.zeros(periods), varying[3], *varying[20:]]
    size = len(columns)
    found = triangular_factors(columns, periods, trials).reshape(-1, size, size, LANES)
    r = found.transpose(0, 3, 2, 1).reshape(-1, size, size)[:trials]
    d = np.stack([np.broadcast_to(column, (trials, periods)) for column in columns], axis=-1)
    assert not np.tril(r, -1).any()
    np.testing.assert_allclose(r.mT @ r, d.mT @ d, atol=1e-14 * periods)
