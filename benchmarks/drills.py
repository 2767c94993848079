"""Runs that need a whole machine: a real Slurm, MPI, hosts in network namespaces, and a full disk.

Each must end with the paths of an undisturbed run. Run `python benchmarks/drills.py` as root on a
scratch Linux machine with Debian's slurm-wlm, munge, openmpi-bin and iproute2, and the `hpc` extra.
Name drills to run only those.
"""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import xarray as xr
from measure import DSIM, flags

import dsim

SCRIPTS = Path(__file__).resolve().parents[1] / "cluster"
OPTIONS = {
    "draw": "errors,coefficients",
    "keep": "GDP,U",
    "seed": 3,
    "trials": 600_000,
    "quiet": True,
}
SLURM = """ClusterName=drill
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmctldPort=16817
SlurmdPort=16818
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=10
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=all Nodes=ALL Default=YES State=UP
"""
#: Makes workers wait before they write a block, so that a run is long on a machine of any speed.
SLOW_WORKERS = """
import time
from pathlib import Path
from dsim.store.blocks import BlockFiles

def dask_setup(worker):
    write = BlockFiles.write

    def slowly(*arguments):
        deadline = time.monotonic() + 40
        while time.monotonic() < deadline and not Path({hurry!r}).exists():
            time.sleep(0.5)
        write(*arguments)

    BlockFiles.write = slowly
"""


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, (command, done.stderr[-2000:])
    return done.stdout.strip()


@contextmanager
def running(*command):
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.terminate()


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def job(store):
    return ["simulate", "us", *flags(OPTIONS), "--store", store]


@contextmanager
def slurm(folder):
    (folder / "slurm.conf").write_text(SLURM.format(host=socket.gethostname(), folder=folder))
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed", "log")]
    with running("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files):
        wait_until((folder / "munge.socket").exists)
        with running("slurmctld", "-D"), running("slurmd", "-D"):
            wait_until(lambda: run("sinfo", "-h", "-o", "%t") == "idle")
            yield


def submit(script, store):
    return run("sbatch", "--parsable", SCRIPTS / script, *job(store))


def drain():
    wait_until(lambda: not run("squeue", "-h"))


def slurm_job_cancelled_and_resubmitted(store):
    number = submit("workers.sbatch", store)
    # Any block, since Dask may take the first ones last.
    wait_until(lambda: any(store.glob("status/c/*[0-9]")))
    run("scancel", number)
    drain()
    assert not dsim.status(store).finished
    assert "run the same command again" in Path(f"slurm-{number}.out").read_text()
    submit("workers.sbatch", store)
    drain()


def slurm_array(store):
    submit("array.sbatch", store)
    drain()


def slurm_mpi(store):
    submit("mpi.sbatch", store)
    drain()


def slurm_adaptive(store):
    run(*DSIM, *job(store), "--scheduler", "slurm", "--workers", 2)
    drain()


def slurm_wall_times(store):
    """Jobs of two workers end after a minute. The workers are slow until three jobs have ended."""
    hurry = store.with_name("hurry")
    preload = store.with_name("slow_workers.py")
    preload.write_text(SLOW_WORKERS.format(hurry=str(hurry)))
    settings = {
        "DASK_JOBQUEUE__SLURM__CORES": "2",
        "DASK_JOBQUEUE__SLURM__WALLTIME": "00:01:00",
        "DASK_JOBQUEUE__SLURM__WORKER_EXTRA_ARGS": repr(["--preload", str(preload)]),
        "DASK_DSIM__WAIT": "90s",
    }
    command = list(map(str, [*DSIM, *job(store), "--scheduler", "slurm", "--workers", 2]))
    start = time.monotonic()
    timed_out = set()
    blocks_before = 0
    with subprocess.Popen(command, env=os.environ | settings, stdout=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None:
                time.sleep(1)
                seconds = time.monotonic() - start
                assert seconds < 900
                assert len(run("squeue", "-h", "-t", "PENDING,RUNNING").splitlines()) <= 1
                for number in set(run("squeue", "-h", "-t", "TO", "-o", "%i").split()) - timed_out:
                    timed_out.add(number)
                    blocks = len(list(store.glob("status/c/*")))
                    print(f"{seconds:.0f} s: job {number} timed out, with {blocks} blocks done")
                    assert blocks > blocks_before
                    blocks_before = blocks
                if len(timed_out) >= 3:
                    hurry.touch()
        finally:
            process.terminate()
    assert process.returncode == 0
    assert len(timed_out) >= 3
    assert not run("squeue", "-h", "-t", "PENDING,RUNNING")
    print(f"{seconds:.0f} s: the run ended, and left no job")
    drain()


def namespaces(store):
    """The scheduler and the command are on one host, and each worker on another."""
    hub, *hosts = (f"dsim-{os.getpid()}-{number}" for number in range(3))
    with ExitStack() as stack:
        for name in (hub, *hosts):
            run("ip", "netns", "add", name)
            stack.callback(run, "ip", "netns", "delete", name)
            run("ip", "-n", name, "link", "set", "lo", "up")
        run("ip", "-n", hub, "link", "add", "net", "type", "bridge")
        for number, name in enumerate(hosts):
            run(
                "ip",
                "-n",
                hub,
                "link",
                "add",
                f"to{number}",
                "type",
                "veth",
                "peer",
                "net",
                "netns",
                name,
            )
            run("ip", "-n", hub, "link", "set", f"to{number}", "master", "net", "up")
        for number, name in enumerate((hub, *hosts), start=1):
            run("ip", "-n", name, "address", "add", f"10.99.0.{number}/24", "dev", "net")
            run("ip", "-n", name, "link", "set", "net", "up")
        file = store.with_name("scheduler.json")
        for name in (hub, *hosts):
            role = ["scheduler"] if name == hub else ["worker", "--nthreads", 1]
            dask = ["dask", *role, "--scheduler-file", file, "--interface", "net"]
            stack.enter_context(running("ip", "netns", "exec", name, *dask))
        run("ip", "netns", "exec", hub, *DSIM, *job(store), "--scheduler", file)


def full_disk(store):
    """Another program takes the room after the run has begun."""
    (disk := store.with_name("disk")).mkdir()
    run("mount", "-t", "tmpfs", "-o", "size=200m", "tmpfs", disk)
    try:
        command = list(map(str, [*DSIM, *job(disk / "run.zarr")]))
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            wait_until((disk / "run.zarr/status/c").exists)
            process.send_signal(signal.SIGSTOP)  # or it may finish first
            with suppress(OSError):
                (disk / "ballast").write_bytes(bytes(200_000_000))
            process.send_signal(signal.SIGCONT)
            complaint = process.communicate()[1]
            assert "no space left on device" in complaint, complaint
        (disk / "ballast").unlink()
        run(*command)
        run("cp", "-r", disk / "run.zarr", store)
    finally:
        run("umount", disk)


DRILLS = [
    slurm_job_cancelled_and_resubmitted,
    slurm_array,
    slurm_mpi,
    slurm_adaptive,
    slurm_wall_times,
    namespaces,
    full_disk,
]


def main(names):
    os.environ |= {
        "DASK_DSIM__INTERFACE": "lo",
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_hwloc_base_binding_policy": "none",
    }
    expected = dsim.simulate("us", **OPTIONS).paths.to_numpy().tobytes()
    with tempfile.TemporaryDirectory() as name, slurm(folder := Path(name)):
        os.chdir(folder)
        for drill in (one for one in DRILLS if not names or one.__name__ in names):
            try:
                drill(store := folder / f"{drill.__name__}.zarr")
                assert xr.open_zarr(store)["paths"].to_numpy().tobytes() == expected
            finally:
                for log in folder.glob("slurm-*.out"):
                    print(f"{log.name}:\n{log.read_text()[-600:]}", file=sys.stderr)
                    log.unlink()
            print(f"{drill.__name__}: equal, bit for bit", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
