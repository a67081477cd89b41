"""How the geometric kernels are compiled."""

from typing import cast

import numba

from bbnd.base.compiled import Function, cached


def bare_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, and inline the steps that it calls.

    Without allocation there are no reference counts, which threads would otherwise fight over at every step. Such a
    kernel takes the dimension as the length of a tuple: that is known when compiling, so loops over axes unroll.
    """
    return cast(Function, cached(numba.njit, function, nogil=True, error_model="numpy", _nrt=False, forceinline=True))
