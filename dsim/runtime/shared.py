"""Settings of the whole process, which runs on several threads may need at the same time."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController


class SharedSetting:
    """The first run to need the setting makes it, and the last one to end undoes it."""

    def __init__(self, setting: Callable[[], AbstractContextManager[Any]]) -> None:
        self._setting = setting
        self._lock = threading.Lock()
        self._made = ExitStack()
        self._runs = 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._runs:
                self._made.enter_context(self._setting())
            self._runs += 1
        try:
            yield
        finally:
            with self._lock:
                self._runs -= 1
                if not self._runs:
                    self._made.close()


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding the libraries takes longer than some tasks. Only an import can bring another."""
    return ThreadpoolController()


@contextmanager
def _one_thread_in_each_pool() -> Iterator[None]:
    """One thread may begin this, and another end it."""
    pools = _thread_pools(len(sys.modules))
    limits = pools.limit(limits=1)
    _give_up_control(pools)
    try:
        yield
    finally:
        limits.restore_original_limits()
        _give_up_control(pools)


def _give_up_control(pools: ThreadpoolController) -> None:
    """Once a thread has set OpenBLAS's limit, threadpoolctl ignores all others until it ends a `with`."""
    with pools.limit(limits=None):
        pass


#: Dask's threads fill the cores already. A worker has its own limits back once it has no task of ours.
one_blas_thread = SharedSetting(_one_thread_in_each_pool)
