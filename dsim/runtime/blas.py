"""Keeping BLAS to one thread while any run lasts, since Dask's threads fill the cores already."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_limits = ExitStack()
_runs = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the first run sets it and the last one lifts it."""
    global _runs
    with _lock:
        if not _runs:
            _limits.enter_context(threadpool_limits(1))
        _runs += 1
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            if not _runs:
                _limits.close()
