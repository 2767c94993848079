"""Tasks, blocks and draws are bounded by bytes, and none of that changes a trial."""

import pickle
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import dsim
from dsim import memory
from dsim.runtime.cluster import Cluster
from dsim.store.block_runs import BlockRuns
from dsim.store.layout import Field, Layout
from dsim.store.store import Store
from tests.support import annual


@given(
    st.integers(1, 500_000),
    st.integers(1, 200_000),
    st.none() | st.integers(1, 40),
    st.floats(0, 1e5),
)
def test_any_plan_fits_in_memory_and_is_near_the_size_of_its_trials(
    values, trials, windows, seconds
):
    fields = {"paths": Field(("variable", "period"), (values, 1), "<f8", np.nan)}
    layout = Layout.plan(fields, trials, 1024, windows, seconds, memory.trials_that_fit(values))
    task = layout.block_trials * layout.task_blocks
    padding = layout.blocks_each * layout.block_trials - trials
    assert 8 * values * task <= memory.TASK_BYTES
    assert padding <= max(trials / 8, 1) or 8 * values * padding <= 256 << 10
    assert all(size % 1024 == 0 or 1024 % size == 0 for size in (task, layout.block_trials))
    assert layout.block_trials % 2 == 0
    last = layout.blocks_of_task(0, layout.tasks_each - 1)
    assert last[-1].trials.stop == trials
    assert sum(layout.trials_in(range(i, layout.tasks_each, 3)) for i in range(3)) == trials


@given(st.integers(1, 40), st.integers(1, 7), st.randoms())
def test_runs_give_back_the_blocks_that_they_were_made_of(trials, size, random):
    layout = Layout({}, trials, size, windows=2)
    blocks = [one for window in (0, 1) for one in layout.blocks(window) if random.random() < 0.8]
    cut = random.randint(0, len(blocks))
    halves = [BlockRuns.joined(map(BlockRuns.of, own)) for own in (blocks[:cut], blocks[cut:])]
    runs = BlockRuns.joined(halves)
    assert list(runs) == blocks
    assert len(runs) == len(blocks)


def test_neighbouring_blocks_take_the_room_of_one():
    runs = BlockRuns.joined(map(BlockRuns.of, Layout({}, 10**7, 1024).blocks(0)))
    assert len(pickle.dumps(runs)) < 300


def walks(variables, periods):
    """Each variable is the sum of its own errors."""
    model = "".join(f"identity y{i} = y{i}(-1)\n    sd 1\n" for i in range(variables))
    data = annual(1700, **{f"y{i}": [0] for i in range(variables)})
    return {"model": model, "data": data, "periods": f"1701:{1700 + periods}", "seed": 5}


def test_few_long_trials_take_little_memory_and_little_more_room_than_their_numbers(tmp_path):
    dsim.simulate(**walks(2, 2), trials=10)  # loads the compiled code
    tracemalloc.start()
    try:
        result = dsim.simulate(**walks(100, 200), trials=10, store=tmp_path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    trial = 8 * 100 * 200
    assert peak < 200 * trial
    assert sum(path.stat().st_size for path in tmp_path.glob("paths/c/*/*/*")) < 11 * trial

    # The documented stream: source 0, window 0 and group 0, drawn a period at a time.
    stream = np.random.Generator(np.random.SFC64(np.random.SeedSequence(5, spawn_key=(0, 0, 0))))
    errors = np.stack([stream.standard_normal((100, 1024))[:, :10] for _ in range(200)], axis=1)
    np.testing.assert_allclose(result.paths, errors.cumsum(axis=1), atol=1e-12)


def test_small_pilot_is_extended_by_tasks_of_many_blocks(tmp_path):
    options = walks(40, 100)
    dsim.simulate(**options, trials=10, store=tmp_path)
    layout = Store.open(str(tmp_path)).layout
    assert (layout.block_trials, layout.task_blocks) == (16, 64)
    longer = dsim.simulate(**options, trials=1100, store=tmp_path)
    np.testing.assert_array_equal(longer.paths, dsim.simulate(**options, trials=1100).paths)
    assert dsim.summary(tmp_path).to_pandas().equals(longer.to_pandas())


@pytest.mark.filterwarnings("ignore::dsim.DsimWarning")
@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("simulate", {"draw": "errors,coefficients", "antithetic": True, "control_variates": True}),
        ("simulate", {"draw": "errors,coefficients,exogenous", "exogenous_errors": "equations"}),
        (
            "simulate",
            {"errors": "brown-mariano", "set": "G += 1", "difference": "percent", "keep": "Y,C"},
        ),
        ("decompose", {"method": "analytic,draw,bootstrap", "measurement": "C=1"}),
        ("multipliers", {"instrument": "G", "method": "analytic,draw"}),
        ("control", {"method": "analytic,draw,expected"}),
        ("accuracy", {"first_end": "1937", "windows": 2}),
    ],
)
def test_room_for_only_a_few_trials_changes_no_trial_and_no_table(monkeypatch, command, options):
    def run():
        periods = {} if command == "control" else {"periods": "1939:1941"}
        result = getattr(dsim, command)("klein1", **options, **periods, trials=70, seed=1)
        layout = Store.open(result.store).layout
        paths = xr.open_zarr(result.store)["paths"].to_numpy()
        table = result.to_pandas().select_dtypes("number").drop(columns="crps", errors="ignore")
        return layout.block_trials * layout.task_blocks, paths.tobytes(), table

    size, paths, table = run()
    monkeypatch.setattr(memory, "TASK_BYTES", 10_000)
    monkeypatch.setattr("dsim.solver.linearisation._HISTORY_BYTES", 1000)
    monkeypatch.setattr("dsim.runs.summary._CELLS_AT_ONCE", 4)
    small_size, small_paths, small_table = run()
    assert small_size < 64 < size
    assert small_paths == paths
    np.testing.assert_allclose(small_table, table, rtol=1e-7, atol=1e-9)


def test_blocks_that_spare_padding_change_no_score(monkeypatch):
    def scores():
        options = {"periods": "1941", "first_end": "1938", "windows": 2, "trials": 70, "seed": 1}
        result = dsim.accuracy("klein1", **options)
        return Store.open(result.store).layout.task_blocks, result.windows["crps"]

    blocks, whole = scores()
    monkeypatch.setattr("dsim.store.layout._PADDING_BYTES", 0)
    more_blocks, cut = scores()
    assert blocks < more_blocks
    np.testing.assert_allclose(cut, whole, rtol=1e-12)


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("simulate", {"control_variates": True}, "derivatives of 20,000 results by 20,000 draws"),
        ("multipliers", {"instrument": "x"}, r"6,030,000 multipliers.*'G @ 2012Q1'"),
    ],
)
def test_what_cannot_fit_is_refused_with_advice(monkeypatch, tmp_path, command, options, message):
    monkeypatch.setattr(memory, "memory_limit", lambda: 10**9)
    model = walks(100, 200)
    model["model"] = model["model"].replace("y0(-1)", "y0(-1) + x")
    model["data"] = model["data"].assign(x=1.0)
    if command == "multipliers":
        del model["seed"]
    with pytest.raises(dsim.InputError, match=f"{message}.*") as caught:
        getattr(dsim, command)(**model, extend="x: hold", **options)
    assert "room for 1.0 GB. Choose some variables with `keep`" in str(caught.value)


def test_memory_that_runs_out_is_an_error_with_advice(cli, monkeypatch):
    def greedy(*_):
        return np.empty(1 << 58)

    monkeypatch.setattr("dsim.uncertainty.trials.SimulationJob.run", greedy)
    done = cli("simulate", "klein1", "--trials", 10)
    assert done.status == 1
    assert "not enough memory. Choose some variables with `keep`" in done.err


def test_no_more_tasks_run_at_once_than_memory_holds(monkeypatch):
    threads = []
    compute = Cluster.compute

    def spy(self, *arguments):
        threads.append(self.placement.threads)
        return compute(self, *arguments)

    monkeypatch.setattr(Cluster, "compute", spy)
    monkeypatch.setattr("dask.system.CPU_COUNT", 64)
    # A task has 1,024 trials of 100 draws and 100 results, twice over, and so takes 3.3 MB.
    monkeypatch.setattr("dsim.runs.run.memory_limit", lambda: 11_000_000)
    dsim.simulate(**walks(10, 10), trials=2048)
    assert set(threads) == {3}
