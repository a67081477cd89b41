"""Solving a fit's small normal equations inside a kernel. LAPACK costs more to call, and fails if they are singular."""

import math

import numpy as np

from bbnd.base.types import Floats
from bbnd.base.unsigned import unsigned_step

#: The equations are summed in single precision, so no pivot is known to better than this share of its diagonal.
_ROUNDING = 1e-6


@unsigned_step
def cholesky(matrix: Floats, ridge: Floats) -> Floats:
    """Return the lower factor of a matrix with a `ridge` added to its diagonal. The factor's diagonal is inverted."""
    factor = np.empty((len(ridge), len(ridge)))
    for j in range(len(ridge)):
        for i in range(j, len(ridge)):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if i == j:
                factor[j, j] = 1 / math.sqrt(max(rest + ridge[j], _ROUNDING * matrix[j, j] + 1e-300))
            else:
                factor[i, j] = rest * factor[j, j]
    return factor


@unsigned_step
def solve(factor: Floats, vector: Floats) -> float:
    """Replace a vector by the solution, and return the product of the two."""
    product = 0.0
    for i in range(len(factor)):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest * factor[i, i]
        product += vector[i] * vector[i]
    for i in range(len(factor) - 1, -1, -1):
        vector[i] *= factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * vector[i]
    return product
