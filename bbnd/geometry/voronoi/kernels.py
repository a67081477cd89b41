"""How the geometric kernels are compiled."""

from bbnd.base.compiled import Function, kernel


def bare_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, and inline the steps that it calls.

    Without allocation there are no reference counts, which threads would otherwise fight over at every step. Such a
    kernel takes the dimension as the length of a tuple: that is known when compiling, so loops over axes unroll.
    """
    return kernel(function, _nrt=False, forceinline=True)
