"""Memory for long arrays that are walked in order."""

import math
import mmap
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

#: Smaller arrays come from memory that the allocator has used before.
_LARGE = 2**25


def long_array(*shape: int, dtype: DTypeLike = float, fill: float | None = None) -> NDArray[Any]:
    """Allocate an array on ordinary pages.

    NumPy asks for huge pages, which do nothing for a walk in order, and in a virtual machine can take five times as
    long to touch for the first time.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    array = np.ndarray(shape, dtype, mmap.mmap(-1, size, access=mmap.ACCESS_COPY) if size >= _LARGE else None)
    if fill is not None:
        array.fill(fill)
    return array
