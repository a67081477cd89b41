"""Progress: one line on standard error, which appears once work has taken a while and is wiped when it ends.

It shows only where someone is watching, in a terminal or a notebook. ``BBND_PROGRESS=0`` turns it off.
"""

import os
import shutil
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

Item = TypeVar("Item")

_DELAY = 1.0  # seconds before a step is worth naming
_TICK = 0.25

_wanted: ContextVar[bool | None] = ContextVar("progress is wanted", default=None)


@dataclass(eq=False)
class _Step:
    label: str
    total: int | None
    done: int = 0
    start: float = field(default_factory=time.monotonic)


class _Line:
    """The steps under way, from the outermost. A thread draws them, so the clock runs during one long call too."""

    def __init__(self) -> None:
        self.steps: list[_Step] = []
        self.lock = threading.RLock()
        self._width = 0

    @contextmanager
    def showing(self, step: _Step) -> Iterator[None]:
        ended, is_outermost = threading.Event(), not self.steps
        try:
            self.steps.append(step)
            if is_outermost:
                threading.Thread(target=self._keep_drawing, args=(ended,), daemon=True).start()
            yield
        finally:
            with self.lock:
                ended.set()
                if step in self.steps:  # those within it go too, even if a traceback keeps their loops alive
                    del self.steps[self.steps.index(step) :]
                if is_outermost:
                    self.write("")

    def write(self, text: str) -> None:
        if text or self._width:
            with suppress(OSError, ValueError):  # the terminal may have gone
                print(f"\r{text.ljust(self._width)}", end="" if text else "\r", file=sys.stderr, flush=True)
            self._width = len(text)

    def _keep_drawing(self, ended: threading.Event) -> None:
        while not ended.wait(_TICK):
            text = _describe([step for step in self.steps if time.monotonic() - step.start >= _DELAY])
            with self.lock:
                if not ended.is_set():
                    self.write(text)


_line = _Line()


def _describe(steps: list[_Step]) -> str:
    """Name the steps, with a bar for the outermost one whose length is known, or else the time so far."""
    if not steps:
        return ""
    from tqdm import tqdm

    shown = next((step for step in steps if step.total), steps[0])
    return tqdm.format_meter(
        shown.done,
        shown.total,
        time.monotonic() - shown.start,
        ncols=min(shutil.get_terminal_size().columns - 1, 100),
        prefix=", ".join(dict.fromkeys(step.label for step in steps)),
        ascii=not (sys.stderr.encoding or "").lower().startswith("utf"),
        bar_format="{l_bar}{bar}| {elapsed}, {remaining} to go" if shown.total else "{desc}: {elapsed}",
    )


def _is_shown() -> bool:
    """Whether anyone is watching. Unless it is asked for, threads and workers leave the line to the main program."""
    if (wanted := _wanted.get()) is None:
        processes = sys.modules.get("multiprocessing")
        wanted = threading.current_thread() is threading.main_thread()
        wanted &= processes is None or processes.parent_process() is None
    if not wanted or os.environ.get("BBND_PROGRESS") == "0":
        return False
    with suppress(AttributeError, ValueError):  # standard error may be absent or closed
        return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
    return False


@contextmanager
def showing_progress(wanted: bool) -> Iterator[None]:
    """Turn progress on or off in this context."""
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


@contextmanager
def waiting(label: str) -> Iterator[None]:
    """Show the time that a step has taken so far, for one whose length is not known. It also decorates a function."""
    if not _is_shown():
        yield
        return
    with _line.showing(_Step(label, None)):
        yield


def track(items: Iterable[Item], label: str | None, total: int | None = None) -> Iterable[Item]:
    """Pass the items through, under a bar named `label`."""
    if label is None or not _is_shown():
        return items
    return _counted(items, _Step(label, len(items) if isinstance(items, Sized) else total))


def _counted(items: Iterable[Item], step: _Step) -> Iterator[Item]:
    with _line.showing(step):
        for item in items:
            yield item
            step.done += 1


def say(message: str) -> None:
    """Print a line on standard error, clear of any progress."""
    with _line.lock:
        _line.write("")
        print(message, file=sys.stderr, flush=True)
