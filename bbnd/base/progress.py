"""Progress bars, which stay silent unless the command line turns them on."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_DELAY = 0.5  # seconds

_shown = ContextVar("progress is shown", default=False)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show bars for slow steps inside this context, if standard error is a terminal."""
    token = _shown.set(True)
    try:
        yield
    finally:
        _shown.reset(token)


def track(items: Iterable[Item], label: str | None, total: int | None = None) -> Iterable[Item]:
    """Pass the items through, with a bar named `label` once they have taken half a second."""
    if label is None or not _shown.get():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, leave=False, delay=_DELAY, disable=None)


@contextmanager
def waiting(label: str) -> Iterator[None]:
    """Show the time that a step has taken so far, for one whose length is not known."""
    if not _shown.get():
        yield
        return
    from tqdm import tqdm

    done = threading.Event()

    def tick() -> None:
        while not done.wait(_DELAY):
            bar.update()

    with tqdm(
        desc=label, bar_format="{desc}: {elapsed}", leave=False, delay=2 * _DELAY, disable=None, miniters=0
    ) as bar:
        (clock := threading.Thread(target=tick, daemon=True)).start()
        try:
            yield
        finally:
            done.set()
            clock.join()
