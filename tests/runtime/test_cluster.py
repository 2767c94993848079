import queue
import re
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import dsim
from dsim import stopping
from dsim.runtime import graphs, tasks
from dsim.runtime.cluster import Placement, open_cluster
from dsim.runtime.shared import one_blas_thread
from dsim.stopping import Stopped, stop_if_asked
from dsim.store.store import Store
from tests.support import ROOT

ROUGH = {"draw": "errors,coefficients", "seed": 7, "trials": 5000, "quiet": True}
#: Some trials stall on the fast path, and some of those fail.
KINKED = """
stochastic Y: log(Y) + 0.1*Y = 0.5*log(Y(-1)) + {a}*R
    sd 1.5
identity Z = sqrt(25 - Y)
series Y = U
"""


@pytest.fixture(scope="module")
def processes():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        yield cluster


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("simulate", {"draw": "errors,coefficients", "antithetic": True, "control_variates": True}),
        ("decompose", {"method": "draw,bootstrap", "measurement": "C=1"}),
        ("multipliers", {"instrument": "G", "method": "draw,parametric"}),
        ("control", {"method": "draw"}),
        ("compare", {"estimator": "ols,3sls"}),
    ],
)
def test_slow_trials_come_in_parts_of_a_group_with_the_same_bits(monkeypatch, command, options):
    def stored():
        result = getattr(dsim, command)("klein1", **options, trials=1100, seed=1, quiet=True)
        store = xr.open_zarr(result.store).load()
        arrays = {name: x.to_numpy().tobytes() for name, x in store.items() if "trial" in x.dims}
        layout = Store.open(result.store).layout
        return layout.block_trials * layout.task_blocks, arrays

    size, whole = stored()
    monkeypatch.setattr("dsim.store.layout._BLOCK_SECONDS", 1e-9)
    monkeypatch.setattr("dsim.store.layout._FEWEST_TRIALS", 256)
    assert size == 1024
    assert stored() == (256, whole)


@pytest.mark.parametrize("worth", [np.inf, 0.0], ids=["threads", "cluster"])
def test_an_interrupt_ends_running_tasks_without_waiting_for_them(monkeypatch, worth):
    ends = queue.Queue()

    def run(self, prepared, trials):
        try:
            time.sleep(0.2)  # Python misses a signal that comes just as a thread starts to wait
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            for _ in range(2000):
                time.sleep(0.01)
                stop_if_asked()
            ends.put("ran to its end")
        except Stopped:
            ends.put("stopped")
            raise

    monkeypatch.setattr("dsim.runtime.cluster.WORTH_A_CLUSTER", worth)
    monkeypatch.setattr("dsim.uncertainty.trials.SimulationJob.run", run)
    with pytest.raises(KeyboardInterrupt):
        dsim.simulate("klein1", trials=5000, workers=1, quiet=True)
    assert ends.get(timeout=60) == "stopped"


@pytest.mark.filterwarnings("ignore::dsim.DsimWarning")
@pytest.mark.parametrize("kinked", [False, True])
def test_paths_are_equal_bit_for_bit_whatever_the_workers_blocks_and_total(
    monkeypatch, engine, kinked
):
    model = {"model": KINKED, "data": ROOT / "models/us/us.csv"} if kinked else {"model": "us"}
    options = ROUGH | model | {"engine": engine, "max_failed": 0.5}
    one = dsim.simulate(**options, workers=1)
    assert (one.failed > 0) == kinked
    monkeypatch.setattr("dsim.store.layout._FEWEST_BLOCKS", 1)
    monkeypatch.setattr("dsim.store.layout._PADDING_SHARE", 1)
    monkeypatch.setattr("dsim.runtime.cluster.WORTH_A_CLUSTER", 0)
    two = dsim.simulate(**options | {"trials": 7001}, workers=2)
    assert (one.paths.chunks[-1][0], two.paths.chunks[-1][0]) == (1024, 6144)
    assert one.paths.to_numpy().tobytes() == two.paths.to_numpy()[..., :5000].tobytes()


def test_worker_processes_give_the_table_that_threads_do(processes):
    remote = dsim.simulate("us", **ROUGH, scheduler=processes.scheduler_address)
    assert remote.to_pandas().equals(dsim.simulate("us", **ROUGH).to_pandas())


def test_open_client_is_used_and_left_open(processes, capsys):
    with Client(processes) as client:
        dsim.simulate("klein1")
        assert client.dashboard_link in capsys.readouterr().err
        assert client.submit(np.add, 1, 2).result() == 3


def test_local_cluster_listens_on_loopback_only():
    with open_cluster(Placement(quiet=True), 1e9, "unused"):
        listening = [c for c in psutil.Process().net_connections() if c.status == "LISTEN"]
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}


def test_script_needs_no_main_guard_and_is_told_the_dashboard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import dsim, dsim.runtime.cluster\n"
        "dsim.runtime.cluster.WORTH_A_CLUSTER = 0\n"
        "print(dsim.simulate('klein1').trials)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert done.stdout == "10000\n"
    assert re.fullmatch(r"Dashboard: http://127\.0\.0\.1:\d+/status\n", done.stderr)


def test_runs_that_overlap_leave_blas_its_threads():
    def threads():
        return {one["num_threads"] for one in threadpool_info()}

    with threadpool_limits(2):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}


def test_limit_that_one_thread_sets_is_undone_by_another():
    def threads():
        return {one["num_threads"] for one in threadpool_info()}

    def set_and_let_go(count):
        threadpool_limits(count)
        with threadpool_limits(None):
            pass

    before = max(threads())
    set_and_let_go(2)
    first, second = one_blas_thread(), one_blas_thread()
    try:
        with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
            one.submit(first.__enter__).result()
            other.submit(second.__enter__).result()
            one.submit(first.__exit__, None, None, None).result()
            assert threads() == {1}
            other.submit(second.__exit__, None, None, None).result()
            assert threads() == {2}
    finally:
        set_and_let_go(before)


def test_users_workers_have_one_blas_thread_in_a_task_and_their_own_limits_after(monkeypatch):
    def threads():
        return {one["num_threads"] for one in threadpool_info()}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        dsim.simulate("klein1", trials=20_000, scheduler=client, quiet=True)
        assert list(client.run(threads).values()) == [{2}]
        assert client.submit(tasks._as_task, "run", threads).result() == {1}


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("simulate", {"engine": "numpy"}),
        ("simulate", {"draw": "coefficients", "coefficients": "bootstrap", "estimator": "fiml"}),
        ("compare", {"estimator": "2slad"}),
        ("control", {"method": "draw"}),
    ],
)
def test_task_that_is_stopped_ends_inside_its_trials(monkeypatch, tmp_path, command, options):
    """The flag is raised as the trials begin, so only a check among them can end the task."""
    filled = graphs._filled
    ends = []

    class Stopping:
        def __init__(self, job):
            self.job = job

        def run(self, prepared, trials):
            stopping._stopped.update(stopping._busy.values())
            self.job.run(prepared, trials)
            ends.append(trials)

    monkeypatch.setattr(graphs, "_filled", lambda a, b, job, c: filled(a, b, Stopping(job), c))
    with pytest.raises(Stopped):
        getattr(dsim, command)("klein1", **options, trials=64, workers=1, store=tmp_path)
    assert ends == []
    assert dsim.status(tmp_path).trials == 0
