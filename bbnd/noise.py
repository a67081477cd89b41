"""Structureless cells of each kind, and the critical penalties that they give."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from bbnd.base.adjacency import as_matrix, from_matrix
from bbnd.base.progress import track
from bbnd.base.types import Floats
from bbnd.geometry.cells import Cells
from bbnd.geometry.layout import VoronoiLayout
from bbnd.geometry.pixels import PixelLayout
from bbnd.models.calibrated import Kind, lowest_penalty, weighted_faces
from bbnd.models.model import Model, prepare
from bbnd.models.prior import Prior
from bbnd.search.engine import critical_penalty
from bbnd.search.partition import Graph, as_graph
from bbnd.tessellation import cells_of_pixels, tessellate


def kind_of(cells: Cells) -> Kind:
    """Describe cells by what decides how noisy they are."""
    assert cells.layout is not None
    occupancy = getattr(cells.layout, "occupancy", None)
    crowding = 0.0
    if occupancy is not None:  # with means that a few bright sources do not sway
        crowding = float(np.exp(np.log(np.maximum(cells.counts, 1)).mean()) / np.mean(1 / occupancy.astype(float)))
    return Kind(cells.layout.dimension, len(cells), crowding, isinstance(cells.layout, PixelLayout))


def graph_of(cells: Cells) -> Graph:
    """Return the graph that the engine searches."""
    adjacency = cells.adjacency
    if isinstance(layout := cells.layout, VoronoiLayout | PixelLayout):
        adjacency = weighted_faces(adjacency, layout.dimension, layout.occupancy, layout.at_wall)
    return as_graph(cells.statistics, adjacency)


def flat_cells(
    rng: Generator, dimension: int, cells: int, events_per_site: float, pixels: bool, engine: str = "auto"
) -> Cells:
    """Draw about so many cells of uniform events in a cube: at continuous positions, in pixels, or rounded."""
    if events_per_site == 0:
        return tessellate(rng.random((cells, dimension)), window=[(0, 1)] * dimension, engine=engine)
    sites = cells / -np.expm1(-events_per_site)
    shape = [max(2, round(sites ** (1 / dimension)))] * (dimension - 1)
    shape.append(max(2, round(sites / np.prod(shape))))
    counts = rng.poisson(events_per_site, shape)
    if pixels or not counts.any():
        return cells_of_pixels(counts)
    points = np.repeat(np.argwhere(counts), counts[counts > 0], axis=0)
    return tessellate(points, window=[(-0.5, size - 0.5) for size in shape], resolution=1, engine=engine)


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


def critical_penalties(
    draw: Callable[[], Graph], trials: int, model: Model, boundary_weight: float, refine: bool = True
) -> Floats:
    """Search `trials` draws of noise, and return the least penalty that silences each."""
    found = np.empty(trials)
    for trial in track(range(trials), "calibrating"):
        graph = draw()
        # Only the upper half matters, and a search that starts from there is usually silent at once.
        start = np.quantile(found[:trial], 0.4) if trial >= 20 else lowest_penalty(graph.statistics[:, 0].mean())
        prior = Prior(float(start), boundary_weight)
        found[trial] = critical_penalty(graph, prepare(model, graph.statistics)[1], prior, refine)
    return found
