"""Kernels in which no index is negative.

numba tests every signed index, in case it counts from the end. A walk on a graph does little but look things up, and
without that test it takes a fifth less time. ``NUMBA_BOUNDSCHECK=1`` catches a negative index.
"""

from typing import Any

from numba.core import types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from bbnd.base.compiled import Function, kernel, step


def unsigned_kernel(function: Function, **options: Any) -> Function:
    """Compile a `kernel` that never counts from the end of an array, except in slices."""
    return _with_unsigned_indices(kernel(function, **options))


def unsigned_step(function: Function) -> Function:
    """Compile such a `step`."""
    return _with_unsigned_indices(step(function))


def _with_unsigned_indices(compiled: Any) -> Function:
    if hasattr(compiled, "_compiler"):  # unless numba is switched off
        compiled._compiler.pipeline_class = type("Compiler", (_Pipeline, compiled._compiler.pipeline_class), {})
    return compiled


class _Pipeline:
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()  # type: ignore[misc]
        pipeline.passes = [(_Pass if own is NativeLowering else own, name) for own, name in pipeline.passes]
        pipeline.finalize()
        return [pipeline]


class _Lower(Lower):
    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(resty, expr, value, index, _unsigned(signature))

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        return super().lower_setitem(target_var, index_var, value_var, _unsigned(signature))


@register_pass(mutates_CFG=True, analysis_only=False)
class _Pass(NativeLowering):
    _name, lowering_class = "bbnd_unsigned_lowering", _Lower


def _unsigned(signature: Any) -> Any:
    """Retype a look-up in an array, if it is by one whole number or several."""
    array, index, *rest = signature.args
    is_tuple = isinstance(index, types.UniTuple)
    if isinstance(array, types.Array) and isinstance(index.dtype if is_tuple else index, types.Integer):
        index = types.UniTuple(types.uintp, len(index)) if is_tuple else types.uintp
    return signature.replace(args=(array, index, *rest))
