"""Finding the site nearest to a point."""

import numpy as np
from scipy.spatial import KDTree

from bbnd.base.threads import in_threads, spans
from bbnd.base.types import Floats, Ints


def index_sites(sites: Floats, periods: Floats | None = None) -> KDTree:
    """Index sites in working coordinates, which wrap on the axes with a period above 0."""
    return KDTree(sites, balanced_tree=False, boxsize=periods if periods is not None and periods.any() else None)


def nearest_sites(index: KDTree, points: Floats) -> Ints:
    """Return the site nearest to each row."""
    parts = in_threads(lambda span: index.query(points[slice(*span)])[1], spans(len(points), 2**16))
    return np.concatenate([np.empty(0, np.int64), *parts])
