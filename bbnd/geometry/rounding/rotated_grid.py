"""Square pixels that do not run along the axes, as when a detector's are converted to positions on the sky."""

from functools import reduce
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from bbnd.base.types import Floats
from bbnd.geometry.coordinates.frame import Frame
from bbnd.geometry.rounding.lattice import Lattice
from bbnd.geometry.window.inferred import Guess, infer_window
from bbnd.geometry.window.shape import make_window

#: With a smaller share of the events repeating a position than this, pixels would not matter.
_TIED = 0.02
#: On a lattice, at least this share of the sites have their nearest neighbour within this share of one step.
_ADJACENT, _JITTER = 0.1, 0.05
_FEWEST_SITES, _PATCH = 100, 50_000


class RotatedGrid(NamedTuple):
    """The side of a pixel in working coordinates, and a row for the direction of each of its two sides."""

    step: float
    sides: Floats


def tied_sites(points: Floats) -> tuple[Floats, float] | None:
    """Return the distinct rows of a patch in the middle and the share that repeat one, or None if few do."""
    if np.mean(np.diff(np.sort(points[:, 0]), prepend=np.nan) == 0) < _TIED:  # far quicker than comparing rows
        return None
    if len(points) > _PATCH:
        distances = reduce(np.maximum, (abs(column - np.median(column)) for column in points.T))
        points = points[distances <= np.partition(distances, _PATCH)[_PATCH]]
    sites = np.unique(points, axis=0)
    repeated = 1 - len(sites) / len(points)
    return (sites, repeated) if len(sites) >= _FEWEST_SITES and repeated >= _TIED else None


def find_rotated_grid(sites: Floats) -> RotatedGrid | None:
    """Return the square lattice on which distinct positions in a plane lie, if there is one."""
    index = KDTree(sites, balanced_tree=False)
    distances = index.query(sites, [2])[0]
    least = np.quantile(distances, _ADJACENT / 2)
    if np.mean(abs(distances - least) < _JITTER * least) < _ADJACENT:
        return None
    first, second = index.query_pairs(1.2 * least, output_type="ndarray").T
    offsets = (sites[first] - sites[second]) @ [1, 1j]
    direction = np.mean((offsets / abs(offsets)) ** 4)  # the four sides of a square are alike
    if abs(direction) < 0.9:
        return None
    side = (direction / abs(direction)) ** 0.25
    return RotatedGrid(float(abs(offsets).mean()), np.array([[side.real, side.imag], [-side.imag, side.real]]))


def infer_rotated_window(points: Floats, rotated_grid: RotatedGrid) -> Guess:
    """Infer the window along the pixels' own sides, so that it ends midway between their centres."""
    turned = points @ rotated_grid.sides.T
    plain = Frame(np.zeros(2), np.ones(2), np.zeros(2))
    window, name = infer_window(turned, plain, Lattice(turned[0], np.full(2, rotated_grid.step)))
    polygon = shapely.transform(window.footprint, lambda corners: corners @ rotated_grid.sides)
    if not window.contains(turned).all():  # a projection has bent the rows
        polygon = polygon.union(shapely.multipoints(points).convex_hull.buffer(rotated_grid.step / 2))
    return Guess(make_window(np.zeros(2), np.zeros(2), polygon), name)
