"""Words of warning about a source: hot pixel, streak, gap, edge and blend."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from bbnd.analysis.peaks.ratio import signed_root
from bbnd.analysis.sources.plane.groups import Group
from bbnd.analysis.sources.plane.psf import BLENDED
from bbnd.analysis.sources.plane.scene import Scene
from bbnd.base.types import Bools, Floats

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
    for group, place, radius, on_streak in zip(groups, places, radii, streaked, strict=True):
        neighbours = [own for own in scene.near(place, BLENDED * radius) if own not in group]
        gap, edge = _holes(scene, place, radius)
        words = {
            "hot pixel": group[0].kind == "hot pixel",
            "streak": on_streak,
            "gap": gap,
            "edge": edge,
            "blend": any(radius < BLENDED * own.radius for own in neighbours),
        }
        flags.append(",".join(word for word, holds in words.items() if holds))
    return flags


def _holes(scene: Scene, place: Floats, radius: float) -> tuple[bool, bool]:
    """Say whether rays from a source lose half of the exposure within two radii: for a while, or for good."""
    angles, steps = np.arange(16) * np.pi / 8, np.linspace(0, 6 * max(radius, 1), 49)
    rays = place + steps[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    response = scene.raster.response_at(rays.reshape(-1, 2)).reshape(len(steps), -1)
    low = response <= response[: len(steps) // 3].max() / 2
    lost = low[: len(steps) // 3].any(axis=0)
    for_good = (lost & low[-1]).sum() > len(angles) / 4
    return bool(lost.any() and not for_good), bool(for_good)


def _on_streak(scene: Scene, offsets: Floats, centre: Floats, radius: float) -> Bools:
    """Mark the sources that lie on a line of excess counts through a bright one."""
    pixels = np.argwhere(scene.raster.counts)
    counts, (across, up) = scene.raster.counts[tuple(pixels.T)], (pixels + 0.5 - centre).T
    rims = np.linspace(5 * radius, np.sqrt(scene.area) / 2, _STRETCHES + 1)
    if rims[-1] < 2 * rims[0]:
        return np.zeros(len(offsets), bool)
    stretch = np.searchsorted(rims, np.sqrt(across**2 + up**2))
    angle = (np.arctan2(up, across) / np.pi * _ANGLES).astype(int) % _ANGLES
    polar = np.bincount(stretch * _ANGLES + angle, counts, (_STRETCHES + 2) * _ANGLES).reshape(-1, _ANGLES)[1:-1]
    heights = np.zeros(polar.shape)
    for own, distance in enumerate((rims[1:] + rims[:-1]) / 2):
        bins = max(round(2 * max(radius, 1) / distance / np.pi * _ANGLES), 1)
        strip = uniform_filter1d(polar[own], bins, mode="wrap").clip(0) * bins
        heights[own] = signed_root(strip, np.maximum(np.roll(strip, 2 * bins), np.roll(strip, -2 * bins)))
    median = np.median(heights, axis=0)
    if median.max() < _STANDS_OUT:
        return np.zeros(len(offsets), bool)
    turn = np.angle(np.maximum(median - median.max() / 2, 0) @ np.exp(2j * np.pi * np.arange(_ANGLES) / _ANGLES)) / 2
    along, aside = abs(offsets @ [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]).T
    return (aside < 3 * max(radius, 1)) & (along > 2 * radius)
