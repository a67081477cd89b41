"""How kernels are compiled: cached on disk, free of the interpreter lock, and announced the first time."""

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from bbnd.base.cache import key_cache_on_sources

Function = Callable[..., Any]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return cached(numba.njit, function, nogil=True, error_model="numpy")


def step(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them, and needs no Python wrapper."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return numba.njit(**options)(function)


def cached(compiler: Callable[..., Any], function: Function, *arguments: Any, **options: Any) -> Any:
    """Apply a numba decorator, with its disk cache wherever one can be written.

    numba tries the package's folder and then the user's cache folder, and raises if both are read-only.
    """
    try:
        return compiler(*arguments, cache=True, **options)(function)
    except RuntimeError:
        return compiler(*arguments, **options)(function)


class _Announcer(event.Listener):
    """Explains the pause when the first kernel misses the cache."""

    announced = False

    def on_start(self, happening: Any) -> None:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith("bbnd.") and module != "bbnd.models.evidence":
            self.announced = True
            print("bbnd: compiling for this machine; later runs reuse the result", file=sys.stderr, flush=True)

    def on_end(self, happening: Any) -> None:
        pass


key_cache_on_sources()
event.register("numba:compile", _Announcer())
