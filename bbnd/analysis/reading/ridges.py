"""Ridges: stretches of a thin filament that pass for peaks.

A filament a few points wide is mostly rim. Its blocks take in or shed huge rim cells almost at random, so their rates
rise and fall along it although the number of points within a fixed distance does not.
"""

import numpy as np

from bbnd.analysis.reading.terrain import Terrain
from bbnd.base.types import Floats, Ints
from bbnd.geometry.moments import shortest

#: On a filament, this many neighbours spread this many times farther along it than across.
_NEIGHBOURS, _THIN = 60, 2.0
#: A peak is measured in balls that hold half its points, within these limits.
_FEWEST, _MOST = 15, 400
#: A ridge dips by under so many standard deviations in such balls, and keeps this share of the rate among neighbours.
_DIP, _SHALLOW = 3.0, 0.25
#: It leads to a peak once it takes in this many of that one's cells that are nearly as crowded as its own top.
_ARRIVED, _NEARLY = 10, 0.85


def ridge_from(terrain: Terrain, own: Ints, greater: Ints, local_rates: Floats) -> int | None:
    """Return the greater peak to which the points run on from these cells with no real dip, if there is one.

    `greater` gives the peak of each cell, or -1 if it has none or a lesser one.
    """
    sites, size = terrain.space[1], int(np.clip(len(own) // 2, _FEWEST, _MOST))
    if len(sites) <= 2 * max(size, _NEIGHBOURS) or len(own) == 0 or terrain.blocks.cells.counts[own].mean() > 1.2:
        return None  # a cell with several events measures its own rate, and is no artefact
    core = own[np.argsort(-local_rates[own], kind="stable")[:size]]
    tried = core[:: 1 + len(core) // 20]
    if not _is_thin(terrain, tried):
        return None
    radius = float(np.median(terrain.index.query(sites[tried], [size])[0]))
    lowest_count, lowest_rate = size - _DIP * np.sqrt(1.5 * size), _SHALLOW * np.median(local_rates[core])
    seen, front, arrivals = np.zeros(len(sites), bool), core, np.empty(0, int)
    while len(front):
        seen[front] = True
        front = front[local_rates[front] > lowest_rate]
        counts = terrain.index.query_ball_point(sites[front], radius, return_length=True)
        arrivals = np.append(arrivals, greater[front[(counts >= _NEARLY * size) & (greater[front] >= 0)]])
        if (tally := np.bincount(arrivals)).max(initial=0) >= max(_ARRIVED, size // 2):
            return int(tally.argmax())
        beside = np.unique(terrain.all_nearest[1][front[counts > lowest_count]])
        front = beside[~seen[beside]]
    return None


def _is_thin(terrain: Terrain, cells: Ints) -> bool:
    frame, sites = terrain.space
    offsets = shortest(sites[terrain.index.query(sites[cells], _NEIGHBOURS)[1]] - sites[cells, None], frame)
    spreads = np.linalg.svd(offsets - offsets.mean(axis=1, keepdims=True), compute_uv=False)
    return bool(np.mean(spreads[:, 0] > _THIN * spreads[:, -1]) > 0.5)
