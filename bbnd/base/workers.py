"""Connecting to Dask: the user's scheduler, or a cluster of processes on this machine."""

import asyncio
import logging
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from multiprocessing import resource_tracker
from typing import TYPE_CHECKING

from bbnd.base.threads import thread_count

if TYPE_CHECKING:
    from dask.distributed import Client, LocalCluster

_CONNECT_SECONDS = 15
_GRACE_SECONDS = 0.5


def has_dask() -> bool:
    """Whether dask.distributed is installed."""
    return find_spec("distributed") is not None


@contextmanager
def dask_client(*, scheduler: str | None = None, workers: int | None = None) -> Iterator["Client"]:
    """Connect to the scheduler at an address, or else start `workers` local processes (by default, one a core).

    A local cluster listens on loopback only and has no dashboard. A worker that dies is replaced, and its tasks are
    run again. Each worker takes one task at a time, as the tasks start threads of their own.
    """
    if not has_dask():
        raise ValueError("working on a cluster needs Dask: pip install 'dask[array,dataframe,distributed]'")
    from dask.distributed import Client

    with ExitStack() as stack:
        cluster = scheduler or stack.enter_context(_local_cluster(workers or thread_count()))
        try:
            client = Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(f"scheduler must be the address of a running Dask scheduler, got {scheduler!r}") from error
        yield stack.enter_context(client)


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Hold back Ctrl-C. Workers inherit that, and so leave it to this process instead of each printing a traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # which would otherwise lift the hold when it starts
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _local_cluster(workers: int) -> Iterator["LocalCluster"]:
    from dask.distributed import LocalCluster

    async def stop_busy_workers() -> None:
        """Dask would give each several seconds to finish its task, which is too long after Ctrl-C."""
        nannies = cluster.workers.values()
        await asyncio.gather(*(nanny.close(timeout=_GRACE_SECONDS) for nanny in nannies), return_exceptions=True)

    with _deaf_to_interrupts():
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={
                "dashboard_address": "127.0.0.1:0",
                "dashboard": False,
            },  # its status pages have a port too
            memory_limit=0,  # a task cannot spill to disk, so a limit could only kill one that would have fitted
            silence_logs=logging.CRITICAL,
        )
    with cluster:
        try:
            yield cluster
        except BaseException:
            cluster.sync(stop_busy_workers)
            raise
