"""Stopping the tasks that run on this process's threads, since Dask can only wait for them.

A task runs under a flag, and long computations look at that flag between their steps.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

#: The runs that were stopped, and the run that each busy thread works for.
_stopped: set[str] = set()
_busy: dict[int, str] = {}
_changed = threading.Condition()
#: A step that takes longer than this is left to end by itself.
_PATIENCE_SECONDS = 1.0


class Stopped(BaseException):
    """Like KeyboardInterrupt, it must never be taken for a trial's or a window's failure."""


def stop_if_asked() -> None:
    """End the task that this thread works on, if its run has been stopped."""
    if _stopped and _busy.get(threading.get_ident()) in _stopped:
        raise Stopped


@contextmanager
def working_for(run: str) -> Iterator[None]:
    thread = threading.get_ident()
    if _busy.get(thread) == run:
        yield
        return
    try:
        with _changed:
            _busy[thread] = run
        stop_if_asked()
        yield
    finally:
        with _changed:
            _busy.pop(thread, None)
            _changed.notify_all()


def stop(*runs: str) -> None:
    """None of their tasks starts or writes a block from now on. Wait briefly for those in hand to end."""
    with _changed:
        _stopped.update(runs)
        _changed.wait_for(lambda: _stopped.isdisjoint(_busy.values()), _PATIENCE_SECONDS)


def stop_every_run() -> None:
    with _changed:
        runs = set(_busy.values())
    stop(*runs)
