"""Compiling the later stages of a job on spare cores, while this process compiles the earlier ones.

numba compiles one function at a time, so each stage gets a process, which leaves its code in the cache on disk. Nothing
waits for it: whatever is not there when it is needed is compiled as usual.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core import event

from bbnd.base.compiled import FirstMiss
from bbnd.base.threads import thread_count

#: It ends when its input closes, as that does even if we are killed.
_HELPER = """
import gc, os, pkgutil, sys, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
sys.path[:] = sys.argv[2:]
gc.set_threshold(100_000)
pkgutil.resolve_name(sys.argv[1])()
"""


@contextmanager
def compiling_ahead(*stages: str) -> Iterator[None]:
    """If a kernel misses the cache, call as many of some functions as there are cores to spare, each in a process.

    They are named as ``module:function``, the most rewarding first.
    """
    helpers: list[Any] = []

    def start() -> None:
        with suppress(OSError):
            helpers.extend(map(_start, stages[: thread_count() - 1]))

    try:
        with event.install_listener("numba:compile", FirstMiss(start)):
            yield
    finally:
        for helper in helpers:
            helper.communicate()


def _start(stage: str) -> Any:
    line = [sys.executable, "-P", "-c", _HELPER, stage, *map(str, sys.path)]
    return subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
