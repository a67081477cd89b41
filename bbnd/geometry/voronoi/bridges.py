"""Joining the separate parts of a window, so that a gap is never a reason for another block."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from bbnd.base.adjacency import Adjacency, as_matrix, faces, from_faces
from bbnd.base.types import Floats


def bridged(links: Adjacency, sites: Floats) -> Adjacency:
    """Add faces until the graph is connected, each from a part to the nearest site of another."""
    while True:
        count, part = connected_components(as_matrix(links), directed=False)
        if count == 1:
            return links
        bridges = set()
        for own in np.argsort(np.bincount(part))[:-1]:
            inside, outside = np.flatnonzero(part == own), np.flatnonzero(part != own)
            distances, nearest = KDTree(sites[outside], balanced_tree=False).query(sites[inside])
            bridges.add(tuple(sorted((inside[distances.argmin()], outside[nearest[distances.argmin()]]))))
        added = (*np.array(sorted(bridges)).T, np.ones(len(bridges)))
        links = from_faces(len(sites), *(np.concatenate(pair) for pair in zip(faces(links), added, strict=True)))
