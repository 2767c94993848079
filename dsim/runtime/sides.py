"""Side processes, to which Dask's threads hand the tasks that would hold Python's lock.

They are started as `python -c`, so a script needs no `__main__` guard. This process takes tasks too.
A cluster of processes would need seconds to start, and would leave this process idle.
"""

import pickle
import queue
import subprocess
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from dsim.errors import DsimWarning, warn
from dsim.processes import start_python
from dsim.runtime.side_process import (
    Reply,
    Request,
    Resident,
    receive,
    send,
    unpickled,
    with_residents,
)
from dsim.stopping import stop_if_asked

#: What a side process takes before its tasks, as measured.
PROCESS_BYTES = 150 << 20
_POLL_SECONDS = 0.05
_PATIENCE_SECONDS = 2.0
#: By run. A task finds them here, since it may have been pickled on its way to a thread.
_running: dict[str, "Sides"] = {}


class _Side:
    def __init__(self, module: str) -> None:
        self.process = start_python("dsim.runtime.side_process:serve", [module], piped=True)
        self._residents: set[Resident] = set()

    def reply(self, request: Request) -> Reply:
        new = {key: x for key, x in request.residents.items() if key not in self._residents}
        send(self.process.stdin, request._replace(residents=new))
        self._residents.update(new)
        return unpickled(receive(self.process.stdout))

    def ask_to_end(self) -> None:
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()

    def wait(self) -> None:
        try:
            self.process.wait(_PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        assert self.process.stdout is not None
        self.process.stdout.close()


class Sides:
    def __init__(self, sides: list[_Side]) -> None:
        self._sides = sides
        self._values: dict[Resident, Any] = {}
        self._pickled: dict[Resident, bytes] = {}
        #: Those with no task. None stands for this process.
        self._free: queue.SimpleQueue[_Side | None] = queue.SimpleQueue()
        for side in (None, *sides):
            self._free.put(side)
        self.lost = 0

    def hold(self, value: Any) -> Resident:
        """Call this while no task runs, since a task may add to what the value has cached."""
        for resident, held in self._values.items():
            if held is value:
                return resident
        resident = Resident(len(self._values))
        self._pickled[resident] = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self._values[resident] = value
        return resident

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """In whichever process is free. The task of one that is lost goes to another."""
        while (side := self._next_free()) is not None:
            try:
                result, error, notes = side.reply(Request(self._pickled, function, arguments))
            except (EOFError, OSError, ValueError):
                self.lost += 1
                continue
            self._free.put(side)
            for message, category in notes:
                _warn_again(message, category)
            if error is not None:
                raise error
            return result
        try:
            return function(*with_residents(arguments, self._values))
        finally:
            self._free.put(None)

    def ask_to_end(self) -> None:
        for side in self._sides:
            side.ask_to_end()

    def _next_free(self) -> _Side | None:
        while True:
            stop_if_asked()
            with suppress(queue.Empty):
                return self._free.get(timeout=_POLL_SECONDS)


def sides_of(run: str) -> Sides | None:
    return _running.get(run)


@contextmanager
def side_processes(run: str, count: int, module: str) -> Iterator[None]:
    """For the tasks of one run, which will need this module."""
    started: list[_Side] = []
    try:
        with suppress(OSError):  # An embedded Python may have no program to start.
            while len(started) < count:
                started.append(_Side(module))
        _running[run] = sides = Sides(started)
        yield
        if missing := count - len(started) + sides.lost:
            warn(
                f"{missing} of {count} side processes did not start or were lost, perhaps for want "
                "of memory. The others did their work, so the result is whole."
            )
    finally:
        _running.pop(run, None)
        for side in started:
            side.ask_to_end()
        for side in started:
            side.wait()


def _warn_again(message: str, category: type[Warning]) -> None:
    if category is DsimWarning:
        warn(message)
    elif not issubclass(category, DeprecationWarning | ImportWarning | ResourceWarning):
        warnings.warn(message, category, stacklevel=1)
