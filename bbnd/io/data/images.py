"""Images and cubes, as they are read from a file and written to one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bbnd.io.data.sky import Sky, sky_of_image


@dataclass(frozen=True, eq=False, repr=False)
class Image:
    """An image or cube. NumPy functions and `bbnd.segment_counts` take it as an array.

    Attributes
    ----------
    values : ndarray
        The pixels in NumPy's order, so that FITS pixel (x, y) is ``values[y - 1, x - 1]``. Blank pixels are masked.
    header : mapping
        The keywords of a FITS image, over those of the primary header.
    notes : tuple of str
        What was assumed, and what was left out.
    """

    values: NDArray[Any]
    header: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Image: {' by '.join(map(str, reversed(self.values.shape)))} pixels>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        masked = np.ma.is_masked(self.values)
        return np.array(np.ma.filled(self.values.astype(float), np.nan) if masked else self.values, dtype, copy=copy)

    def sky(self) -> Sky | None:
        """Say where the first two FITS axes lie on the sky; None if the file does not."""
        return sky_of_image(self.header)
