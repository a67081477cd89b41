"""Choosing the engine that builds the cells, from what it would cost."""

import math

import numpy as np
from scipy.spatial import QhullError

from bbnd.geometry.voronoi.clipping import clipped_cells
from bbnd.geometry.voronoi.domain import Diagram, Domain
from bbnd.geometry.voronoi.estimated import ray_cells
from bbnd.geometry.voronoi.qhull import qhull_cells
from bbnd.geometry.voronoi.tree import Tree
from bbnd.geometry.window.shape import Window

ENGINES = ("auto", "scipy", "compiled", "rays")
_FEW_IN_4D = 500
# By dimension, the sites that take the scipy engine a few minutes. A cell's corners multiply with each dimension.
_MOST_FOR_SCIPY = {2: 500_000, 3: 200_000, 4: 50_000, 5: 5_000, 6: 500, 7: 100, 8: 30, 9: 10, 10: 4}


def run_engine(asked: str, tree: Tree, domain: Domain, window: Window) -> tuple[Diagram, str]:
    """Build the cells in the convex domain round a window, and name the engine that did."""
    engine = _choose(asked, len(tree.sites), domain)
    if engine == "compiled":
        return clipped_cells(tree, domain), engine
    if engine == "scipy" and (diagram := _try_qhull(tree, domain, window)) is not None:
        return diagram, engine
    if asked == "scipy":
        raise ValueError(
            "engine 'scipy' cannot resolve these points, some of which are too close together for the size of the "
            "window; use engine='auto'"
        )
    return ray_cells(tree, domain), "rays"


def _choose(engine: str, sites: int, domain: Domain) -> str:
    """Resolve "auto", and refuse an engine that could not finish."""
    dimension, images = len(domain.low), sites * len(domain.shifts)
    if engine == "auto":
        return "compiled" if dimension <= 3 else "scipy" if dimension == 4 and images <= _FEW_IN_4D else "rays"
    if engine == "compiled" and dimension > 3:
        raise ValueError(f"engine 'compiled' works in 2D and 3D, got {dimension}D points; use engine='auto' or 'rays'")
    if engine == "scipy" and images > _MOST_FOR_SCIPY[dimension]:
        copies = " with their periodic copies" if images > sites else ""
        raise ValueError(
            f"engine 'scipy' takes at most {_MOST_FOR_SCIPY[dimension]:,} points in {dimension}D before it runs out of "
            f"time or memory, got {images:,}{copies}; use engine='auto'"
        )
    return engine


def _try_qhull(tree: Tree, domain: Domain, window: Window) -> Diagram | None:
    """Return scipy's cells, or None if rounding defeats it, so that it fails or they do not fill the domain."""
    try:
        with np.errstate(all="ignore"):
            diagram = qhull_cells(tree, domain, window.inner_point)
    except QhullError:
        return None
    volume = window.volume if window.is_convex else math.prod(window.high - window.low)
    return diagram if diagram.sizes.min() > 0 and abs(diagram.sizes.sum() / volume - 1) < 1e-6 else None
