"""Which empty pixels are too many to belong to their nearest occupied one, and so become cells of their own."""

import math

import numpy as np
import scipy
from scipy.spatial import KDTree

from bbnd.base.types import Bools, Floats, Ints
from bbnd.base.unsigned import unsigned_kernel

#: The chance that noise has any such cell. It is so small that the calibration need not know of them.
_CHANCE = 1e-4
#: A cell is compared with balls that hold up to this many occupied pixels.
_NEIGHBOURS = 16


def free_empty_space(
    cell_of_pixel: Ints, squares: Floats, pixels: Ints, counts: Ints, weights: Floats, volumes: Floats
) -> Ints:
    """Give significantly empty parts of cells new numbers in `cell_of_pixel`, and return one pixel of each new cell.

    `pixels` are the flat indices of the occupied ones, `counts` and `volumes` are those of their cells, and `squares`
    are the squared distances to the nearest of them.
    """
    reach = _reaches(pixels, counts, weights, volumes)
    if np.isinf(reach).all():
        return np.empty(0, pixels.dtype)
    cells, is_free = cell_of_pixel.ravel(), np.zeros(weights.shape, bool)
    _mark_out_of_reach(cells, squares.ravel(), weights.ravel(), reach, is_free.ravel())
    free = np.flatnonzero(is_free)
    # One cell for each void would have too many neighbours, so it keeps the divisions between its former owners.
    names = scipy.ndimage.label(is_free)[0].take(free).astype(np.int64) * len(pixels) + cells[free]
    _, first, numbers = np.unique(names, return_index=True, return_inverse=True)
    cells[free] = len(pixels) + numbers
    return free[first]


@unsigned_kernel
def _mark_out_of_reach(cells: Ints, squares: Floats, weights: Floats, reach: Floats, marked: Bools) -> None:
    for pixel in range(len(cells)):
        if reach[cells[pixel]] < np.inf and weights[pixel] > 0:
            marked[pixel] = math.sqrt(squares[pixel]) > reach[cells[pixel]]


def _reaches(pixels: Ints, counts: Ints, weights: Floats, volumes: Floats) -> Floats:
    """Return how far each cell keeps its empty pixels: without limit, or else as far as the events' own spacing.

    If a ball of volume b round its pixel holds m more events, the chance that they all missed the rest of a cell of
    volume V is below (b / V)**m.
    """
    threshold, dimension, own_volumes = math.log(len(counts) / _CHANCE), weights.ndim, weights.ravel()[pixels]
    reach = np.where((counts - 1) * np.log(volumes / own_volumes) > threshold, 0, np.inf)
    # Wider balls matter only to a cell that is several times their size.
    large = np.flatnonzero((volumes > 4 * _NEIGHBOURS * own_volumes) & (reach > 0))
    if len(large) == 0:
        return reach
    held = np.arange(1, min(_NEIGHBOURS, len(counts)) + 1)
    usual_reach = math.ceil((_NEIGHBOURS * weights.size / len(pixels)) ** (1 / dimension))
    radii, nearest = _nearest(np.array(np.unravel_index(pixels, weights.shape), np.int32), large, held, usual_reach)
    sizes = np.maximum(math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1) * radii**dimension, held)
    balls = sizes * own_volumes[nearest].cumsum(axis=1) / held
    surprise = (counts[nearest].cumsum(axis=1) - 1) * np.log(volumes[large, None] / balls)
    best = np.arange(len(large)), surprise.argmax(axis=1)
    reach[large] = np.where(surprise[best] > threshold, (radii / held ** (1 / dimension))[best], np.inf)
    return reach


def _nearest(sites: Ints, centres: Ints, ranks: Ints, side: int) -> tuple[Floats, Ints]:
    """Return how far the sites of these ranks are from each centre, and which they are. Sites are columns.

    To index them all would take longer than the rest of the work. So only boxes of this `side` at or beside a centre
    are searched, and then wider ones for the centres that need them.
    """
    boxes = sites // side
    wanted = np.zeros(boxes.max(axis=1) + 1, bool)
    wanted[tuple(boxes[:, centres])] = True
    near = np.flatnonzero(scipy.ndimage.maximum_filter(wanted, 3)[tuple(boxes)])
    index = KDTree(sites[:, near].T, leafsize=32, compact_nodes=False, balanced_tree=False)  # the quickest to build
    radii, found = index.query(sites[:, centres].T, ranks)
    nearest = near.take(found, mode="clip")
    if len(near) < sites.shape[1] and (unsure := radii[:, -1] > side).any():
        radii[unsure], nearest[unsure] = _nearest(sites, centres[unsure], ranks, 4 * side)
    return radii, nearest
