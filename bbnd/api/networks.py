"""Cells from a networkx graph."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from bbnd.base.adjacency import faces, from_faces
from bbnd.base.arrays import as_counts
from bbnd.base.types import Floats
from bbnd.geometry.cells import Cells


def cells_of(source: Any) -> Cells:
    """Return `Cells` as they are, or read them off a graph whose nodes have ``count`` and ``volume``."""
    if isinstance(source, Cells):
        return source
    import networkx as nx

    if not isinstance(source, nx.Graph):
        raise ValueError(
            f"cells must be Cells or a networkx graph, got {type(source).__name__}; see tessellate, or a result's cells"
        )
    if len(source) == 0:
        raise ValueError("the graph is empty: it must have at least one node")
    graph = source.to_undirected() if source.is_directed() else source
    counts = as_counts(_attribute(graph, "count"), "each node's count")[0]
    volumes = _attribute(graph, "volume")
    if (bad := ~((volumes > 0) & np.isfinite(volumes))).any():
        node = list(graph)[bad.argmax()]
        raise ValueError(f"each node's volume must be positive and finite, got {volumes[bad][0]} at node {node!r}")
    index = {node: number for number, node in enumerate(graph)}
    edges = []
    for first, second, boundary in graph.edges(data="boundary", default=1.0):
        if not isinstance(boundary, Real) or not 0 <= float(boundary) < np.inf:
            raise ValueError(f"an edge's boundary must be finite and not negative, got {boundary!r} at {first, second}")
        edges.append((index[first], index[second], boundary))
    ends = np.array(edges, float).reshape(-1, 3).T
    links = from_faces(len(graph), ends[0].astype(int), ends[1].astype(int), ends[2])
    read = Cells(counts, volumes, np.arange(len(graph)), links=links)
    origin = graph.graph.get("cells")
    if not isinstance(origin, Cells) or not _same(origin, read):
        return read
    # An unchanged `Cells.graph` keeps its geometry, and with it its calibration. Labels still follow node order.
    return replace(origin, cell_of_event=read.cell_of_event, notes=())


def _attribute(graph: Any, name: str) -> Floats:
    values = []
    for node, value in graph.nodes(data=name):
        if not isinstance(value, Real):
            raise ValueError(f"every node must have a number for its {name!r}, got {value!r} at node {node!r}")
        values.append(value)
    return np.array(values, float)


def _same(first: Cells, second: Cells) -> bool:
    if not (np.array_equal(first.counts, second.counts) and np.array_equal(first.volumes, second.volumes)):
        return False
    ours, theirs = (np.unique(np.column_stack(faces(cells.adjacency)), axis=0) for cells in (first, second))
    return np.array_equal(ours, theirs)
