"""From components to sources. A ring or a filament takes many profiles to describe, and is still one source."""

import math

import numpy as np
import scipy
from scipy.spatial import KDTree
from scipy.special import expit

from bbnd.analysis.peaks.ratio import signed_root
from bbnd.analysis.peaks.tree import merge_tree
from bbnd.analysis.sources.blocks import NESTED
from bbnd.analysis.sources.plane import king
from bbnd.analysis.sources.plane.filters import blurred
from bbnd.analysis.sources.plane.king import X, Y
from bbnd.analysis.sources.plane.pyramid import level_of, sum_of
from bbnd.analysis.sources.plane.samples import BASE, COUNTS, KNOWN, PLACE_X, PLACE_Y, gather
from bbnd.analysis.sources.plane.scene import Component, Scene, box_round
from bbnd.base.types import Floats, Ints

Group = list[Component]

#: Two peaks are parted if the light between them dips, by more than its error, below this share of the geometric mean
#: of their heights.
_DIP = 0.5
#: Beyond this many half-light radii, any profile has fallen far below that.
_TOUCHING = 3
#: More points than this, with no dip between them, are beads along one thin source, such as a ring or a jet.
_MOST_BLENDED = 3
#: In standard deviations of a source: the aperture in which a Gaussian is most significant, and a ring clear of it.
_CORE, _AROUND = 1.6, (2.5, 5.0)
#: A source at the threshold exceeds each side by four standard deviations, give or take one, and a shoulder by none.
_STANDS_OUT = 2.5


def group_components(scene: Scene) -> list[Group]:
    """Join the components of like width between which the counts do not dip. The most significant groups lead."""
    parts = scene.of_kind("point", "extended", "hot pixel")
    if len(parts) < 2:
        return [[own] for own in parts]
    stretch = np.sqrt([king.elongation(own.parameters) for own in parts])
    widths = np.array([own.radius for own in parts]) / stretch
    first, second = _neighbours(parts, widths, widths * stretch**2)
    lines, octaves = _ridges(parts, first, second), np.rint(np.log2(widths[first] * widths[second]) / 2)
    light, noise = np.zeros((2, *lines.shape[:2]))
    for octave in np.unique(octaves):  # only what is of like width counts, or a halo would join all that is on it
        pairs = octaves == octave
        members = [parts[own] for own in np.union1d(first[pairs], second[pairs])]
        light[:, pairs], noise[:, pairs] = _net_light(scene, members, 2**octave / 2, lines[:, pairs])
    heights = np.zeros(len(parts))
    np.maximum.at(heights, np.r_[first, second], np.r_[light[0], light[-1]])
    tree = merge_tree(heights, np.column_stack([first, second]), (light + noise).min(axis=0).clip(0))
    tree = tree.pruned(lambda own: own.saddle < _DIP * np.sqrt(heights[own.summit] * heights[own.summit[own.joins]]))
    joined: dict[int, Group] = {}
    for own, label in zip(parts, tree.peak_of_node, strict=True):
        joined.setdefault(label, []).append(own)
    groups = [part for group in joined.values() for part in ([group] if is_extended(group) else zip(group))]
    return sorted(map(list, groups), key=lambda group: -sum(own.ratio for own in group))


def _neighbours(parts: list[Component], widths: Floats, lengths: Floats) -> tuple[Ints, Ints]:
    """Return the pairs that touch and are of like width. A nucleus, or a point that outshines, stands apart."""
    places = np.array([own.place for own in parts])
    near = KDTree(places).query_ball_point(places, 2 * _TOUCHING * lengths)
    first, second = np.repeat(np.arange(len(parts)), list(map(len, near))), np.concatenate(near).astype(int)
    first, second = np.unique(np.sort([first, second], axis=0)[:, first != second], axis=1)
    peaks = np.array([king.peak_brightness(own.parameters) for own in parts])
    kinds = np.array([own.kind for own in parts])
    kept = abs(np.log(widths[first] / widths[second])) < math.log(NESTED) / 2
    for own, other in (first, second), (second, first):
        stands_apart = (_DIP * peaks[own] > peaks[other]) | (np.hypot(*(places[own] - places[other]).T) < widths[own])
        kept &= (kinds[own] != "hot pixel") & ~((kinds[own] == "point") & (kinds[other] == "extended") & stands_apart)
    return first[kept], second[kept]


def _net_light(scene: Scene, members: list[Component], width: float, places: Floats) -> Floats:
    """Return the smoothed rate that all but these components leave unexplained at some places, and its error."""
    level, factor = level_of(width), 2 ** level_of(width)
    low, high = places.min(axis=(0, 1)), places.max(axis=(0, 1))
    box = box_round((low + high) / 2, (high - low).max() / 2 + 4 * (width + factor))
    counts, response = scene.counts.part(level, box), scene.response.part(level, box)
    with scene.without(*members):
        net = counts - sum_of(scene.parts, level, box)
    at = (places / factor - 0.5 - [own.start // factor for own in box]).T
    excess, counts, exposed = (
        scipy.ndimage.map_coordinates(blurred(own, width / factor), at, order=1, mode="nearest").T
        for own in (net, counts, response)
    )
    return np.array([excess, np.sqrt(counts / (4 * np.pi)) * factor / width]) / np.where(exposed > 0, exposed, np.inf)


def _ridges(parts: list[Component], first: Ints, second: Ints) -> Floats:
    """Return places along the ridge between each pair, which bends as they lie (Ray and Lindsay's ridgeline, 2005)."""
    places = np.array([own.place for own in parts])[..., None]
    sharpness = np.linalg.inv([king.spread(own.parameters) for own in parts])
    shares = expit(np.linspace(-8, 8, 17))[:, None, None, None]
    near, far = (1 - shares) * sharpness[first], shares * sharpness[second]
    return np.linalg.solve(near + far, near @ places[first] + far @ places[second])[..., 0]


def is_peak(scene: Scene, group: Group) -> bool:
    """Whether a source is a point, or is brighter than every side of its surroundings, once other sources are removed.

    What is not is a shoulder of the background, such as the rim of a vignetted field.
    """
    if not is_extended(group):
        return True
    centre, _, spread = shape_of(group)
    variances, axes = np.linalg.eigh(spread)
    with scene.without(*group):
        samples = gather(scene.layers, *centre, _AROUND[1] * variances[1] ** 0.5, variances[0] ** 0.5 / 4, False)
    places = np.column_stack([samples.x + samples.row(PLACE_X), samples.y + samples.row(PLACE_Y)])
    along, across = ((places - centre) @ axes / np.sqrt(variances)).T
    distances, side = np.hypot(along, across), np.rint(np.arctan2(across, along) * 2 / np.pi).astype(int) % 4
    zone = np.select([distances < _CORE, (distances > _AROUND[0]) & (distances < _AROUND[1])], [4, side], 5)
    counts, known, volumes = (np.bincount(zone, samples.row(row), 6) for row in (COUNTS, KNOWN, BASE))
    expected = known + volumes * max(counts[:4].sum() - known[:4].sum(), 1) / max(volumes[:4].sum(), 1e-300)
    sides = volumes[:4] > volumes[4] / 2  # that were observed well enough to say
    return bool((signed_root(counts[4], counts[:4], expected[4], expected[:4])[sides] > _STANDS_OUT).all())


def shape_of(group: Group) -> tuple[Floats, Floats, Floats]:
    """Return the centre of a source's light, its covariance, and the spread of the light about it."""
    if len(group) == 1:
        return group[0].place, group[0].covariance[X : Y + 1, X : Y + 1], king.spread(group[0].parameters)
    weights = np.array([own.parameters[king.FLUX] for own in group]) + 1e-300
    weights /= weights.sum()
    centre = weights @ [own.place for own in group]
    covariance, spread = np.zeros((2, 2, 2))
    for weight, own in zip(weights, group, strict=True):
        offset = np.outer(own.place - centre, own.place - centre)
        covariance += weight**2 * (own.covariance[X : Y + 1, X : Y + 1] + offset / max(own.ratio, 1))
        spread += weight * (king.spread(own.parameters) + offset)
    return centre, covariance, spread


def is_extended(group: Group) -> bool:
    """Whether a source is wider than a point."""
    return len(group) > _MOST_BLENDED or any(own.kind == "extended" for own in group)


def parents_of(scene: Scene, groups: list[Group], places: Floats, radii: Floats) -> Ints:
    """Return the far larger extended source whose light outweighs the background beneath each source, or -1."""
    pixels = scene.raster.pixels_at(places)
    parents, brightest = np.full(len(groups), -1), np.zeros(len(groups))
    response, background = scene.raster.response[pixels], scene.background.image[pixels]
    for number, group in enumerate(groups):
        if is_extended(group):
            light = king.brightness_at(np.array([own.parameters for own in group]), places)
            holds = (light > brightest) & (light * response >= background) & (NESTED * radii**2 < radii[number] ** 2)
            parents[holds], brightest[holds] = number, light[holds]
    return parents
