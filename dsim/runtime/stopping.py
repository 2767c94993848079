"""Stopping the tasks that run on this process's threads, since Dask can only wait for them."""

import ctypes
import threading
from collections.abc import Callable
from typing import Any

_lock = threading.Lock()
#: The run that each busy thread works for, and the runs that were stopped.
_busy: dict[int, str] = {}
_stopped: set[str] = set()


class Stopped(BaseException):
    """Like KeyboardInterrupt, it must never be taken for a trial's or a window's failure."""


def stoppable(run: str, function: Callable[..., Any], *arguments: Any) -> Any:
    thread = threading.get_ident()
    try:
        with _lock:
            if run in _stopped:
                raise Stopped
            _busy[thread] = run
        return function(*arguments)
    finally:
        # An error that `stop` has sent arrives here at the latest, and so never in Dask's own code.
        with _lock:
            _busy.pop(thread, None)


def stop(run: str) -> None:
    """Each of its tasks ends at its next line of Python, and none starts."""
    with _lock:
        _stopped.add(run)
        for thread in [thread for thread, own in _busy.items() if own == run]:
            del _busy[thread]
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread), ctypes.py_object(Stopped)
            )
