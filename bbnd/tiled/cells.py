"""The whole field's cells, built a tile at a time, and the overlap that each tile borrows.

Leaving sites out can only enlarge a cell. So a tile first builds its cells among its own sites and a sparse sample of
the rest, and no site has a true neighbour beyond twice its cell's radius. The few whose reach crosses a seam are the
tile's *ghost sites*. With those of the tiles round it, a tile's cells are exact, however uneven the density.

The overlap is then made of finished cells: a tile's *halo* is those within so many cells' widths of a seam.
"""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from bbnd.base.adjacency import as_matrix, from_faces
from bbnd.base.types import Bools, Floats, Ints
from bbnd.calibration.graph.boundaries import weighted_faces
from bbnd.geometry.moments import shortest
from bbnd.geometry.voronoi.cells import Field, voronoi_cells
from bbnd.geometry.voronoi.clipping import clipped_cells
from bbnd.geometry.voronoi.domain import make_domain
from bbnd.geometry.voronoi.layout import VoronoiLayout
from bbnd.geometry.voronoi.tree import build_tree
from bbnd.search.graph.partition import Graph, as_graph
from bbnd.tiled.tiling import Tiling

#: The name of a cell or a patch is its tile's number times this, plus its number in the tile.
TILE = 2**32
#: The width of the overlap in cells, by dimension. A source that is any wider shows in the part that a tile sees.
OVERLAP = {2: 24, 3: 6}
_DENSEST = 16
_SLACK = 1.001


@dataclass(frozen=True, eq=False)
class Plan:
    """What every tile is told."""

    field: Field
    tiling: Tiling
    landmarks: Floats  # a sparse sample of all the sites


class Sites(NamedTuple):
    """Distinct positions in working coordinates, in order of name, and how far from each it could matter."""

    names: Ints
    positions: Floats
    counts: Ints
    reach: Floats

    def where(self, kept: Bools) -> "Sites":
        """Return some of the sites."""
        return Sites._make(column[kept] for column in self)


class Piece(NamedTuple):
    """Finished cells. A face is kept with the cell that has the lower name."""

    sites: Sites
    volumes: Floats
    occupancy: Floats  # 0 for continuous positions
    at_wall: Bools
    first: Ints  # of each face, the place of its cell in this piece
    second: Ints  # and the name of the other
    boundary: Floats

    def where(self, kept: Bools) -> "Piece":
        """Return some of the cells, with their faces."""
        listed, place = kept[self.first], np.cumsum(kept, dtype=np.int32) - 1
        cells = self.sites.where(kept), self.volumes[kept], self.occupancy[kept], self.at_wall[kept]
        return Piece(*cells, place[self.first[listed]], self.second[listed], self.boundary[listed])


class Account(NamedTuple):
    """What the model and the prior need to know of a tile, and the tiles that borrow from it."""

    cells: int
    lattice_sites: float  # that its cells span; 0 for continuous positions
    log_counts: float  # summed over the cells
    statistics: Floats  # of its densest cells, and of all the others together
    borrowers: list[int]


class Tile(NamedTuple):
    """A tile's own cells among those that it borrows, in order of name."""

    names: Ints
    graph: Graph
    own: slice
    positions: Floats  # these two are of its own cells only
    at_wall: Bools


def find_sites(events: Floats, tile: int, *, plan: Plan) -> tuple[Sites, Sites, list[int]]:
    """Return a tile's sites, its ghost sites, and the tiles that those reach."""
    frame, window, tiling = plan.field.frame, plan.field.window, plan.tiling
    tree, site_of_row = build_tree(np.vstack([events, plan.landmarks[tiling.tile_of(plan.landmarks) != tile]]))
    offset = abs(frame.origin / frame.scales).sum()
    radii = clipped_cells(tree, make_domain(window.low, window.high, window.planes, frame.periods > 0, offset)).radii
    counts = np.bincount(site_of_row[: len(events)], minlength=len(radii))
    own = np.flatnonzero(counts)
    sites = Sites(tile * TILE + np.arange(len(own)), tree.sites[own], counts[own], 2 * _SLACK * radii[own])
    ghost_sites = sites.where(tiling.depths(sites.positions, tile) <= sites.reach)
    return sites, ghost_sites, tiling.within_reach(ghost_sites.positions, ghost_sites.reach, tile)


def build_cells(sites: Sites, ghosts: list[Sites], tile: int, *, plan: Plan) -> tuple[Piece, Piece, Account]:
    """Return a tile's cells, its halo and its account."""
    tiling, count = plan.tiling, len(sites.names)
    near = [
        sites,
        *(
            ghost_sites.where(tiling.distances(ghost_sites.positions, tile) <= ghost_sites.reach)
            for ghost_sites in ghosts
        ),
    ]
    names, positions = np.concatenate([part.names for part in near]), np.vstack([part.positions for part in near])
    cells = voronoi_cells(positions, plan.field, "compiled")
    layout, own = cast(VoronoiLayout, cells.layout), cells.cell_of_event[:count]
    links = as_matrix(cells.adjacency)[own]
    row_of_cell = np.empty(len(cells), np.int32)
    row_of_cell[cells.cell_of_event] = np.arange(len(names))
    first, other = np.repeat(np.arange(count, dtype=np.int32), np.diff(links.indptr)), row_of_cell[links.indices]

    widths = _widths(layout.sizes[own] / plan.field.frame.unit_volume, first, other, positions.shape[1])
    reach, across = OVERLAP[positions.shape[1]] * widths, other >= count
    spans = shortest(positions[first[across]] - positions[other[across]], plan.field.frame)
    np.maximum.at(reach, first[across], _SLACK * np.linalg.norm(spans, axis=1))  # a neighbour is always lent

    occupancy = np.zeros(count, np.float32) if layout.occupancy is None else layout.occupancy[own]
    once = names[first] < names[other]
    columns = cells.volumes[own], occupancy, layout.at_wall[own], first[once], names[other[once]], links.data[once]
    piece = Piece(sites._replace(reach=reach), *columns)
    halo = piece.where(tiling.depths(sites.positions, tile) <= reach)
    borrowers = tiling.within_reach(halo.sites.positions, halo.sites.reach, tile)
    sums = (1 / occupancy[occupancy > 0]).sum(dtype=float), np.log(sites.counts).sum()
    return piece, halo, Account(count, *sums, _densest_and_rest(piece), borrowers)


def _widths(sizes: Floats, first: Ints, other: Ints, dimension: int) -> Floats:
    """Return the typical width of the cells round each one, so that the overlap has a smooth edge."""
    first, other = first[other < len(sizes)], other[other < len(sizes)]
    logs, members = np.log(sizes), 1 + np.bincount(first, minlength=len(sizes))
    for _ in range(2):
        logs = (logs + np.bincount(first, logs[other], len(sizes))) / members
    return np.exp(logs / dimension)


def _densest_and_rest(piece: Piece) -> Floats:
    statistics = np.column_stack([piece.sites.counts, piece.volumes])
    if len(statistics) <= _DENSEST:
        return statistics
    order = np.argpartition(piece.volumes / piece.sites.counts, _DENSEST)
    return np.vstack([statistics[order[:_DENSEST]], statistics[order[_DENSEST:]].sum(axis=0)])


def add_overlap(piece: Piece, halos: list[Piece], tile: int, *, plan: Plan) -> Tile:
    """Join a tile's cells and the near parts of other tiles' halos into the graph that it searches."""
    borrowed = (halo.where(plan.tiling.distances(halo.sites.positions, tile) <= halo.sites.reach) for halo in halos)
    pieces = sorted([piece, *borrowed], key=lambda part: part.sites.names[0])
    starts = np.cumsum([0, *(len(part.volumes) for part in pieces)]).tolist()
    rows = (
        (part.sites.names, part.sites.counts, part.volumes, part.occupancy, part.first + start, *part[-2:])
        for part, start in zip(pieces, starts, strict=False)
    )
    names, counts, volumes, occupancy, first, second, boundary = map(np.concatenate, zip(*rows, strict=True))
    place = np.minimum(np.searchsorted(names, second), len(names) - 1).astype(np.int32)
    present = names[place] == second
    adjacency = from_faces(len(names), first[present], place[present], boundary[present])
    at_wall = np.concatenate([part.at_wall for part in pieces])
    adjacency = weighted_faces(adjacency, len(plan.tiling.periods), occupancy if occupancy.any() else None, at_wall)
    own = slice(*np.searchsorted(names, [tile * TILE, (tile + 1) * TILE]).tolist())
    graph = as_graph(np.column_stack([counts, volumes]), adjacency)
    return Tile(names, graph, own, piece.sites.positions, piece.at_wall)
