"""Connecting to Dask, which is the user's scheduler or a cluster on this machine, and waiting on it."""

import asyncio
import logging
import os
import queue
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from bbnd.base.processes import deaf_to_interrupts
from bbnd.base.threads import thread_count

if TYPE_CHECKING:
    from dask.distributed import Client, Future, LocalCluster

_CONNECT_SECONDS = 15
_GRACE_SECONDS = 0.5
_CHECK_SECONDS = 1.0
#: A scheduler that is busy with a large graph can be silent for a while.
_SILENT_SECONDS = 60
_LOST = "the connection to the Dask scheduler was lost"


@contextmanager
def dask_client(*, scheduler: str | None = None, workers: int | None = None) -> Iterator["Client"]:
    """Connect to the scheduler at an address, or else start `workers` local processes (by default, one a core).

    A local cluster listens on loopback only, and admits only those who hold its temporary TLS credentials. A worker
    that dies is replaced, and its tasks are run again. Each takes one task at a time, as tasks start their own threads.
    """
    if find_spec("distributed") is None:
        raise ValueError("working on a cluster needs Dask: pip install 'dask[array,dataframe,distributed]'")
    from dask.distributed import Client

    with ExitStack() as stack:
        stack.enter_context(_without_logs())
        cluster = scheduler or stack.enter_context(_local_cluster(workers or thread_count()))
        try:
            client = Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(f"scheduler must be the address of a running Dask scheduler, got {scheduler!r}") from error
        try:
            yield client
        except Exception:
            _refuse_lost(client)
            raise
        finally:
            _close(client)


def as_they_finish(client: "Client", futures: Iterable["Future"]) -> Iterator["Future"]:
    """Yield futures once they are done. Raise ValueError if the scheduler is lost, or is left without workers."""
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    pending, last_worked = 0, time.monotonic()
    for future in futures:
        future.add_done_callback(finished.put)
        pending += 1
    while pending:
        try:
            future = finished.get(timeout=_CHECK_SECONDS)
        except queue.Empty:
            if _has_workers(client):
                last_worked = time.monotonic()
            elif time.monotonic() - last_worked > (patience := _patience()):
                raise ValueError(
                    f"the Dask scheduler has had no workers for {patience:g} s; start some, "
                    "or set BBND_WORKER_WAIT to the seconds that they may take to come"
                ) from None
        else:
            _refuse_lost(client)
            pending, last_worked = pending - 1, time.monotonic()
            yield future


def result_of(future: "Future") -> Any:
    """Wait for one result, as `as_they_finish` does."""
    return (future if future.done() else next(as_they_finish(future.client, [future]))).result()


def _has_workers(client: "Client") -> bool:
    """Whether there are any workers, or the client's own cluster is about to supply them."""
    _refuse_lost(client)
    if getattr(client.cluster, "plan", None):
        return True
    try:
        return bool(client.sync(client.scheduler.ncores, callback_timeout=_SILENT_SECONDS))
    except (OSError, AttributeError) as error:  # the client drops its scheduler on losing it
        raise ValueError(_LOST) from error


def _refuse_lost(client: "Client") -> None:
    if client.status != "running":
        raise ValueError(_LOST)


def _patience() -> float:
    setting = os.environ.get("BBND_WORKER_WAIT") or str(_CONNECT_SECONDS)
    if not setting.isdecimal():
        raise ValueError(f"BBND_WORKER_WAIT must be a whole number of seconds, got {setting!r}")
    return float(setting)


def _close(client: "Client") -> None:
    """Close a client, without waiting on a scheduler that is gone."""
    with suppress(OSError, asyncio.CancelledError):
        client.close(timeout=2 if client.status != "running" else _CONNECT_SECONDS)


@contextmanager
def _without_logs() -> Iterator[None]:
    """Dask logs a traceback for each thing that a lost connection interrupts. We raise one error instead."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextmanager
def _local_cluster(workers: int) -> Iterator["LocalCluster"]:
    import dask
    from dask.distributed import LocalCluster

    async def stop_busy_workers() -> None:
        """Dask would give each several seconds to finish its task, which is too long after Ctrl-C."""
        nannies = cluster.workers.values()
        await asyncio.gather(*(nanny.close(timeout=_GRACE_SECONDS) for nanny in nannies), return_exceptions=True)

    if find_spec("cryptography") is None:
        raise ValueError("a local cluster needs credentials, to keep other users out: pip install cryptography")
    # The scheduler and each worker also open a port for status pages, which TLS does not guard. Serve none.
    no_pages: dict[str, Any] = {f"distributed.{server}.http.routes": [] for server in ("scheduler", "worker")}
    with deaf_to_interrupts(), dask.config.set(no_pages):
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            security=True,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            memory_limit=0,  # a task cannot spill to disk, so a limit could only kill one that would have fitted
            silence_logs=logging.CRITICAL,
        )
    with cluster:
        try:
            yield cluster
        except BaseException:
            cluster.sync(stop_busy_workers)
            raise
