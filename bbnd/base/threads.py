"""Running kernels on several cores.

Kernels release the interpreter lock, so plain threads suffice. Unlike numba's own thread pool they are safe inside
Dask workers and forked processes, and Ctrl-C is noticed between tasks.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from functools import lru_cache
from numbers import Integral
from operator import call
from typing import Any, Generic, TypeVar

from bbnd.base.cores import available_cores
from bbnd.base.progress import showing_progress, track

Task = TypeVar("Task")
Result = TypeVar("Result")

_chosen: int | None = None
_in_task: ContextVar[bool] = ContextVar("within a task", default=False)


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

    The caller takes tasks too, so it never waits for a thread to wake or to come free. A job that calls this in its
    turn uses no more threads. If several tasks fail, the error of the first is raised.
    """
    tasks = list(tasks)
    if len(tasks) <= 1 or _in_task.get() or (spare := thread_count() - 1) == 0:
        return [job(task) for task in track(tasks, label, len(tasks))]
    batch, helpers = _Batch(job, tasks), []
    try:
        for _ in range(min(spare, len(tasks) - 1)):
            helpers.append(_pool(spare).submit(copy_context().run, batch.work_until, len(tasks)))
        for done in track(range(len(tasks)), label):
            copy_context().run(batch.work_until, done + 1)
    finally:
        batch.waiting.clear()
        for helper in [helper for helper in helpers if not helper.cancel()]:
            helper.result()
    if batch.errors:
        raise batch.errors.pop(min(batch.errors))
    return [batch.results.pop(number) for number in range(len(tasks))]


def together(*jobs: Callable[[], Any]) -> list[Any]:
    """Return the results of some different jobs, done at the same time."""
    return in_threads(call, jobs)


class _Batch(Generic[Task, Result]):
    """Numbered tasks, which any number of threads take in order."""

    def __init__(self, job: Callable[[Task], Result], tasks: list[Task]) -> None:
        self.job, self.waiting = job, deque(enumerate(tasks))
        self.results: dict[int, Result] = {}
        self.errors: dict[int, Exception] = {}

    def work_until(self, done: int) -> None:
        """Do tasks until so many are done, none is left or one has failed. Call it in a context of its own."""
        _in_task.set(True)
        with showing_progress(False):
            while len(self.results) < done and not self.errors:
                try:
                    number, task = self.waiting.popleft()
                except IndexError:
                    return
                try:
                    self.results[number] = self.job(task)
                except Exception as error:
                    self.errors[number] = error


@lru_cache(maxsize=1)
def _pool(threads: int) -> ThreadPoolExecutor:
    """Keep the threads between calls, as starting them takes longer than many a task."""
    return ThreadPoolExecutor(threads, "bbnd")


if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=_pool.cache_clear)
