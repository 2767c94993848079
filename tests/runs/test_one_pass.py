from collections import Counter

import pytest

import dsim
from dsim.store.blocks import BlockFiles

pytestmark = pytest.mark.filterwarnings("ignore::dsim.DsimWarning")
RUNS = [
    ("simulate", {"trials": 40_000}),
    ("simulate", {"trials": 3000, "draw": "errors,coefficients", "periods": "1940:1941"}),
    ("decompose", {"trials": 9000, "method": "draw", "periods": "1940:1941"}),
    ("compare", {"trials": 1500}),
    ("multipliers", {"trials": 1500, "instrument": "G", "method": "draw"}),
    ("accuracy", {"trials": 9000, "windows": 2, "horizon": 2, "periods": "1938:1941"}),
]


@pytest.fixture
def reads(monkeypatch):
    """How often each variable of each block is read."""
    counts = Counter()
    read = BlockFiles.read

    def counting(self, name, block, rows=None, buffer=None):
        if name == "paths":
            counts.update((block, row) for row in rows)
        return read(self, name, block, rows, buffer)

    monkeypatch.setattr(BlockFiles, "read", counting)
    return counts


@pytest.mark.parametrize(("command", "options"), RUNS)
def test_summary_reads_each_path_once_and_gives_the_runs_own_bits(reads, command, options):
    result = getattr(dsim, command)("klein1", **options, seed=1, quiet=True)
    reads.clear()
    again = dsim.summary(result.store, quiet=True)
    assert set(reads.values()) == {1}
    assert again.to_pandas().equals(result.to_pandas())


def test_variables_that_are_not_shown_are_checked_in_the_same_pass(reads):
    result = dsim.simulate("klein1", trials=20_000, seed=1, quiet=True)
    reads.clear()
    table = dsim.summary(result.store, keep="P,I", quiet=True).to_pandas()
    assert set(reads.values()) == {1}
    assert {row for _, row in reads} == set(range(6))
    whole = result.to_pandas().set_index("variable")
    assert table.set_index("variable").equals(whole.loc[["P", "I"]])


def test_report_reads_again_only_for_its_densities_and_convergence(reads, monkeypatch, tmp_path):
    result = dsim.simulate("klein1", trials=40_000, seed=1, periods=1941, quiet=True)
    monkeypatch.setattr("dsim.api.galleries._IN_DETAIL", 1)
    reads.clear()
    dsim.report(result.store, out=tmp_path / "page.html", quiet=True)
    assert {count for (_, row), count in reads.items() if row} == {1}
    # Once more for each chart, and the first blocks for the bins' edges.
    assert {count for (_, row), count in reads.items() if not row} == {3, 4}
