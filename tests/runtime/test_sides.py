"""Side processes, and tasks of several blocks."""

import os
import signal
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager, suppress

import psutil
import pytest
import xarray as xr
from distributed import Client
from hypothesis import given
from hypothesis import strategies as st

import dsim
from dsim.errors import warn
from dsim.reductions.trees import MergeTree
from dsim.runtime import sides
from dsim.runtime.cluster import Cluster, Placement
from dsim.runtime.tasks import Tasks, span_of_subtrees, subtrees

pytestmark = pytest.mark.filterwarnings("ignore::dsim.DsimWarning")
RUN = {"seed": 3, "quiet": True, "trials": 2100}
WORK = [
    ("simulate", {"engine": "numpy", "draw": "errors,coefficients,exogenous", "antithetic": True}),
    ("simulate", {"draw": "errors,coefficients", "coefficients": "bootstrap", "set": "G += 1"}),
    ("decompose", {"method": "draw,parametric", "measurement": "C=1", "resample": "static"}),
    ("compare", {"estimator": "ols,2sls+pc:3,3sls"}),
    ("accuracy", {"windows": 3, "horizon": 2, "periods": "1938:1941"}),
    ("accuracy", {"windows": 2, "horizon": 2, "periods": "1938:1941"}),
    ("multipliers", {"instrument": "G", "method": "bootstrap"}),
    ("control", {"method": "draw,expected"}),
]


def everything(command, options):
    result = getattr(dsim, command)("klein1", **RUN | options)
    store = xr.open_zarr(result.store).load()
    return result.to_pandas().to_csv(), {
        name: x.to_numpy().tobytes() for name, x in store.items() if "trial" in x.dims
    }


@pytest.fixture(scope="module")
def one_side():
    """Shared by the tests, since it takes a second to start."""
    side = sides._Side("dsim.methods.simulation.method")
    yield side
    side.ask_to_end()
    side.wait()


def alone(side):
    """This process takes no task."""
    only = sides.Sides("", 0)
    only._free.get()
    only._free.put(side)
    return only


@pytest.mark.parametrize(("command", "options"), WORK)
def test_side_process_gives_the_same_bits(monkeypatch, one_side, command, options):
    expected = everything(command, options | {"workers": 1})
    replies = []

    @contextmanager
    def lent(run, *_):
        one_side._residents.clear()
        sides._running[run] = only = alone(one_side)
        yield
        replies.append(len(one_side._residents))
        assert not only.lost

    monkeypatch.setattr("dsim.runtime.cluster.side_processes", lent)
    assert everything(command, options | {"workers": 2}) == expected
    assert replies == [1] * (2 if command == "control" else 1)


def test_errors_and_warnings_come_back_from_a_side_process(one_side):
    only = alone(one_side)
    assert only.call(os.getpid) == one_side.process.pid
    assert only.call(print, "not among the replies") is None
    with pytest.warns(dsim.DsimWarning, match="a note"):
        only.call(warn, "a note")
    with pytest.raises(dsim.InputError, match="no model file"):
        only.call(dsim.load, "absent")


def test_side_process_starts_once_a_task_has_waited_though_the_guess_was_low(monkeypatch):
    monkeypatch.setattr("dsim.runtime.sides.WORTH_A_PROCESS", 0.1)
    with sides.side_processes("run", "dsim.errors", 1, seconds=0.0):
        own = sides.sides_of("run")
        assert own.call(os.getpid) == os.getpid()
        assert not own._started
        own._free.get()  # this process is busy
        assert own.call(os.getpid) != os.getpid()
    assert own._started[0].process.returncode == 0


def test_work_of_a_lost_side_process_is_done_again_and_reported(monkeypatch):
    options = WORK[1][1] | {"trials": 5000}
    expected = everything("simulate", options | {"workers": 1})
    reply = sides._Side.reply

    def killed(self, request):
        self.process.kill()
        return reply(self, request)

    monkeypatch.setattr("dsim.runtime.sides.WORTH_A_PROCESS", 1e-9)
    monkeypatch.setattr(sides._Side, "reply", killed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert everything("simulate", options | {"workers": 2}) == expected
    assert any("1 side process could not" in str(one.message) for one in caught)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_script_needs_no_main_guard_and_its_side_process_ends_with_it(tmp_path, number):
    script = tmp_path / "script.py"
    script.write_text(
        "import dsim, signal\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "print('once', flush=True)\n"
        "dsim.simulate('us', engine='numpy', trials=4 * 10**6, keep='U', workers=2, store='run')\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, script], cwd=tmp_path, **pipes) as run:
        while not list(tmp_path.glob("run/status/c/*")) and run.poll() is None:
            time.sleep(0.05)
        (side,) = psutil.Process(run.pid).children()
        run.send_signal(number)
        # The pipe ends only when the side process has.
        out, err = run.communicate(timeout=30)
    assert out == "once\n"
    assert "side_process.py" not in err
    deadline = time.monotonic() + 10
    with suppress(psutil.NoSuchProcess):
        while side.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.02)


def nested(*parts):
    return parts[0] if len(parts) == 1 else "(" + " ".join(parts) + ")"


@given(st.integers(1, 300), st.sampled_from([2, 8]), st.integers(0, 7))
def test_tasks_of_any_size_merge_in_one_order(count, fan_in, power):
    leaves = [str(number) for number in range(count)]
    level = leaves
    while len(level) > 1:
        level = [nested(*level[i : i + fan_in]) for i in range(0, len(level), fan_in)]
    tree = MergeTree(nested, fan_in)
    for leaf in leaves:
        tree.add(leaf)
    assert tree.total() == level[0]

    class AtOnce(Tasks):
        def call(self, name, function, *arguments):
            return function(*arguments)

    size = 2**power
    span = span_of_subtrees(size, fan_in)
    starts = range(0, count, size)
    parts = [subtrees(str, nested, fan_in, span, leaves[i : i + size]) for i in starts]
    assert AtOnce(Cluster(Placement(), None)).tree(parts, size // span, nested, fan_in) == level


@pytest.mark.parametrize("size", [2, 8, 16, 64])
def test_tasks_of_several_blocks_give_the_same_table(monkeypatch, size):
    options = {"trials": 40_000, "antithetic": True, "keep": "Y,C", "joint": "Y,C"}
    monkeypatch.setattr("dsim.store.layout._FEWEST_BLOCKS", 39)
    expected = everything("simulate", options)
    monkeypatch.setattr(Cluster, "leaves_each", lambda self, leaves: size)
    assert everything("simulate", options) == expected


@pytest.mark.parametrize(
    ("cores", "leaves", "expected"),
    [(2, 1000, 1), (64, 10_000, 2), (2000, 500_000, 64), (2000, 5000, 2)],
)
def test_tasks_grow_with_the_cluster_while_every_core_has_one(monkeypatch, cores, leaves, expected):
    """Each leaf takes 0.4 seconds."""

    class Large:
        def nthreads(self):
            return dict.fromkeys(range(cores), 1)

    monkeypatch.delenv("SLURM_NTASKS", raising=False)
    assert Cluster(Placement(), Large(), 0.4 * leaves).leaves_each(leaves) == expected


def test_expected_loss_runs_on_the_cluster_with_the_same_bits():
    options = RUN | {"method": "expected", "trials": 5000}
    expected = dsim.control("klein1", **options, workers=1)
    settings = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=2, set_as_default=False, **settings) as client:
        found = dsim.control("klein1", **options, scheduler=client)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) >= 5 * 4
    assert found.to_xarray().equals(expected.to_xarray())
