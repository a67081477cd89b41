"""The test of a floor: whether an even background fills the space between the peaks.

Take the density of a typical *place*. If that is in the tails of groups, there are more points at twice the density,
and more again above. If it is on a floor, there are fewer. Once a floor is known, a clump can be judged against it,
which takes fewer points than to show a dip.
"""

import numpy as np

from bbnd.analysis.clusters.graph import components
from bbnd.analysis.clusters.landscape import LISTED, Landscape
from bbnd.analysis.clusters.shelves import MARGIN
from bbnd.analysis.peaks.ratio import signed_root
from bbnd.base.types import Bools, Floats, Ints
from bbnd.geometry.coordinates.frame import extent

#: Gaussian tails hold twice the points at twice the density. Levels blur that, but not to less than this.
_GROWTH = 1.3
_FEWEST = 3  # clumps; one or two are judged by their shelves
_PLACES = 1000  # enough to measure a share to 0.01
_STRAYS = 0.005  # so few points make no floor, however much space they have


def find_floors(land: Landscape, basin: Ints, least: float) -> tuple[list[float], Ints]:
    """Return the level of each floor, from the lowest, and the top of each clump that stands on the highest.

    One floor can lie on another, as the inside of a cell does on the slide.
    """
    floors: list[float] = []
    tops, levels = np.empty(0, int), np.sort(land.level)[int(_STRAYS * len(basin)) :]
    while len(levels):
        volumes = np.cumsum(np.exp(land.dimension * (levels[0] - levels)))
        floor = levels[np.searchsorted(volumes, volumes[-1] / 2)]
        outline = floor + land.twofold
        patch, stands = patches(land, basin, land.level > outline, outline, least)
        if not _is_floor(land, floor, basin, len(np.unique(patch[stands])), least):
            break
        floors.append(floor)
        if stands.any():
            tops = np.flatnonzero(stands)[land.tops(np.unique(patch[stands], return_inverse=True)[1], stands)]
        levels = levels[levels > outline]
    return floors, tops


def _is_floor(land: Landscape, floor: float, basin: Ints, clumps: int, least: float) -> bool:
    """Judge a floor by the levels round its peaks or, where those say nothing, by whether it fills the field.

    Many small clumps blur the levels between them. But mere tails would leave the field's corners and margins empty.
    """
    risen = np.unique(basin[patches(land, basin, land.level > floor + land.twofold, floor, least)[1]])
    levels = land.level[np.isin(basin, risen)]
    below, at, above = np.histogram(levels, floor + land.twofold * np.array([-1.5, -0.5, 0.5, 1.5]))[0]
    if at < below:  # this is only the flank of a lower floor
        return False
    root, rng = signed_root(at, above, 1, _GROWTH), np.random.default_rng(0)
    if max(clumps, len(risen)) >= _FEWEST and root > np.sqrt(least + MARGIN):
        # Bands and shells whose density varies are no floor, and have voids between their points.
        pairs = rng.choice(np.flatnonzero(abs(land.level - floor) <= land.twofold), (2, _PLACES))
        if _void_share(land, floor, land.points[pairs].mean(axis=0), 4) < 0.15:  # a true floor has 0.02
            return True
    if clumps <= _FEWEST or root < -np.sqrt(least):
        return False
    box = rng.uniform(*extent(land.points), (_PLACES, land.points.shape[1]))
    return _void_share(land, floor, box, 20) < 0.06  # voids this wide are rare even on a lumpy floor


def _void_share(land: Landscape, floor: float, places: Floats, expected: float) -> float:
    """Return the share of some places that have no point in a ball where the floor would put the number `expected`."""
    gaps = land.search.nearest(places, 1)[0]
    return float(np.mean(gaps > np.exp(-floor) * (expected / land.typical_rank) ** (1 / land.dimension)))


def patches(land: Landscape, basin: Ints, high: Bools, base: Floats | float, least: float) -> tuple[Ints, Bools]:
    """Return each point's connected patch of `high` points in its basin, and whether that stands above the `base`.

    No background is quite even, so a cluster must stand above the level that outlines it (Hartigan's excess mass).
    """
    one, other = land.edges.T
    patch = components(len(basin), land.edges[high[one] & high[other] & (basin[one] == basin[other])])
    volumes = np.exp(np.minimum(land.dimension * (base - land.level), 0)) + 1e-300
    roots = signed_root(np.bincount(patch), len(basin), np.bincount(patch, volumes), len(basin))
    return patch, high & (roots > np.sqrt(least + 2 * np.log(max(len(basin) / LISTED, 1))))[patch]
