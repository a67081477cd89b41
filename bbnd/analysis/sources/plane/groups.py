"""From components to sources. A ring or a filament takes many profiles to describe, and is still one source."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import expit

from bbnd.analysis.sources.blocks import NESTED
from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.scene import Component, Scene
from bbnd.base.types import Floats, Ints

Group = list[Component]

#: Two components are parted if the light between them dips below this share of that at the fainter one.
_DIP = 0.5
#: Beyond this many half-light radii, any profile has fallen far below that.
_TOUCHING = 3


def group_components(scene: Scene) -> list[Group]:
    """Join each extended component to those of like width from which no dip parts it. The most significant lead."""
    parts = scene.of_kind("point", "extended", "hot pixel")
    if not scene.of_kind("extended"):
        return [[own] for own in parts]
    places, stretch = (
        np.array([own.place for own in parts]),
        np.sqrt([king.elongation(own.parameters) for own in parts]),
    )
    radii, extended = np.array([own.radius for own in parts]), np.array([own.kind == "extended" for own in parts])
    near = KDTree(places).query_ball_point(places[extended], 2 * _TOUCHING * (radii * stretch)[extended])
    first, second = np.repeat(np.flatnonzero(extended), list(map(len, near))), np.concatenate(near).astype(int)
    peaks = np.array([king.peak_brightness(own.parameters) for own in parts])
    alike = abs(np.log((radii / stretch)[first] / (radii / stretch)[second])) < math.log(NESTED) / 2
    outshines = ~extended[second] & (_DIP * peaks[second] > peaks[first])
    first, second = first[alike & ~outshines], second[alike & ~outshines]

    lines = _ridges(parts, first, second)
    light = np.zeros(lines.shape[:2])
    for own in np.union1d(first, second):  # only what is of like width counts, or a halo would join all that is on it
        pairs = np.flatnonzero(np.isin(first, first[second == own]))
        light[:, pairs] += king.brightness_at(parts[own].parameters, lines[:, pairs])
    joined = light.min(axis=0) > _DIP * np.minimum(light[0], light[-1])
    links = coo_array((np.ones(joined.sum(), bool), (first[joined], second[joined])), shape=(len(parts),) * 2)
    groups: dict[int, Group] = {}
    for own, label in zip(parts, connected_components(links, directed=False)[1], strict=True):
        groups.setdefault(label, []).append(own)
    return sorted(groups.values(), key=lambda group: -sum(own.ratio for own in group))


def _ridges(parts: list[Component], first: Ints, second: Ints) -> Floats:
    """Return places along the ridge between each pair, which bends as they lie (Ray and Lindsay's ridgeline, 2005)."""
    places = np.array([own.place for own in parts])[..., None]
    sharpness = np.linalg.inv([king.spread(own.parameters) for own in parts])
    shares = expit(np.linspace(-8, 8, 17))[:, None, None, None]
    near, far = (1 - shares) * sharpness[first], shares * sharpness[second]
    return np.linalg.solve(near + far, near @ places[first] + far @ places[second])[..., 0]


def is_extended(group: Group) -> bool:
    """Whether a source is wider than a point."""
    return any(own.kind == "extended" for own in group)


def parents_of(scene: Scene, groups: list[Group], places: Floats, radii: Floats) -> Ints:
    """Return the far larger extended source whose light outweighs the background beneath each source, or -1."""
    pixels = scene.raster.pixels_at(places)
    parents, brightest = np.full(len(groups), -1), np.zeros(len(groups))
    response, background = scene.raster.response[pixels], scene.background[pixels]
    for number, group in enumerate(groups):
        if is_extended(group):
            light = king.brightness_at(np.array([own.parameters for own in group]), places)
            holds = (light > brightest) & (light * response >= background) & (NESTED * radii**2 < radii[number] ** 2)
            parents[holds], brightest[holds] = number, light[holds]
    return parents
