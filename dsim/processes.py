"""Starting a process, and naming one in a file's name, so that a later one can tell if it has ended."""

import gc
import hashlib
import os
import re
import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

_LABEL = re.compile(r"([0-9a-f]{8})-([0-9a-f]{8})-(\d+)-(\d+)")
#: A process's time of birth seems to move a little when the clock is corrected.
_SAME_START_SECONDS = 2
#: Python's own is 700.
_OBJECTS_BETWEEN_COLLECTIONS = 10_000
_PROGRAM = """
import sys
function, count, *words = sys.argv[1:]
sys.path[:] = words[int(count):]
import pkgutil
pkgutil.resolve_name(function)(*words[:int(count)])
"""


@contextmanager
def importing() -> Iterator[None]:
    """For the start of a process of ours. Imports make many objects and no garbage to search for."""
    gc.disable()
    yield
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()


def start_python(
    function: str, arguments: Sequence[str], *, piped: bool
) -> "subprocess.Popen[bytes]":
    """Call `module:function` in a new Python, which finds modules where this one does.

    It does not import the user's script. Ctrl-C is for this process, which must end the other.
    Unless it is `piped` to this one, it is silent.
    """
    words = [function, str(len(arguments)), *arguments, *map(str, sys.path)]
    return subprocess.Popen(
        [sys.executable or "", "-c", _PROGRAM, *words],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
        stdin=subprocess.PIPE if piped else subprocess.DEVNULL,
        stdout=subprocess.PIPE if piped else subprocess.DEVNULL,
        stderr=None if piped else subprocess.DEVNULL,
    )


class Process(NamedTuple):
    #: Checksums of the host's name, and of all else that decides what a process number means there.
    host: str
    space: str
    number: int
    #: In seconds since 1970. A number is used again after its process has ended.
    started: int

    @classmethod
    def current(cls) -> "Process":
        import psutil

        started = round(psutil.Process().create_time())
        return cls(_checksum(socket.gethostname()), _checksum(_space()), os.getpid(), started)

    @classmethod
    def named_in(cls, name: str) -> "Process | None":
        found = _LABEL.search(name)
        return cls(found[1], found[2], int(found[3]), int(found[4])) if found else None

    @property
    def label(self) -> str:
        return "-".join(map(str, self))

    def is_running(self) -> bool | None:
        """None if that cannot be told from here, as for a process on another machine."""
        import psutil

        if self[:2] != Process.current()[:2]:
            return None
        try:
            process = psutil.Process(self.number)
            if process.status() == psutil.STATUS_ZOMBIE:
                return False
            is_same = abs(process.create_time() - self.started) <= _SAME_START_SECONDS
        except (psutil.Error, OSError, OverflowError):
            # Some systems hide other users' processes, and tell only whether a number is in use.
            return None if self.number < 2**31 and psutil.pid_exists(self.number) else False
        return True if is_same else None

    def ended_with_a_restart(self) -> bool:
        """Whether it ran on this host before the host was last started."""
        import psutil

        here = Process.current()
        is_earlier = self.started < psutil.boot_time() - _SAME_START_SECONDS
        return self.host == here.host and self.space != here.space and is_earlier


def _space() -> str:
    """On Linux, this start of the machine, and the container if there is one."""
    with suppress(OSError):
        start = Path("/proc/sys/kernel/random/boot_id").read_text()
        return f"{start}{Path('/proc/self/ns/pid').readlink()}"
    return ""


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]
