"""Images at coarser scales, and the smooth background that is made from them."""

import numpy as np
from scipy.ndimage import gaussian_filter

from bbnd.base.types import Floats

#: The background is averaged over about this many counts. Its error of 5% then costs a faint source little, and
#: from 200 to 800 the catalogues of real fields change by a few rows.
_ENOUGH = 400
#: Each level of the background is smoothed by a Gaussian of this many of its bins, which hides their corners.
SMOOTHING = 1.5


def binned(image: Floats, factor: int) -> Floats:
    """Sum an image over squares. The last along each axis may be short."""
    if factor == 1:
        return image
    rows = image[::factor].copy()
    for offset in range(1, factor):
        rows[: len(image[offset::factor])] += image[offset::factor]
    return np.add.reduceat(rows, np.arange(0, image.shape[1], factor), axis=1)


def enlarged(image: Floats, factor: int, shape: tuple[int, ...]) -> Floats:
    """Interpolate the values of squares onto the pixels that they were made of."""
    for axis in (1, 0) if factor > 1 else ():
        place = np.clip((np.arange(shape[axis]) + 0.5) / factor - 0.5, 0, image.shape[axis] - 1)
        before, share = place.astype(int), np.expand_dims(place % 1, 1 - axis)
        rises = np.diff(image, axis=axis, append=image.take([-1], axis))
        image = image.take(before, axis) + share * rises.take(before, axis)
    return image


def blurred(image: Floats, width: float) -> Floats:
    """Convolve with a Gaussian. Nothing lies beyond the edges."""
    return gaussian_filter(image, width, mode="constant", truncate=3.0)


def smooth_ratio(counts: Floats, expected: Floats) -> Floats:
    """Return the local ratio of counts to what was expected, over the smallest scale that holds enough of them."""
    if max(counts.shape) <= 2:
        return np.full(counts.shape, (counts.sum() + 0.5) / max(expected.sum(), 1e-300))
    coarse = enlarged(smooth_ratio(binned(counts, 2), binned(expected, 2)), 2, counts.shape)
    seen, due = (blurred(image, SMOOTHING) * 4 * np.pi * SMOOTHING**2 for image in (counts, expected * coarse))
    # Where counts are many their own ratio holds, and where they are few the coarser one does.
    return coarse * (seen * due + _ENOUGH**2) / (due * due + _ENOUGH**2)
