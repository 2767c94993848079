"""Where a graph runs: on the user's cluster, on one that we start, or on plain threads."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import dask
from dask.callbacks import Callback
from dask.delayed import Delayed
from dask.system import CPU_COUNT
from threadpoolctl import threadpool_limits

from dsim.errors import InputError
from dsim.runtime.progress import progress_bar

#: Seconds of work on one core below which a cluster does not repay its start.
WORTH_A_CLUSTER = 2.0
_CONNECT_SECONDS = 15
_DASHBOARD_PORT = 8787

#: Tasks that count as progress, each with its amount of work.
Milestones = Sequence[tuple[Delayed, int]]


@dataclass(frozen=True)
class Placement:
    """The user's wishes. None of them affects a result."""

    workers: int | None = None
    #: An address, or a `distributed.Client`.
    scheduler: Any = None
    quiet: bool = False


@dataclass(frozen=True)
class Cluster:
    placement: Placement
    #: None for Dask's threaded scheduler.
    client: Any

    def compute(self, outputs: Sequence[Delayed], milestones: Milestones, label: str) -> list[Any]:
        total = sum(amount for _, amount in milestones)
        with progress_bar(label, total, quiet=self.placement.quiet) as advance:
            run = self._on_threads if self.client is None else self._on_client
            return run(outputs, milestones, advance)

    def _on_threads(
        self, outputs: Sequence[Delayed], milestones: Milestones, advance: Callable[[int], None]
    ) -> list[Any]:
        amounts = {task.key: amount for task, amount in milestones}
        watcher = Callback(posttask=lambda key, *_: advance(amounts.get(key, 0)))
        threads = self.placement.workers or CPU_COUNT
        options = {"num_workers": threads, "callbacks": [watcher._callback]}
        return list(dask.compute(*outputs, scheduler="threads", **options))

    def _on_client(
        self, outputs: Sequence[Delayed], milestones: Milestones, advance: Callable[[int], None]
    ) -> list[Any]:
        from distributed import as_completed

        futures = self.client.compute([*outputs, *(task for task, _ in milestones)])
        amounts = {task.key: amount for task, amount in milestones}
        # A milestone's result is freed once we let go of its future, so keep none.
        results, watched = (
            futures[: len(outputs)],
            as_completed(futures[len(outputs) :], loop=self.client.loop),
        )
        del futures
        try:
            for future in watched:
                if future.status == "error":
                    future.result()
                advance(amounts[future.key])
            return self.client.gather(results)
        except BaseException:
            self.client.cancel([*results, *watched.futures])
            raise


@contextmanager
def open_cluster(placement: Placement, seconds: float) -> Iterator[Cluster]:
    """`seconds` is a rough guess at the work, on one core."""
    with ExitStack() as stack:
        # Dask's threads fill the cores already.
        stack.enter_context(threadpool_limits(1))
        client = _given_client(placement, stack)
        if client is None and seconds >= WORTH_A_CLUSTER:
            client = _local_client(placement, stack)
        if client is not None and not placement.quiet:
            print(f"Dashboard: {client.dashboard_link}", file=sys.stderr, flush=True)
        yield Cluster(placement, client)


def _given_client(placement: Placement, stack: ExitStack) -> Any:
    if placement.scheduler is None and "distributed" not in sys.modules:
        return None
    from distributed import Client, default_client

    if isinstance(placement.scheduler, Client):
        return placement.scheduler
    if placement.scheduler is None:
        try:
            return None if placement.workers else default_client()
        except ValueError:
            return None
    try:
        client = Client(placement.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a scheduler at {placement.scheduler}: {error}") from None
    return stack.enter_context(client)


def _local_client(placement: Placement, stack: ExitStack) -> Any:
    """Workers are threads. The kernel frees the GIL, and a script needs no `__main__` guard."""
    from distributed import Client, LocalCluster

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=r"Port \d+ is already in use")
        cluster = LocalCluster(
            n_workers=1,
            threads_per_worker=placement.workers or CPU_COUNT,
            processes=False,
            host="127.0.0.1",
            protocol="tcp://",
            # Without a host here, these two listen on every interface.
            dashboard_address=f"127.0.0.1:{_DASHBOARD_PORT}",
            worker_dashboard_address="127.0.0.1:0",
            # The worker shares the user's process, whose own data must not make it pause.
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
    stack.enter_context(cluster)
    return stack.enter_context(Client(cluster, set_as_default=False))
