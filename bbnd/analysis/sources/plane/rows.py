"""The measurements of a scene's sources, as the rows of a catalogue."""

import math

import numpy as np

from bbnd.analysis.sources.measured import Measured, upper_limits
from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.flags import flags_of
from bbnd.analysis.sources.plane.groups import Group, is_extended, parents_of, shape_of
from bbnd.analysis.sources.plane.photometry import totals
from bbnd.analysis.sources.plane.psf import REACH, Psf
from bbnd.analysis.sources.plane.scene import Scene
from bbnd.base.types import Bools, Floats, Ints

#: An outline follows the blocks, as far as the source's light is this share of the background.
_OUTLINED = 0.1


def measure(scene: Scene, psf: Psf | None, groups: list[Group], sites: Floats, raised: Bools) -> Measured:
    """Measure some sources. The cells have their `sites` in pixels, and are `raised` if their blocks are in a peak."""
    flux, error, exposure = np.reshape([totals(scene, group) for group in groups], (-1, 3)).T
    # The far wings are extrapolated, and need not follow a King profile. Half of them is taken to be in doubt.
    error = np.hypot(error, flux * [king.share_beyond(group[0].parameters, REACH) / 2 for group in groups])
    shapes = [shape_of(group) for group in groups]
    places, covariances, spreads = (
        np.reshape([shape[part] for shape in shapes], (-1, *size)) for part, size in enumerate([(2,), (2, 2), (2, 2)])
    )
    radii = king.GAUSSIAN_HALF * np.linalg.det(spreads) ** 0.25
    widened = radii * (1 + np.array([_radius_error(group) for group in groups]))
    extended = np.array([is_extended(group) for group in groups], bool)
    blur = np.where(extended, 0 if psf is None else psf.radius(places), radii)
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
    raster = scene.raster
    owner, brightest, core = np.full(raster.counts.shape, -1, np.int32), *np.zeros((2, *raster.counts.shape))
    levels = np.zeros(len(groups))
    for number in np.argsort([-max(own.radius for own in group) for group in groups], kind="stable"):
        box, light = scene.light_of(groups[number])
        central = (light >= light.max(initial=0) / 3) & (light > 0)
        wins = central | ((light > brightest[box]) & (light > _OUTLINED * scene.background[box]))
        owner[box][wins], brightest[box][wins], core[box][wins] = number, light[wins], central[wins]
        rest = scene.background[box] + scene.points[box] + scene.extended[box] - light
        levels[number] = max(rest[wins].sum(), 0) / max(raster.volumes[box][wins].sum(), 1e-300)
    pixels = raster.pixels_at(sites)
    return np.where(raised | (core[pixels] > 0), owner[pixels], -1).astype(np.int32), levels
