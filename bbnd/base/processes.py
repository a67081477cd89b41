"""Running tasks in plain processes on this machine. They talk through pipes, so nothing listens on a port."""

import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from typing import Any, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def in_processes(
    job: Callable[[Task], Result], tasks: Iterable[Task], workers: int
) -> Generator[tuple[Task, Result | None], None, None]:
    """Yield each task with its result, as they finish, or with None if its process died.

    A process holds one task at a time, so its death costs no other. `job` must not raise, and must be one to pickle.
    """
    waiting, started = deque(tasks), []
    busy: dict[Any, Task] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                process, pipe = _start(job)
                started.append(process)
                busy[pipe] = _hand(pipe, waiting.popleft())
            for pipe in wait(list(busy)):
                task, result = busy.pop(pipe), _receive(pipe)
                if waiting and result is not None:
                    busy[pipe] = _hand(pipe, waiting.popleft())
                else:
                    pipe.close()  # type: ignore[union-attr]
                yield task, result
    finally:
        for process in started:
            process.kill()
            process.join()


def _start(job: Callable[[Any], Any]) -> tuple[Any, Any]:
    context = multiprocessing.get_context("spawn")  # a fork would copy locks that other threads hold
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(job, theirs), daemon=True)
    with deaf_to_interrupts(), theirs:
        process.start()
    return process, ours


def _hand(pipe: Any, task: Task) -> Task:
    with suppress(OSError):  # a death shows when the result is awaited
        pipe.send(task)
    return task


def _receive(pipe: Any) -> Any:
    try:
        return pipe.recv()
    except (EOFError, OSError):
        return None


def _serve(job: Callable[[Any], Any], pipe: Any) -> None:
    """Do tasks until the other end is closed, as it is even if the parent is killed."""
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(job(pipe.recv()))


@contextmanager
def deaf_to_interrupts() -> Iterator[None]:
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
