"""Which empty pixels are too many to belong to their nearest occupied one, and so become cells of their own."""

import math

import numpy as np
from scipy.ndimage import label
from scipy.spatial import KDTree

from bbnd.base.types import Floats, Ints
from bbnd.geometry.voronoi.nearest import index_sites

#: The chance that noise has any such cell. It is so small that the calibration need not know of them.
_CHANCE = 1e-4
#: A cell is compared with balls that hold up to this many occupied pixels.
_NEIGHBOURS = 16


def free_empty_space(cell_of_pixel: Ints, pixels: Ints, counts: Ints, weights: Floats) -> Ints:
    """Give significantly empty parts of cells new numbers in `cell_of_pixel`, and return one pixel of each new cell.

    `pixels` are the flat indices of the occupied ones, and `counts` are theirs.
    """
    index = index_sites(np.column_stack(np.unravel_index(pixels, weights.shape)))
    volumes = np.bincount(cell_of_pixel.ravel(), weights.ravel())
    reach = _reaches(index, counts, weights.ravel()[pixels], volumes)
    if np.isinf(reach).all():
        return np.empty(0, pixels.dtype)
    free = np.isfinite(reach)[cell_of_pixel] & (weights > 0)
    owner = cell_of_pixel[free]
    distances = np.linalg.norm(np.argwhere(free) - index.data[owner], axis=1)
    free[free.nonzero()] = distances > reach[owner]
    # One cell for each void would have too many neighbours, so it keeps the divisions between its former owners.
    names = label(free)[0][free].astype(np.int64) * len(pixels) + cell_of_pixel[free]
    _, first, numbers = np.unique(names, return_index=True, return_inverse=True)
    cell_of_pixel[free] = len(pixels) + numbers
    return np.flatnonzero(free)[first]


def _reaches(index: KDTree, counts: Ints, own_volumes: Floats, volumes: Floats) -> Floats:
    """Return how far each cell keeps its empty pixels: without limit, or else as far as the events' own spacing.

    If a ball of volume b round its pixel holds m more events, the chance that they all missed the rest of a cell of
    volume V is below (b / V)**m.
    """
    threshold, dimension = math.log(len(counts) / _CHANCE), index.m
    reach = np.where((counts - 1) * np.log(volumes / own_volumes) > threshold, 0, np.inf)
    # Wider balls matter only to a cell that is several times their size.
    large = np.flatnonzero((volumes > 4 * _NEIGHBOURS * own_volumes) & (reach > 0))
    held = np.arange(1, min(_NEIGHBOURS, len(counts)) + 1)
    radii, nearest = index.query(index.data[large], held)
    sizes = np.maximum(math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1) * radii**dimension, held)
    balls = sizes * own_volumes[nearest].cumsum(axis=1) / held
    surprise = (counts[nearest].cumsum(axis=1) - 1) * np.log(volumes[large, None] / balls)
    best = np.arange(len(large)), surprise.argmax(axis=1)
    reach[large] = np.where(surprise[best] > threshold, (radii / held ** (1 / dimension))[best], np.inf)
    return reach
