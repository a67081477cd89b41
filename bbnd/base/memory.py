"""Memory for long arrays that one thread will walk in order."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from bbnd.base.threads import in_threads, spans

#: A thread fills so many values at a time.
_PIECE = 2**20


def long_array(*shape: int, dtype: DTypeLike = float, fill: float = 0) -> NDArray[Any]:
    """Allocate an array, and fill it in threads.

    The first touch of each page is slow, above all in a virtual machine, and can be a third of a series' time.
    """
    array = np.empty(shape, dtype)
    flat = array.ravel()
    in_threads(lambda span: flat[slice(*span)].fill(fill), spans(len(flat), _PIECE))
    return array
