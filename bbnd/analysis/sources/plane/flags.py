"""Words of warning about a source: hot pixel, streak, gap, edge and blend."""

import math

import numpy as np
import scipy

from bbnd.analysis.peaks.ratio import signed_root
from bbnd.analysis.sources.plane.groups import Group
from bbnd.analysis.sources.plane.psf import BLENDED
from bbnd.analysis.sources.plane.pyramid import level_of
from bbnd.analysis.sources.plane.scene import Scene
from bbnd.base.types import Bools, Floats
from bbnd.base.unsigned import unsigned_kernel

#: A CCD's readout streak holds a few percent of a source's counts, so a fainter source's could make no false ones.
_STREAKING, _MOST_STREAKS = 3000, 3
#: A streak is an excess over both of its sides along most of these stretches of a line, which no jet or source is.
_STRETCHES, _ANGLES = 8, 2048
#: The median stretch must stand out by this many standard deviations. By chance, that is under one line in 10^8.
_STANDS_OUT = 2.5


def flags_of(scene: Scene, groups: list[Group], places: Floats, radii: Floats, counts: Floats) -> list[str]:
    """Return the flags of each source, between commas."""
    streaked, flags = np.zeros(len(groups), bool), []
    for bright in np.argsort(-np.nan_to_num(counts))[:_MOST_STREAKS]:
        if counts[bright] > _STREAKING:
            streaked |= _on_streak(scene, places - places[bright], places[bright], radii[bright])
    marks = zip(streaked, *_holes(scene, places, radii), strict=True)
    for group, place, radius, (on_streak, gap, edge) in zip(groups, places, radii.tolist(), marks, strict=True):
        neighbours = [own for own in scene.near(place, BLENDED * radius) if own not in group]
        words = {
            "hot pixel": group[0].kind == "hot pixel",
            "streak": on_streak,
            "gap": gap,
            "edge": edge,
            "blend": any(radius < BLENDED * own.radius for own in neighbours),
        }
        flags.append(",".join(word for word, holds in words.items() if holds))
    return flags


def _holes(scene: Scene, places: Floats, radii: Floats) -> tuple[Bools, Bools]:
    """Say whether rays from each source lose half of the exposure within two radii: for a while, or for good."""
    angles, steps = np.arange(16) * np.pi / 8, np.append(np.arange(16) / 8, 6)
    rays = np.multiply.outer(np.outer(np.maximum(radii, 1), steps), np.column_stack([np.cos(angles), np.sin(angles)]))
    response = scene.raster.response_at((places[:, None, None] + rays).reshape(-1, 2)).reshape(rays.shape[:-1])
    low = response <= response[:, :-1].max(axis=(1, 2), keepdims=True) / 2
    lost = low[:, :-1].any(axis=1)
    for_good = (lost & low[:, -1]).sum(axis=1) > len(angles) / 4
    return lost.any(axis=1) & ~for_good, for_good


def _on_streak(scene: Scene, offsets: Floats, centre: Floats, radius: float) -> Bools:
    """Mark the sources that lie on a line of excess counts through a bright one."""
    rims = np.linspace(5 * radius, np.sqrt(scene.area) / 2, _STRETCHES + 1)
    if rims[-1] < 2 * rims[0]:
        return np.zeros(len(offsets), bool)
    level = level_of(radius / 2)
    polar = _polar(scene.counts.level(level), *centre / 2**level, *rims[:2] / 2**level)
    heights = np.zeros(polar.shape)
    for own, distance in enumerate((rims[1:] + rims[:-1]) / 2):
        bins = max(round(2 * max(radius, 1) / distance / np.pi * _ANGLES), 1)
        strip = scipy.ndimage.uniform_filter1d(polar[own], bins, mode="wrap").clip(0) * bins
        heights[own] = signed_root(strip, np.maximum(np.roll(strip, 2 * bins), np.roll(strip, -2 * bins)))
    median = np.median(heights, axis=0)
    if median.max() < _STANDS_OUT:
        return np.zeros(len(offsets), bool)
    turn = np.angle(np.maximum(median - median.max() / 2, 0) @ np.exp(2j * np.pi * np.arange(_ANGLES) / _ANGLES)) / 2
    along, aside = abs(offsets @ [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]).T
    return (aside < 3 * max(radius, 1)) & (along > 2 * radius)


@unsigned_kernel
def _polar(counts: Floats, x: float, y: float, nearest: float, second: float) -> Floats:
    """Sum counts by their stretch and their angle, given the first two rims. Opposite directions are one line."""
    polar = np.zeros((_STRETCHES, _ANGLES))
    for column in range(counts.shape[0]):
        for row in range(counts.shape[1]):
            if counts[column, row]:
                across, up = column + 0.5 - x, row + 0.5 - y
                stretch = (math.sqrt(across * across + up * up) - nearest) / (second - nearest)
                if 0 < stretch < _STRETCHES:
                    angle = int((math.atan(up / (across + 1e-9)) / math.pi + 1) * _ANGLES) % _ANGLES
                    polar[int(stretch), angle] += counts[column, row]
    return polar
