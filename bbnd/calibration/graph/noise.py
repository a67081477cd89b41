"""Structureless cells of each kind, and the critical penalties that they give."""

import numpy as np
from numpy.random import Generator

from bbnd.base.adjacency import as_matrix, from_matrix
from bbnd.base.axes import Axis
from bbnd.base.types import Floats, Ints
from bbnd.calibration.graph.boundaries import Boundaries, weighted_faces
from bbnd.calibration.graph.table import Kind
from bbnd.geometry.cells import Cells
from bbnd.geometry.field import Events, settle_field
from bbnd.geometry.pixels import PixelFrame, PixelLayout, pixel_cells
from bbnd.geometry.voronoi.cells import voronoi_cells
from bbnd.geometry.voronoi.layout import VoronoiLayout
from bbnd.geometry.window.shape import make_window
from bbnd.search.graph.partition import Graph, as_graph


def kind_of(cells: Cells) -> Kind:
    """Describe cells by what decides how noisy they are."""
    assert cells.layout is not None
    occupancy = getattr(cells.layout, "occupancy", None)
    counts_per_pixel = 0.0
    if occupancy is not None and (held := cells.counts > 0).any():  # with means that a few bright sources do not sway
        counts_per_pixel = float(np.exp(np.log(cells.counts[held]).mean()) / np.mean(1 / occupancy[held].astype(float)))
    return Kind(cells.layout.dimension, len(cells), counts_per_pixel, isinstance(cells.layout, PixelLayout))


def graph_of(cells: Cells, trial: Boundaries | None = None) -> Graph:
    """Return the graph that the engine searches."""
    adjacency = cells.adjacency
    if isinstance(layout := cells.layout, VoronoiLayout | PixelLayout):
        adjacency = weighted_faces(adjacency, layout.dimension, layout.occupancy, layout.at_wall, trial)
    return as_graph(cells.statistics, adjacency)


def graph_of_groups(cells: Cells, groups: Graph, hosts: Ints, group_of_cell: Ints, counts: Ints) -> Graph:
    """Return the graph to search when only the `hosts` hold events, and each has taken in a group of the cells."""
    adjacency = groups.adjacency
    if isinstance(layout := cells.layout, VoronoiLayout | PixelLayout):
        if layout.dimension <= 3:
            adjacency = adjacency._replace(boundary=np.ones_like(adjacency.boundary))
        own_share = cells.volumes[hosts] / np.bincount(group_of_cell, cells.volumes)
        occupancy = None if layout.occupancy is None else layout.occupancy[hosts] * own_share
        at_wall = np.bincount(group_of_cell, layout.at_wall) > 0
        adjacency = weighted_faces(adjacency, layout.dimension, occupancy, at_wall)
    return as_graph(np.column_stack([counts, groups.statistics[:, 1]]), adjacency)


def flat_cells(
    rng: Generator, dimension: int, cells: int, events_per_site: float, pixels: bool, engine: str = "auto"
) -> Cells:
    """Draw about so many cells of uniform events in a cube: at continuous positions, in pixels, or rounded."""
    if events_per_site == 0:
        return _in_box(rng.random((cells, dimension)), np.zeros(dimension), np.ones(dimension), None, engine)
    sites = cells / -np.expm1(-events_per_site)
    shape = [max(2, round(sites ** (1 / dimension)))] * (dimension - 1)
    shape.append(max(2, round(sites / np.prod(shape))))
    counts = rng.poisson(events_per_site, shape)
    if pixels or not counts.any():
        return pixel_cells(counts, np.ones(shape), PixelFrame(tuple(np.arange(size + 1.0) for size in shape)))
    points = np.repeat(np.argwhere(counts), counts[counts > 0], axis=0)
    return _in_box(points.astype(float), np.full(dimension, -0.5), np.subtract(shape, 0.5), 1, engine)


def _in_box(points: Floats, low: Floats, high: Floats, resolution: float | None, engine: str) -> Cells:
    events, box = Events(points, (Axis(),) * len(low)), make_window(low, high)
    field, working = settle_field(events, box, None, scales=None, periodic=None, sky=False, resolution=resolution)
    return voronoi_cells(working, field, engine)


def reshuffled(graph: Graph, rng: Generator) -> Graph:
    """Deal the graph's events out again, in proportion to volume."""
    counts, volumes = graph.statistics.T
    dealt = rng.multinomial(round(counts.sum()), volumes / volumes.sum())
    return as_graph(np.column_stack([dealt, volumes]), graph.adjacency)


def patch_of(graph: Graph, nodes: int) -> Graph:
    """Return a compact part of a large graph, with its share of the events."""
    if len(graph.statistics) <= nodes:
        return graph
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    matrix = as_matrix(graph.adjacency)
    kept = reverse_cuthill_mckee(matrix, symmetric_mode=True)[-nodes:]  # breadth first from the rim
    matrix, volumes = matrix[kept][:, kept], graph.statistics[kept, 1]
    rate = np.divide(*graph.statistics.sum(axis=0))
    return as_graph(np.column_stack([rate * volumes, volumes]), from_matrix(matrix))
