"""Telling an image's unexposed margin and dead lines from faint sky, when no exposure map says which is which."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.window.outliers import find_outliers
from bbnd.io.data.images import Image

#: Parts of the field may be this many times fainter than is typical of it, as with vignetting, and still be kept.
_FAINTER = 4
#: Fewer occupied pixels than this, or a smaller share of the image, are a source on an empty sky and not a field.
_FEWEST_PIXELS, _LEAST_SHARE = 100, 0.01
#: A gap between chips is narrower than this share of the field. Noise shows one with no more than this chance.
_WIDEST_GAP, _CHANCE = 1 / 20, 1e-4
#: From about this radius on, a distance transform is the quicker way to dilate. The result is the same.
_WIDE = 200


def without_margin(image: Image) -> Image:
    """Mask the unexposed margin and dead lines, in every plane if it is a cube, and say so."""
    values = image.values
    if values.ndim < 2 or values.dtype.kind not in "biuf":
        return image
    occupied = np.ma.filled(values, 0).reshape(-1, *values.shape[-2:]).max(axis=0) > 0
    margin, (rows, columns) = unexposed_margin(occupied), (dead_lines(occupied.sum(axis=axis)) for axis in (1, 0))
    lines = np.logical_or.outer(rows, columns) & ~np.ma.getmaskarray(values).reshape(-1, *margin.shape).all(axis=0)
    notes = [f"Took the empty {margin.mean():.0%} of the image round the field to be unexposed."] * int(margin.any())
    if (lines & ~margin).any():
        notes.append(f"Took {rows.sum() + columns.sum():,} empty rows or columns within the field to be unexposed.")
    masked = np.ma.array(values, mask=np.ma.getmaskarray(values) | margin | lines)
    return replace(image, values=masked, notes=(*image.notes, *notes)) if notes else image


def dead_lines(occupied: Ints) -> Bools:
    """Mark bad columns and gaps between chips, given the number of occupied pixels in each line of an image.

    They are narrow runs of empty lines between two that are so full that no line like them could be empty by chance.
    """
    dead, live = np.zeros(len(occupied), bool), np.flatnonzero(occupied)
    # The k events of two lines of equal rate all fall in one of them with the chance 2^-k.
    is_full = occupied[live] > np.log2(len(occupied) / _CHANCE)
    is_gap = is_full[:-1] & is_full[1:] & (np.diff(live) > 1) & (np.diff(live) - 1 <= _WIDEST_GAP * len(occupied))
    for before, after in zip(live[:-1][is_gap], live[1:][is_gap], strict=True):
        dead[before + 1 : after] = True
    return dead


def unexposed_margin(occupied: Bools) -> Bools:
    """Mark the empty regions that reach the edge of a 2D image and are far too large to be empty by chance."""
    margin = np.zeros(occupied.shape, bool)
    if occupied.sum() < _FEWEST_PIXELS or occupied.all():
        return margin
    gap = _typical_gap(occupied)
    # Half of a Poisson field lies within `gap` of an event, so a disc is empty with the chance 2 ** -(radius / gap)^2.
    radius = max(gap, 0.7) * np.sqrt(_FAINTER * np.log2(20 * occupied.size))
    if radius > min(occupied.shape):
        return margin
    pad = int(radius) + 2
    centres = ~_dilated(np.pad(occupied, pad), radius)
    parts = ndimage.label(centres)[0]
    # Roll the disc round the outside. It stops short of the outermost events, which have their share of sky too.
    outside = _dilated(parts == parts[0, 0], radius - gap)[pad:-pad, pad:-pad]
    parts = ndimage.label(outside)[0]
    margin = outside & (np.bincount(parts.ravel()) > np.pi * radius**2)[parts]
    return margin if 1 - margin.mean() >= _LEAST_SHARE else np.zeros_like(margin)


def _dilated(marked: Bools, radius: float) -> Bools:
    """Mark the pixels within a radius of a marked one, by laying down a disc's chords from the shortest on."""
    if radius >= min(_WIDE, len(marked)):
        return ndimage.distance_transform_edt(~marked) <= radius
    dilated, chords, half = np.zeros_like(marked), marked.copy(), 0
    for row in range(int(radius), -1, -1):
        while (half + 1) ** 2 + row**2 <= radius**2:
            half += 1
            chords[:, half:] |= marked[:, :-half]
            chords[:, :-half] |= marked[:, half:]
        dilated[row:] |= chords[: len(marked) - row]
        dilated[: len(marked) - row] |= chords[row:]
    return dilated


def _typical_gap(occupied: Bools) -> float:
    """Return the median distance to an occupied pixel, over the pixels that lie among them."""
    places: Floats = np.argwhere(occupied).astype(float)
    core = occupied.copy()
    if (outliers := find_outliers(places)) is not None:
        core[tuple(places[outliers].astype(int).T)] = False
    among = _between(core, 0) | _between(core, 1)
    return float(np.median(ndimage.distance_transform_edt(~occupied)[among]))


def _between(marked: Bools, axis: int) -> Bools:
    """Mark the pixels that have marked ones on both sides along an axis."""
    before = np.logical_or.accumulate(marked, axis)
    return before & np.flip(np.logical_or.accumulate(np.flip(marked, axis), axis), axis)
