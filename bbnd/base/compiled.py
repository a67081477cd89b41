"""How kernels are compiled: cached on disk, free of the interpreter lock, and announced the first time."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event, sigutils
from numba.core.ccallback import CFunc

from bbnd.base.cache import cache_of, key_cache_on_sources
from bbnd.base.linking import Dispatcher, KernelCompiler, StepCompiler
from bbnd.base.progress import say

Function = Callable[..., Any]

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, with any further options of ``numba.njit``."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    return Kernel(function, {}, {**_OPTIONS, "nogil": True, **options}, KernelCompiler)


def brief(function: Function) -> Function:
    """Compile a kernel of a few microseconds. It keeps the interpreter lock, which would take longer to get back."""
    return kernel(function, nogil=False)


def step(function: Function, **options: Any) -> Function:
    """Compile a function that only kernels call. It is cached as part of them, and needs no Python wrapper."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    return Dispatcher(function, {}, {**_OPTIONS, "no_cpython_wrapper": True, **options}, StepCompiler)


def shared(function: Function) -> Function:
    """Compile a step that Python also calls, and then runs as it is written."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    return _Shared(function, {}, {**_OPTIONS, "no_cpython_wrapper": True}, StepCompiler)


class _Shared(Dispatcher):
    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.py_func(*arguments, **named)


def inlined(function: Function) -> Function:
    """Compile a step of an innermost loop, which is always written out in its caller."""
    return step(function, forceinline=True)


class Kernel(Dispatcher):
    """What ``numba.njit`` makes, with our cache."""

    def __init__(self, py_func: Function, *settings: Any) -> None:
        super().__init__(py_func, *settings)
        self._cache = cache_of(py_func)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        """Run the kernel. Ctrl-C is heard while numba wraps up the result, which it reports as a fault of its own."""
        try:
            return super().__call__(*arguments, **named)
        except SystemError as error:
            cause = error.__cause__
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt):
                raise cause from None
            raise


class Callback(CFunc):
    """What ``numba.cfunc`` makes, with our cache: a function that kernels call by its ``address``."""

    def __init__(self, function: Function, signature: Any) -> None:
        super().__init__(function, sigutils.normalize_signature(signature), locals={}, options={"error_model": "numpy"})
        self._cache = cache_of(function)
        self.compile()


class FirstMiss(event.Listener):
    """Acts once, when the first of our kernels misses the cache."""

    def __init__(self, action: Callable[[], object]) -> None:
        self.action, self.done = action, False

    def on_start(self, happening: Any) -> None:
        """Hear that a function is about to be compiled."""
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if not self.done and module.startswith("bbnd.") and module != "bbnd.models.evidence":
            self.done = True
            self.action()

    def on_end(self, happening: Any) -> None:
        """Ignore the end of that."""


key_cache_on_sources()
announcer = FirstMiss(lambda: say("bbnd: compiling for this machine; later runs reuse the result"))
event.register("numba:compile", announcer)
