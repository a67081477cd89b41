"""Reading the edges, mask, exposure and background that come with an image."""

from typing import Any

import numpy as np

from bbnd.base.notes import Caution
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.pixels import pixel_volumes

_TINY = 1e-2  # as a share of a map's mean: negative values this small are left by fitting or resampling


def check_edges(edges: Floats, pixels: int, argument: str) -> Floats:
    """Return the edges along one axis, if they are one more than the pixels, finite and increasing."""
    if edges.shape != (pixels + 1,):
        raise ValueError(f"{argument} must be {pixels + 1} values for {pixels} pixels, got shape {edges.shape}")
    if not np.isfinite(edges).all() or (np.diff(edges) <= 0).any():
        raise ValueError(f"{argument} must be finite and increasing, got {np.array2string(edges, threshold=6)}")
    return np.array(edges)


def check_map(values: Floats, masked: Bools | None, argument: str) -> Floats:
    """Return a map of exposure or background with zeros where it is masked, NaN or a rounding below zero."""
    known = np.where(np.isnan(values) | (False if masked is None else masked), 0.0, values)
    if np.isinf(known).any():
        raise ValueError(f"{argument} must be finite, got {known[np.isinf(known)][0]}")
    if not (known > 0).any():
        raise ValueError(f"{argument} must be positive somewhere, but its greatest value is {known.max(initial=0):g}")
    if known.min() < -_TINY * known[known > 0].mean():
        raise ValueError(f"{argument} must not be negative, got {known.min():g}")
    return np.maximum(known, 0.0, out=known)


def spread_over(values: Any, shape: tuple[int, ...], argument: str) -> Any:
    """Broadcast a map to the shape of the counts."""
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(f"{argument} must have the shape of counts, {shape}, got {np.shape(values)}") from None


def weigh_pixels(
    counts: Ints, edges: tuple[Floats, ...], masked: Bools | None, exposure: Floats | None, background: Floats | None
) -> tuple[Floats, list[str]]:
    """Return what each pixel adds to its cell's volume, which is 0 if it cannot be used, and notes on what is lost."""
    if background is not None:
        weights = np.array(background)
    else:
        weights = pixel_volumes(edges) * (1.0 if exposure is None else exposure)
    notes: list[str] = []
    usable = np.ones(counts.shape, bool)
    reasons = {
        "masked pixels": masked,
        "pixels with no exposure": None if exposure is None else exposure <= 0,
        "pixels where the background is not positive": None if background is None else background <= 0,
    }
    for reason, unusable in reasons.items():
        if unusable is not None:
            if lost := counts[unusable & usable].sum():
                notes.append(Caution(f"Left out {lost:,} of {counts.sum():,} counts, which lie on {reason}."))
            usable &= ~unusable
    if not usable.any():
        raise ValueError(f"counts is empty: all {counts.size:,} pixels are masked or have no exposure or background")
    weights[~usable] = 0.0
    return weights, notes
