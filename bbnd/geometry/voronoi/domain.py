"""What every engine is given, and what it gives back."""

from itertools import product
from typing import NamedTuple

import numpy as np

from bbnd.base.adjacency import Adjacency
from bbnd.base.types import Bools, Floats

WALL = -1  # stands for the neighbour behind a face that lies on the window's rim
SLIVER = 1e-9  # a face narrower than this share of its distance from the site has no size, but for rounding


class Domain(NamedTuple):
    """A convex region in working coordinates: a box, cut by planes, that may wrap round.

    Tuples have an entry for each axis.
    """

    low: tuple[float, ...]
    high: tuple[float, ...]
    periodic: tuple[bool, ...]
    planes: Floats  # (planes, D + 1): unit normals and offsets; inside, normal @ x <= offset
    shifts: Floats  # (images, D): where the copies of a periodic box lie, the box itself first
    offset: float  # how far the user's origin is, which sets how coarsely positions were rounded


def make_domain(low: Floats, high: Floats, planes: Floats, periodic: Bools, offset: float) -> Domain:
    """Put a region in the form that kernels take."""
    steps = [(0.0, -width, width) if wraps else (0.0,) for width, wraps in zip(high - low, periodic, strict=True)]
    shifts = np.array(sorted(product(*steps), key=np.count_nonzero))
    ends = tuple(low.tolist()), tuple(high.tolist())
    return Domain(*ends, tuple(periodic.tolist()), np.array(planes, float, order="C"), shifts, float(offset))


class Diagram(NamedTuple):
    """The Voronoi cells of some sites in a domain."""

    sizes: Floats
    links: Adjacency
    at_edge: Bools
    radii: Floats  # from each site to the farthest point of its cell
