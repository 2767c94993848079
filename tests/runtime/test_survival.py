"""Real processes that are killed, stopped, or started together."""

import random
import signal
import subprocess
import sys
import threading
import time

import pytest
import xarray as xr
from distributed import Client, LocalCluster

import dsim

OPTIONS = {"draw": "errors,coefficients", "keep": "GDP,U", "seed": 3, "trials": 300_000}
COMMAND = [sys.executable, "-m", "dsim", "simulate", "us", "--workers", "1", "--quiet"]
COMMAND += [f"--{name}={value}" for name, value in OPTIONS.items()]


def paths(store):
    return xr.open_zarr(store)["paths"].to_numpy().tobytes()


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return paths(
        dsim.simulate("us", **OPTIONS, store=tmp_path_factory.mktemp("calm") / "run.zarr").store
    )


@pytest.fixture
def store(tmp_path):
    return tmp_path / "run.zarr"


def start(store, *flags):
    return subprocess.Popen(
        [*COMMAND, "--store", store, *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def blocks(store):
    return len(list(store.glob("status/c/*[0-9]")))


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


def test_job_killed_at_random_moments_ends_with_the_same_paths(store, undisturbed):
    moments = random.Random(1)
    for sign in ("", "zarr.json", "paths/c/0/0/1", "paths/c/0/0/6"):
        with start(store) as job:
            wait_until((store / sign).exists)
            time.sleep(moments.uniform(0, 0.03))
            job.kill()
    assert not dsim.status(store).finished
    dsim.simulate("us", **OPTIONS, store=store)
    assert paths(store) == undisturbed
    assert not list(store.rglob("*.partial"))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_signal_keeps_finished_blocks_and_says_how_to_go_on(store, undisturbed, number):
    with start(store) as job:
        wait_until(lambda: blocks(store) >= 2)
        job.send_signal(number)
        _, err = job.communicate(timeout=60)
    assert job.returncode == 128 + number
    assert "run the same command again" in err and "Traceback" not in err
    table = dsim.status(store).to_pandas()
    assert 2 <= table["finished"].item() < table["blocks"].item()
    dsim.simulate("us", **OPTIONS, store=store)
    assert paths(store) == undisturbed


def test_second_command_is_refused_while_the_first_runs(store, undisturbed):
    with start(store) as job:
        wait_until(lambda: blocks(store) >= 1)
        job.send_signal(signal.SIGSTOP)
        try:
            for change in ({}, {"trials": 400_000}, {"part": "1/2"}):
                with pytest.raises(dsim.InputError, match="another command is filling"):
                    dsim.simulate("us", **OPTIONS | change, store=store)
        finally:
            job.send_signal(signal.SIGCONT)
        job.communicate(timeout=120)
    assert job.returncode == 0
    assert paths(store) == undisturbed


def test_parts_started_together_fill_one_store(store, undisturbed):
    jobs = [start(store, f"--part={number}/3") for number in (1, 2, 3)]
    for job in jobs:
        out, err = job.communicate(timeout=120)
        assert (job.returncode, err) == (0, "")
        assert "one PART of 300,000" in out
    assert dsim.status(store).finished
    assert paths(store) == undisturbed


def test_killed_worker_changes_nothing(store, undisturbed):
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", silence_logs=50, **options) as cluster,
        Client(cluster) as client,
    ):
        victim, seen = cluster.workers[0].process.process._process, []

        def kill():
            wait_until(lambda: blocks(store) >= 3)
            victim.kill()
            seen.append(blocks(store))

        killer = threading.Thread(target=kill)
        killer.start()
        result = dsim.simulate("us", **OPTIONS, store=store, scheduler=client)
        killer.join()
    assert seen[0] < blocks(store)
    assert result.trials + result.failed == OPTIONS["trials"]
    assert paths(store) == undisturbed
