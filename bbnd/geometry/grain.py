"""Square pixels that do not run along the axes, as when a detector's are converted to positions on the sky."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from bbnd.base.types import Floats
from bbnd.geometry.frame import Frame
from bbnd.geometry.inferred import Guess, infer_window
from bbnd.geometry.lattice import Lattice
from bbnd.geometry.window import make_window

#: With a smaller share of the events repeating a position than this, pixels would not matter.
_TIED = 0.02
#: On a lattice, at least this share of the sites have their nearest neighbour within this share of one step.
_ADJACENT, _JITTER = 0.1, 0.02
_FEWEST_SITES = 100


class Grain(NamedTuple):
    """The side of a pixel in working coordinates, and a row for the direction of each of its two sides."""

    step: float
    sides: Floats


def distinct_if_tied(points: Floats) -> Floats | None:
    """Return the distinct rows, or None if nearly all of them are."""
    if np.mean(np.diff(np.sort(points[:, 0]), prepend=np.nan) == 0) < _TIED:  # far quicker than comparing rows
        return None
    sites = np.unique(points, axis=0)
    return sites if _FEWEST_SITES <= len(sites) <= (1 - _TIED) * len(points) else None


def find_grain(sites: Floats) -> Grain | None:
    """Return the square lattice on which distinct positions in a plane lie, if there is one."""
    distances, nearest = KDTree(sites, balanced_tree=False).query(sites, [2])
    least = np.quantile(distances, _ADJACENT / 2)
    adjacent = abs(distances[:, 0] - least) < _JITTER * least
    if adjacent.mean() < _ADJACENT:
        return None
    offsets = (sites[nearest[adjacent, 0]] - sites[adjacent]) @ [1, 1j]
    direction = np.mean((offsets / abs(offsets)) ** 4)  # the four sides of a square are alike
    side = (direction / abs(direction)) ** 0.25 if abs(direction) > 0.9 else None
    return side and Grain(float(abs(offsets).mean()), np.array([[side.real, side.imag], [-side.imag, side.real]]))


def infer_grained_window(points: Floats, grain: Grain) -> Guess:
    """Infer the window along the pixels' own sides, so that it ends midway between their centres."""
    turned = points @ grain.sides.T
    plain = Frame(np.zeros(2), np.ones(2), np.zeros(2))
    window, name = infer_window(turned, plain, Lattice(turned[0], np.full(2, grain.step)))
    polygon = shapely.transform(window.footprint, lambda corners: corners @ grain.sides)
    if not window.contains(turned).all():  # a projection has bent the rows
        polygon = polygon.union(shapely.multipoints(points).convex_hull.buffer(grain.step / 2))
    return Guess(make_window(np.zeros(2), np.zeros(2), polygon), name)
