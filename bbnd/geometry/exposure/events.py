"""Exposure for events: a function of position, or a map."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bbnd.base.types import Floats

Exposure = Callable[[Floats], Floats]  # of rows of the user's coordinates


@dataclass(frozen=True, eq=False)
class ExposureMap:
    """Exposure that is constant in each pixel of a grid on the first axes, and zero off the grid."""

    values: Floats
    edges: tuple[Floats, ...]

    def __call__(self, points: Floats) -> Floats:
        """Return the exposure at each row."""
        pixel, inside = np.zeros(len(points), np.intp), np.ones(len(points), bool)
        for column, edges in zip(points.T, self.edges, strict=False):
            slack = 1e-9 * (edges[-1] - edges[0])
            inside &= (column >= edges[0] - slack) & (column <= edges[-1] + slack)
            pixel = pixel * (len(edges) - 1) + np.searchsorted(edges[1:-1], column, "right")
        return self.values.ravel()[pixel] * inside


def checked(function: Exposure, west: float | None) -> Exposure:
    """Wrap a function so that its values are checked. On the sky, it sees the 360 degrees of longitude from `west`."""

    def exposure(points: Floats) -> Floats:
        own = points.copy()  # the function may write to it
        if west is not None:
            own[:, 0] = (own[:, 0] - west) % 360 + west
        try:
            values = np.asarray(function(own), float)
        except TypeError as error:
            raise ValueError(f"exposure must take one array of shape (n, D) and return numbers: {error}") from error
        if values.shape not in ((), (len(points),)):
            raise ValueError(
                f"exposure must return one value for each row of an array of shape {points.shape}, "
                f"got shape {values.shape}"
            )
        values = np.broadcast_to(values, len(points))
        if not (valid := np.isfinite(values) & (values >= 0)).all():
            row = valid.argmin()
            raise ValueError(f"exposure must be finite and not negative, got {values[row]} at {points[row].tolist()}")
        return values

    return exposure
