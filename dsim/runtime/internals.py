"""Every use of a part of Dask that it does not document. Look here first when Dask changes."""

import logging
from collections.abc import Callable, Hashable, Iterable
from contextlib import AbstractContextManager
from typing import Any

from dask.callbacks import Callback


def after_each_task(notify: Callable[[Hashable], None]) -> Any:
    """An entry for the threaded scheduler's `callbacks`.

    The documented way, a `with` block, would also report the tasks of other threads.
    """
    return Callback(posttask=lambda key, *_: notify(key))._callback


def still_watched(watched: Any) -> Iterable[Any]:
    """The futures that an `as_completed` has not yet given up."""
    return watched.futures


def silence_loop(cluster: Any) -> None:
    """A closed cluster's event loop would report the timeouts that nobody awaits any more."""
    cluster.loop.asyncio_loop.set_exception_handler(lambda *_: None)


def silenced_logs() -> AbstractContextManager[None]:
    """What a cluster's `silence_logs` does. Alone, the first cluster to close would end it for all."""
    from distributed.utils import silence_logging_cmgr

    return silence_logging_cmgr(logging.CRITICAL)
