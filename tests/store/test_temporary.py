"""Temporary stores do not outlive their processes for long."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import dsim
from dsim.processes import Process

LONG = [
    "-m",
    "dsim",
    "simulate",
    "us",
    "--keep",
    "GDP",
    "--trials",
    "2e7",
    "--workers",
    "1",
    "--quiet",
]
SCRIPT = ["-c", "import dsim; dsim.simulate('us', keep='GDP', trials=2e7, workers=1, quiet=True)"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return tmp_path


def stores(folder):
    return list(folder.glob("dsim-*.zarr"))


def blocks(folder):
    return len(list(folder.glob("dsim-*.zarr/status/c/*")))


def start(folder, arguments, hangup=signal.SIG_DFL):
    """Returns once it has written a block."""
    before = signal.signal(signal.SIGHUP, hangup)
    try:
        job = subprocess.Popen([sys.executable, *arguments], stderr=subprocess.PIPE, text=True)
    finally:
        signal.signal(signal.SIGHUP, before)
    wait_for_blocks(folder, job, 1)
    return job


def wait_for_blocks(folder, job, count):
    while blocks(folder) < count:
        assert job.poll() is None
        time.sleep(0.01)


@pytest.mark.parametrize(("arguments", "status"), [(LONG, 129), (SCRIPT, -signal.SIGHUP)])
def test_hangup_removes_the_store(folder, arguments, status):
    with start(folder, arguments) as job:
        job.send_signal(signal.SIGHUP)
        _, messages = job.communicate()
    assert (job.returncode, stores(folder)) == (status, [])
    assert "Traceback" not in messages


def test_nohup_holds_and_a_later_run_removes_the_store_only_once_its_process_is_killed(folder):
    with start(folder, LONG, signal.SIG_IGN) as job:
        try:
            job.send_signal(signal.SIGHUP)
            dsim.simulate("klein1", trials=10, store=folder / "other.zarr")
            wait_for_blocks(folder, job, blocks(folder) + 3)
        finally:
            job.kill()
    assert len(stores(folder)) == 1
    dsim.simulate("klein1", trials=10, store=folder / "other.zarr")
    assert stores(folder) == []


def test_stores_of_other_machines_and_of_users_stay_and_those_before_a_restart_go(folder):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        gone = Process.current()._replace(number=ended.pid)
    names = {
        f"dsim-{gone._replace(host='0' * 8).label}-a.zarr": True,
        f"dsim-{gone._replace(space='0' * 8).label}-container.zarr": True,
        "dsim-2026-12.zarr": True,
        f"dsim-{gone._replace(space='0' * 8, started=1).label}-restart.zarr": False,
        f"dsim-{gone.label}-b.zarr": False,
    }
    for name in names:
        (folder / name).mkdir()
    dsim.simulate("klein1", trials=10, store=folder / "other.zarr")
    assert {name: (folder / name).exists() for name in names} == names


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_child_leaves_the_store_of_its_parent(folder):
    result = dsim.simulate("klein1", trials=10)
    if not (child := os.fork()):
        del result
        os._exit(0)
    os.waitpid(child, 0)
    assert Path(result.store).exists()
