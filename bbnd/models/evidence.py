"""The compiled form of a model, which is all that a search knows of it.

A search calls the model through a function pointer. It is therefore compiled and cached once, for every model.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from bbnd.base.compiled import Callback, kernel
from bbnd.base.types import Floats

DOUBLES = types.CPointer(types.float64)
SIGNATURE = types.float64(DOUBLES, types.int64, DOUBLES)

#: ``formula(statistics, columns, parameters)``: one block's statistics, their number, and the model's parameters.
Formula = Callable[[Any, int, Any], float]


class Evidence(NamedTuple):
    """The address of a compiled formula, and the parameters to call it with."""

    address: int
    parameters: Floats


@cache
def _compile(formula: Formula) -> Any:
    return Callback(formula, SIGNATURE)


def evidence_of(formula: Formula, *parameters: float) -> Evidence:
    """Bind a module-level formula to its parameters."""
    return Evidence(_compile(formula).address, np.array(parameters, float))


def _call_formula(typing: Any, evidence: Any, table: Any, row: Any) -> Any:
    """Inside a kernel, score the block whose statistics are ``table[row]``; the table is C-ordered float64."""
    if not (isinstance(table, types.Array) and (table.dtype, table.ndim, table.layout) == (types.float64, 2, "C")):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        from llvmlite import ir

        address, parameters = (builder.extract_value(arguments[0], field) for field in range(2))
        rows = context.make_array(table)(context, builder, arguments[1])
        columns = builder.extract_value(rows.shape, 1)
        offset = builder.mul(context.cast(builder, arguments[2], signature.args[2], types.int64), columns)
        values = [
            builder.gep(rows.data, [offset]),
            columns,
            context.make_array(evidence[1])(context, builder, parameters).data,
        ]
        formula = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(address, formula.as_pointer()), values)

    return types.float64(evidence, table, row), generate


#: In a kernel, ``log_evidence(evidence, table, row)``.
log_evidence: Any = intrinsic(_call_formula)


@kernel
def log_evidences(evidence: Evidence, table: Floats) -> Floats:
    """Score each row of the table as a block."""
    scores = np.empty(len(table))
    for row in range(len(table)):
        scores[row] = log_evidence(evidence, table, row)
    return scores
