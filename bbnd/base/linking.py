"""Compiling a kernel and its steps as one unit, which shortens the first run.

numba optimises every function and makes machine code of it, and then does both again inside each function that calls
it. A step only ever runs inside a kernel, so here it is merely translated, and the kernel does the rest once.
"""

from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Leave all to the passes over the whole module, which repeat those over each function."""
        module.data_layout = self._codegen._data_layout


class _StepLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        """Leave this to the kernel."""

    def _finalize_final_module(self) -> None:
        """Keep the code for linking. The engine gets only the slots in which numba records functions' environments."""
        self._finalized = True
        self._get_module_for_linking()
        slots = self._codegen._create_empty_module(self.name)
        for variable in self._final_module.global_variables:
            if "NumbaEnv" in variable.name:
                slot = ir.GlobalVariable(slots, ir.IntType(8).as_pointer(), variable.name)
                slot.linkage, slot.initializer = "common", slot.value_type(None)
        self._finalize_dynamic_globals()
        self._final_module = llvm.parse_assembly(str(slots))
        super()._finalize_final_module()


class KernelCompiler(Compiler):
    """numba's own pipeline, into a library of ours."""

    library: type[JITCodeLibrary] = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        """Compile a Python function."""
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class StepCompiler(KernelCompiler):
    """The same, for a function that only kernels call."""

    library = _StepLibrary


class Dispatcher(CPUDispatcher):
    """What ``numba.njit`` makes, except that a call with a constant, such as 0, does not compile a copy of its own."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile for a call from other compiled code."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)
