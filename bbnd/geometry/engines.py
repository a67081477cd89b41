"""Choosing the engine that builds the cells, from what it would cost."""

from bbnd.geometry.clipping import clipped_cells
from bbnd.geometry.domain import Diagram, Domain
from bbnd.geometry.estimated import ray_cells
from bbnd.geometry.qhull import qhull_cells
from bbnd.geometry.tree import Tree
from bbnd.geometry.window import Window

ENGINES = ("auto", "scipy", "compiled", "rays")
_FEW_IN_4D = 500
# By dimension, the sites that take the scipy engine a few minutes. A cell's corners multiply with each dimension.
_MOST_FOR_SCIPY = {2: 500_000, 3: 200_000, 4: 50_000, 5: 5_000, 6: 500, 7: 100, 8: 30, 9: 10, 10: 4}


def choose_engine(engine: str, sites: int, domain: Domain) -> str:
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


def run_engine(engine: str, tree: Tree, domain: Domain, window: Window) -> Diagram:
    """Build the cells in the convex domain round a window."""
    if engine == "scipy":
        return qhull_cells(tree, domain, window.inner_point)
    return clipped_cells(tree, domain) if engine == "compiled" else ray_cells(tree, domain)
