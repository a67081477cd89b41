"""Sixteen single-precision numbers at a time, for the processor's vector instructions (SIMD).

numba leaves a loop scalar if it takes a logarithm or an exponential. In a kernel, `load` gives a value that takes part
in arithmetic as a number does, and LLVM maps it onto whatever vectors the machine has. The Python body of each function
here says what its compiled form does.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from bbnd.base.compiled import Function, inlined
from bbnd.base.types import Floats

Lanes = Any
LANES = 16
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)
_FRACTION_BITS, _BIAS = 23, 127  # of IEEE 754


class _LanesType(types.Type):
    pass


_lanes = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _declare(function: Function, result: Any, accepts: Callable[[Any], bool]) -> None:
    """Tell numba what a function returns, for arguments whose types it `accepts`."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, named: Any) -> Any:
            return result(*arguments) if accepts(arguments) else None

    infer_global(function, types.Function(Template))


def _spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Return lanes as they are, and a number in every lane."""
    if kind == _lanes:
        return value
    first = builder.insert_element(_FLOATS(None), context.cast(builder, value, kind, types.float32), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _compiled_as(emit: Function, arguments: int = 1, result: Any = _lanes) -> Callable[[Function], Function]:
    """Compile a function of lanes, some of which may be numbers, as ``emit(builder, *vectors)``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_spread(context, builder, *own) for own in zip(values, signature.args, strict=True)))

    def register(function: Function) -> Function:
        _declare(function, result, lambda kinds: _lanes in kinds)
        pairs = (_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)
        for kinds in pairs if arguments == 2 else [(_lanes,)]:
            lower_builtin(function, *kinds)(generate)
        return function

    return register


def _llvm(name: str, builder: Any, vector: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32"), [vector])


def _arithmetic(instruction: str, builder: Any, first: Any, second: Any) -> Any:
    return getattr(builder, instruction)(first, second, flags=["contract"])  # so that a product may fuse with a sum


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in getattr(operator, _name), getattr(operator, f"i{_name}"):
        _compiled_as(partial(_arithmetic, _instruction), 2)(_operator)


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Return a pointer to the vector that starts at ``table[row, start]``."""
    table = context.make_array(kinds[0])(context, builder, values[0])
    indices = [context.cast(builder, values[own], kinds[own], types.intp) for own in (1, 2)]
    first = cgutils.get_item_pointer(context, builder, kinds[0], table, indices)
    return builder.bitcast(first, ir.VectorType(context.get_data_type(kinds[0].dtype), LANES).as_pointer())


def load(table: Floats, row: int, start: int) -> Lanes:
    """Return the numbers from ``table[row, start]`` on. The row must be long enough, as nothing checks it."""
    return table[row, start : start + LANES].astype(np.float32)


def store(table: Floats, row: int, start: int, values: Lanes) -> None:
    """Write the numbers from ``table[row, start]`` on."""
    table[row, start : start + LANES] = values


def _is_table(kinds: Any) -> bool:
    return (kinds[0].ndim, kinds[0].layout, kinds[0].dtype) == (2, "C", types.float32)


@lower_builtin(load, types.Array, types.Integer, types.Integer)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature.args, values), align=4, typ=_FLOATS)


@lower_builtin(store, types.Array, types.Integer, types.Integer, _lanes)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[3], _address(context, builder, signature.args, values), align=4)
    return context.get_dummy_value()


def zeros() -> Lanes:
    """Return 0 in every lane."""
    return np.zeros(LANES, np.float32)


_declare(load, _lanes, _is_table)
_declare(store, types.none, _is_table)
_declare(zeros, _lanes, lambda kinds: not kinds)
lower_builtin(zeros)(lambda *_: _FLOATS(None))


def _total(builder: Any, vector: Any) -> Any:
    for halving in range(1, LANES.bit_length()):
        upper = _INTEGERS([(lane + (LANES >> halving)) % LANES for lane in range(LANES)])
        vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, upper))
    return builder.fpext(builder.extract_element(vector, ir.IntType(32)(0)), ir.DoubleType())


@_compiled_as(_total, result=types.float64)
def total(values: Lanes) -> float:
    """Return the sum of the lanes."""
    return float(values.sum())


@_compiled_as(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b), 2)
def greater(first: Lanes, second: Lanes) -> Lanes:
    """Return the greater in each lane."""
    return np.maximum(first, second)


@_compiled_as(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b), 2)
def lesser(first: Lanes, second: Lanes) -> Lanes:
    """Return the lesser in each lane."""
    return np.minimum(first, second)


@_compiled_as(lambda builder, vector: _llvm("sqrt", builder, vector))
def sqrt(values: Lanes) -> Lanes:
    """Return the square roots."""
    return np.sqrt(values)


@_compiled_as(lambda builder, vector: _llvm("rint", builder, vector))
def _rint(values: Lanes) -> Lanes:
    return np.rint(values)


def _read_exponent(builder: Any, vector: Any) -> Any:
    bits = builder.lshr(builder.bitcast(vector, _INTEGERS), _INTEGERS(_FRACTION_BITS))
    return builder.sitofp(builder.sub(bits, _INTEGERS(_BIAS)), _FLOATS)


@_compiled_as(_read_exponent)
def _exponent(values: Lanes) -> Lanes:
    return np.floor(np.log2(values))


def _write_exponent(builder: Any, vector: Any) -> Any:
    bits = builder.add(builder.fptosi(vector, _INTEGERS), _INTEGERS(_BIAS))
    return builder.bitcast(builder.shl(bits, _INTEGERS(_FRACTION_BITS)), _FLOATS)


@_compiled_as(_write_exponent)
def _two_to(whole: Lanes) -> Lanes:
    return np.exp2(whole)


_LOG_2, _ROOT_2 = math.log(2), math.sqrt(2)
#: `exp` goes no further than e to this power, either way. Products of a few such numbers then stay normal, and so fast.
EXP_RANGE = 30.0


@inlined
def log(values: Lanes) -> Lanes:
    """Return the logarithms of positive numbers: a power of two, and the series of 2 atanh for what is left."""
    octaves = _exponent(values * _ROOT_2)
    rest = values * _two_to(0 - octaves)
    x = (rest - 1) / (rest + 1)
    square = x * x
    return octaves * _LOG_2 + x * (2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))


@inlined
def exp(values: Lanes) -> Lanes:
    """Return the exponentials: a power of two, and Taylor's series for what is left."""
    values = lesser(greater(values, -EXP_RANGE), EXP_RANGE)
    octaves = _rint(values * (1 / _LOG_2))
    x = values - octaves * _LOG_2
    return _two_to(octaves) * (1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720)))))))
