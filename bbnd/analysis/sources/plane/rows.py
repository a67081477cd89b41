"""The measurements of a scene's sources, as the rows of a catalogue."""

import math
from typing import Any

import numpy as np

from bbnd.analysis.sources.measured import Measured, upper_limits
from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.flags import flags_of
from bbnd.analysis.sources.plane.groups import Group, is_extended, parents_of, shape_of
from bbnd.analysis.sources.plane.photometry import totals
from bbnd.analysis.sources.plane.psf import REACH, Psf
from bbnd.analysis.sources.plane.scene import Scene
from bbnd.base.types import Bools, Floats, Ints
from bbnd.base.unsigned import unsigned_kernel

#: An outline follows the blocks, as far as the source's light is this share of the background.
_OUTLINED = 0.1


def measure(scene: Scene, psf: Psf | None, groups: list[Group], sites: Floats, raised: Bools) -> Measured:
    """Measure some sources. The cells have their `sites` in pixels, and are `raised` if their blocks are in a peak."""
    flux, error, exposure = totals(scene, groups)
    # The far wings are extrapolated, and need not follow a King profile. Half of them is taken to be in doubt.
    error = np.hypot(error, flux * [king.share_beyond(group[0].parameters, REACH) / 2 for group in groups])
    shapes = [shape_of(group) for group in groups]
    places, covariances, spreads = (
        np.reshape([shape[part] for shape in shapes], (-1, *size)) for part, size in enumerate([(2,), (2, 2), (2, 2)])
    )
    radii = king.GAUSSIAN_HALF * np.linalg.det(spreads) ** 0.25
    widened = radii * (1 + np.array([_radius_error(group) for group in groups]))
    extended = np.array([is_extended(group) for group in groups], bool)
    blur = np.where(extended, 0 if psf is None else psf.widths(places) * king.radius_in_widths(psf.tail), radii)
    extents, widened = (np.sqrt(np.maximum(own**2 - blur**2, 0)) for own in (radii, widened))
    unseen = np.where(exposure > 0, 1, np.nan)
    flux = np.where(flux * exposure < 1e-3, 0, flux)  # a fit only approaches zero
    net, net_error = flux * exposure * unseen, error * exposure * unseen
    limits = np.array([group[0].limit for group in groups]) * exposure
    owner, levels = _outlines(scene, groups, sites, raised)
    steps = scene.raster.steps
    columns = {
        "net_counts": net,
        "net_counts_error": net_error,
        "net_counts_limit": np.where(np.isnan(limits), upper_limits(net, net_error), limits),
        "net_rate": flux * unseen,
        "net_rate_error": error * unseen,
        "background_rate": levels,
        "significance": np.sqrt([sum(own.ratio for own in group) for group in groups]),
        "parent": parents_of(scene, groups, places, radii),
        "extended": extended,
        "extent": extents * math.sqrt(steps.prod()),
        "extent_error": (widened - extents) * math.sqrt(steps.prod()),
        "flags": np.array(flags_of(scene, groups, places, radii, net), str),
    }
    squares = np.outer(steps, steps)
    return Measured(scene.raster.origin + places * steps, covariances * squares, spreads * squares, owner, columns)


def _radius_error(group: Group) -> float:
    """Return the relative error of a source's half-light radius, from those of its widths and tails."""
    return sum(1 / max(king.radius_variance(own.parameters, own.covariance), 1e-12) for own in group) ** -0.5


def _outlines(scene: Scene, groups: list[Group], sites: Floats, raised: Bools) -> tuple[Ints, Floats]:
    """Return the source of each cell, and the rate of all else beneath each source.

    A raised cell goes to the source that is brightest there. The core of a source is its own, whatever its blocks.
    """
    shape, levels = scene.raster.counts.shape, np.zeros(len(groups))
    claims = np.full(shape, -1, np.int32), np.zeros(shape, np.float32), np.zeros(shape, bool)
    images = *(own.image for own in scene.parts), scene.raster.volumes
    for number in np.argsort([-max(own.radius for own in group) for group in groups], kind="stable").tolist():
        box, light = scene.light_of(groups[number])
        levels[number] = _claim(number, light, float(light.max(initial=0)), box[0].start, box[1].start, images, claims)
    pixels = scene.raster.pixels_at(sites)
    return np.where(raised | claims[2][pixels], claims[0][pixels], -1).astype(np.int32), levels


@unsigned_kernel
def _claim(number: int, light: Floats, peak: float, left: int, bottom: int, images: Any, claims: Any) -> float:
    """Give a source its core, and the pixels where it is the brightest yet. Return the rate of all else there."""
    (background, points, extended, volumes), (owner, brightest, core) = images, claims
    rest = volume = 0.0
    for column in range(light.shape[0]):
        for row in range(light.shape[1]):
            at, own = (left + column, bottom + row), light[column, row]
            central = own >= peak / 3 and own > 0
            if central or (own > _OUTLINED * background[at] and own > brightest[at]):
                owner[at], brightest[at], core[at] = number, own, central
                rest, volume = rest + background[at] + points[at] + extended[at] - own, volume + volumes[at]
    return max(rest, 0.0) / max(volume, 1e-300)
