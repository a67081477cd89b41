"""Searching a periodic series, by cutting it open at a changepoint.

A ring's partition is its sorted changepoints, of which there are none or at least two. Each costs the penalty.
"""

from collections.abc import Callable

import numpy as np

from bbnd.base.types import Floats, Ints
from bbnd.search.series.correction import promising_places
from bbnd.search.series.path import Path

#: Every cut is tried on a ring of up to this many cells, which makes an exact search of the path exact on the ring.
EVERY_CUT = 512
_CUTS_IN_ROUND = 4

#: ``search(path, cut, bounds)`` improves on the bounds of the path that starts at the cut.
PathSearch = Callable[[Path, int, Ints], Ints]


def search_ring(path: Path, bounds: Ints, penalty: float, search: PathSearch, every_cut: bool = False) -> Ints:
    """Return a ring's changepoints, given the bounds that the search found with the ring cut at its seam."""
    cells = len(path)
    cuts = set(range(cells) if every_cut else _spread(bounds[:-1]))
    if path.ceiling is not path.evidence:
        # A marginal likelihood charged for both ends of the path, which may have hidden a pulse.
        cuts.update(promising_places(path, 0, cells)[:4].tolist())
    elif len(bounds) == 2:
        return bounds[:0]  # freeing the two ends could only have raised a maximum likelihood
    twice = unrolled(path)
    best, top = bounds[:0], ring_score(path, bounds[:0], penalty)
    tried: set[int] = set()
    present = bounds[:-1]
    while cuts:
        for cut in sorted(cuts):
            opened = path.over(twice[cut : cut + cells + 1])
            found = search(opened, cut, np.unique(np.append((present - cut) % cells, (0, cells))))
            changepoints = np.sort((found[:-1] + cut) % cells)
            if len(changepoints) > 1 and (score := ring_score(path, changepoints, penalty)) > top + 1e-9:
                best, top = changepoints, score
        tried.update(cuts)
        present, cuts = best, set(_spread(best)) - tried
    return best


def unrolled(path: Path) -> Floats:
    """Return the totals for two turns of the ring, of which any one turn is a path."""
    return np.concatenate([path.totals, path.totals[1:] + path.totals[-1]])


def close_ring(path: Path, bounds: Ints, penalty: float) -> Ints:
    """Return the path's changepoints, with the seam as another unless the blocks on its two sides are better joined."""
    choices = [changepoints for changepoints in (bounds[1:-1], bounds[:-1]) if len(changepoints) != 1]
    return max(choices, key=lambda changepoints: ring_score(path, changepoints, penalty))


def ring_score(path: Path, changepoints: Ints, penalty: float) -> float:
    """Return the summed evidence of a ring's blocks, less the penalty for each changepoint and one more."""
    if len(changepoints) == 0:
        return path.score(np.array([0, len(path)]), penalty)
    totals = path.totals[np.append(changepoints, changepoints[0])]
    totals[-1] += path.totals[-1]
    return path.over(totals).score(np.arange(len(totals)), penalty) - penalty


def _spread(changepoints: Ints) -> list[int]:
    return changepoints[:: max(1, len(changepoints) // _CUTS_IN_ROUND)].tolist()
