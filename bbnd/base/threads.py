"""Running kernels on several cores.

Kernels release the interpreter lock, so plain threads suffice. Unlike numba's own thread pool they are safe inside
Dask workers and forked processes, and Ctrl-C is noticed between tasks.
"""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from typing import TypeVar

from bbnd.base.cores import available_cores
from bbnd.base.progress import track

Task = TypeVar("Task")
Result = TypeVar("Result")

_chosen: int | None = None
_in_pool = threading.local()


def set_threads(threads: int | None) -> None:
    """Set how many threads bbnd uses. Results do not depend on it.

    Parameters
    ----------
    threads : int or None
        None restores the default: the environment variable ``BBND_THREADS``, or else every core that this
        process may use, within any CPU quota of its container.

    Examples
    --------
    >>> import bbnd
    >>> bbnd.set_threads(1)
    >>> bbnd.set_threads(None)
    """
    global _chosen
    if threads is not None and (not isinstance(threads, Integral) or threads < 1):
        raise ValueError(f"threads must be a whole number of at least 1, got {threads!r}")
    _chosen = threads


def thread_count() -> int:
    """Return the number of threads in force."""
    if _chosen is not None:
        return _chosen
    if setting := os.environ.get("BBND_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise ValueError(f"BBND_THREADS must be a whole number of at least 1, got {setting!r}")
        return int(setting)
    return available_cores()


def spans(total: int, size: int) -> list[tuple[int, int]]:
    """Cut ``range(total)`` into (start, stop) pairs of at most `size` items."""
    return [(start, min(start + size, total)) for start in range(0, total, size)]


def in_threads(job: Callable[[Task], Result], tasks: Iterable[Task], label: str | None = None) -> list[Result]:
    """Return ``job(task)`` for each task, in order. A `label` names the progress bar.

    A job that calls this in its turn starts no more threads.
    """
    tasks = list(tasks)
    threads = min(thread_count(), len(tasks))
    if threads <= 1 or getattr(_in_pool, "is_set", False):
        return [job(task) for task in track(tasks, label, len(tasks))]
    pool = ThreadPoolExecutor(threads, initializer=setattr, initargs=(_in_pool, "is_set", True))
    try:
        return list(track(pool.map(job, tasks), label, len(tasks)))
    finally:
        pool.shutdown(cancel_futures=True)
