"""Every use of a part of Dask that it does not document. Look here first when Dask changes."""

import asyncio
import logging
import shlex
import sys
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import Future
from contextlib import AbstractContextManager, suppress
from typing import Any, NamedTuple

_RETIRE_SECONDS = 10


def after_each_task(notify: Callable[[Hashable], None]) -> Any:
    """An entry for the threaded scheduler's `callbacks`.

    The documented way, a `with` block, would also report the tasks of other threads.
    """
    from dask.callbacks import Callback

    return Callback(posttask=lambda key, *_: notify(key))._callback


def still_watched(watched: Any) -> Iterable[Any]:
    """The futures that an `as_completed` has not yet given up."""
    return watched.futures


def start_gathering(client: Any, futures: list[Any]) -> Future[list[Any]]:
    """`gather` itself would wait without end for a result that was lost with the last worker."""

    async def gathered() -> list[Any]:
        return await client.gather(futures, asynchronous=True)

    return asyncio.run_coroutine_threadsafe(gathered(), client.loop.asyncio_loop)


def silence_loop(cluster: Any) -> None:
    """A closed cluster's event loop would report the timeouts that nobody awaits any more."""
    cluster.loop.asyncio_loop.set_exception_handler(lambda *_: None)


def silenced_logs() -> AbstractContextManager[None]:
    """What a cluster's `silence_logs` does. Alone, the first cluster to close would end it for all."""
    from distributed.utils import silence_logging_cmgr

    return silence_logging_cmgr(logging.CRITICAL)


class JobScripts:
    """The jobs of a dask-jobqueue cluster, for us to submit and cancel without the cluster."""

    def __init__(self, cluster: Any) -> None:
        self._make = cluster.new_spec["cls"]
        self._options = cluster.new_spec["options"]
        self._address = cluster.scheduler.contact_address or cluster.scheduler.address
        whole = self._make(self._address, name="whole", **self._options)
        self._threads_each = whole.worker_process_threads
        self.workers_each: int = whole.worker_processes
        self.cancel_command = shlex.split(whole.cancel_command)

    def submit(self, name: str, workers: int, call: Callable[[list[str]], str]) -> str:
        """Returns the job's number. `call` runs a command, and returns what it prints."""
        options = dict(self._options)
        if workers < self.workers_each:
            options |= {"processes": workers, "cores": workers * self._threads_each}
        job = self._make(self._address, name=name, **options)
        with job.job_file() as file:
            answer = call([*shlex.split(job.submit_command), file])
        return job._job_id_from_submit_output(answer)


class WorkerReport(NamedTuple):
    name: str
    busy: bool


def report_workers(cluster: Any) -> tuple[list[WorkerReport], int]:
    """The connected workers, and the number that Dask would like for the work in hand."""

    async def report() -> tuple[list[WorkerReport], int]:
        states = cluster.scheduler.workers.values()
        workers = [WorkerReport(str(one.name), bool(one.processing)) for one in states]
        return workers, cluster.scheduler.adaptive_target()

    return cluster.sync(report)


def retire(cluster: Any, workers: list[WorkerReport]) -> None:
    """Move their results to other workers. Any that are not moved in time are computed again."""
    names = [worker.name for worker in workers]
    with suppress(TimeoutError):
        cluster.sync(
            cluster.scheduler.retire_workers,
            names=names,
            close_workers=True,
            callback_timeout=_RETIRE_SECONDS,
        )


class LossWatch:
    """A scheduler plugin that lets Dask blame tasks for lost workers only if the run stands still.

    Dask gives up on a task that has lost more than `allowed-failures` workers. One wall time can do
    that to a sound task, which is handed from one dying worker to the next. So we count setbacks
    instead. A setback is the loss of a worker that joined after the last setback, and after the last
    task that finished for the first time. Workers that end together are thus one setback.
    """

    def __init__(self, scheduler: Any) -> None:
        self._scheduler = scheduler
        self._allowed = scheduler.allowed_failures
        self._finished: set[Hashable] = set()
        self._newcomers: set[str] = set()
        self._set_setbacks(0)

    @property
    def hopeless(self) -> bool:
        """Whether more workers would only be lost as well."""
        return self._setbacks > self._allowed

    def add_worker(self, worker: str, **_: Any) -> None:
        self._newcomers.add(worker)

    def remove_worker(self, worker: str, **_: Any) -> None:
        if worker in self._newcomers and self._scheduler.tasks:
            self._set_setbacks(self._setbacks + 1)

    def transition(self, key: Hashable, start: str, finish: str, *_: Any, **__: Any) -> None:
        if finish == "memory" and key not in self._finished:
            self._finished.add(key)
            self._set_setbacks(0)

    def _set_setbacks(self, setbacks: int) -> None:
        self._setbacks = setbacks
        self._newcomers.clear()
        lenient = setbacks < self._allowed
        self._scheduler.allowed_failures = sys.maxsize if lenient else self._allowed


def watch_losses(cluster: Any) -> LossWatch:
    from distributed import SchedulerPlugin

    # The base class is added here, since most commands never need the slow import of `distributed`.
    class Plugin(LossWatch, SchedulerPlugin):  # type: ignore[misc]
        pass

    async def add() -> LossWatch:
        plugin = Plugin(cluster.scheduler)
        cluster.scheduler.add_plugin(plugin, name="dsim-losses")
        return plugin

    return cluster.sync(add)
