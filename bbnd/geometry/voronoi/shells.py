"""A second bound on the nodes of a k-d tree whose sites lie on a circle or a sphere.

There every cell reaches the centre, and every box pokes into the empty ball, so boxes alone would make each cell meet
all the sites. Such a node is also given a sphere that none of its sites enters, and a thin slab that holds them all.
"""

import numpy as np

from bbnd.base.compiled import step
from bbnd.base.types import Floats
from bbnd.geometry.voronoi.polytope import GRAZE
from bbnd.geometry.voronoi.tree import START, STOP, Tree

#: A smaller node is quick to search anyway.
_FEWEST = 100
#: The sphere is fitted to this many sites, and kept if they miss it by less than this share of the node's size.
_SAMPLE, _THIN = 10, 0.01
_ROUNDING = 8 * np.finfo(float).eps


def fit_shells(tree: Tree) -> Floats:
    """Return a row (a, b, normal, least, most) for each node. A node that is no shell has a b of minus infinity.

    Its sites y, measured from its lowest corner, have ``y @ y >= a @ y + b`` and ``least <= normal @ y <= most``.
    """
    shells = np.full((len(tree.nodes), 2 * tree.sites.shape[1] + 3), -np.inf)
    large = np.flatnonzero(tree.nodes[:, STOP] - tree.nodes[:, START] >= _FEWEST)
    start, stop = tree.nodes[large, START], tree.nodes[large, STOP]
    low, size = tree.bounds[large, 0], np.ptp(tree.bounds[large], axis=1).max(axis=1)
    sample = tree.sites[np.linspace(start, stop - 1, _SAMPLE, axis=1).astype(int)]
    sample = (sample - low[:, None]) / size[:, None, None]
    sample -= (mean := sample.mean(axis=1))[:, None]
    squares = (sample**2).sum(axis=2, keepdims=True)
    slopes = np.linalg.pinv(sample, 1e-10) @ (squares - squares.mean(axis=1, keepdims=True))
    for row in np.flatnonzero(np.ptp(squares - sample @ slopes, axis=(1, 2)) < _THIN):
        slope = (slopes[row, :, 0] + 2 * mean[row]) * size[row]
        shells[large[row]] = _shell(tree.sites[start[row] : stop[row]] - low[row], slope, size[row])
    return shells


def _shell(sites: Floats, slope: Floats, size: float) -> tuple[float, ...]:
    """Return the row of one node, whose sphere has its centre at half of `slope`."""
    margin = _ROUNDING * size * (size + abs(slope).sum())
    outward = sites.mean(axis=0) - slope / 2
    normal = outward / (np.linalg.norm(outward) or 1)
    heights = sites @ normal
    return *slope, np.einsum("ij,ij->i", sites, sites - slope).min() - margin, *normal, heights.min(), heights.max()


@step
def shell_allows(shell: Floats, bounds: Floats, origin: Floats, corner: Floats, gap: float, dimension: int) -> bool:
    """Whether a point of the box, outside the sphere, could cut off a corner. `gap` is the box's squared distance.

    On the sphere, the excess of squared distance is linear in the point. The part of its gradient that lies along the
    normal is bounded by the slab, and the rest by the box.
    """
    along = 0.0
    for axis in range(dimension):
        along += shell[dimension + 1 + axis] * (shell[axis] + 2 * (bounds[0, axis] - origin[axis] - corner[axis]))
    excess = shell[dimension] + min(along * shell[2 * dimension + 1], along * shell[2 * dimension + 2])
    magnitude = 0.0
    for axis in range(dimension):
        low, width = bounds[0, axis] - origin[axis], bounds[1, axis] - bounds[0, axis]
        across = shell[axis] + 2 * (low - corner[axis]) - along * shell[dimension + 1 + axis]
        excess += low * (low - 2 * corner[axis]) + min(0.0, width * across)
        magnitude += (abs(low) + width) * (abs(low) + abs(corner[axis]))
    return excess < _ROUNDING * magnitude - GRAZE * gap
