"""Reaching the cluster that a user names, or starting one."""

import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from bbnd.base.threads import set_threads, thread_count

if TYPE_CHECKING:
    from dask.distributed import Client


def require_dask() -> None:
    """Say how to install Dask if it is missing."""
    try:
        import dask.dataframe
        import dask.distributed  # noqa: F401
    except ImportError as error:
        raise ValueError("a tiled field needs Dask: pip install 'dask[array,dataframe,distributed]'") from error


@contextmanager
def connected(
    client: "Client | str | None", workers: int | None = None, threads: int | None = None
) -> Iterator["Client"]:
    """Use a client as it is, connect to an address, or start local workers that share the cores between them."""
    from dask.distributed import Client, KilledWorker

    from bbnd.base.workers import dask_client

    if not isinstance(client, Client | str | None):
        raise ValueError(f"client must be a dask.distributed.Client or the address of a scheduler, got {client!r}")
    try:
        if isinstance(client, Client):
            yield client
            return
        with dask_client(scheduler=client, workers=workers) as own:
            if client is None:
                own.run(set_threads, threads or max(1, thread_count() // (workers or thread_count())))
            yield own
    except KilledWorker as error:
        raise ValueError(
            "every worker that tried one tile died, perhaps for lack of memory; use smaller tiles"
        ) from error


class Remembered:
    """The cluster that a result came from. It does not keep a client alive, and is forgotten on pickling."""

    def __init__(self, client: "Client | str | None" = None) -> None:
        self._client = client if client is None or isinstance(client, str) else weakref.ref(client)

    def __reduce__(self) -> tuple[Any, ...]:
        return Remembered, ()

    def recall(self) -> "Client | str | None":
        """Return the address, or the client if it is still open."""
        if not isinstance(self._client, weakref.ref):
            return self._client
        client = self._client()
        return client if client is not None and client.status == "running" else None
