"""Joining the tiles: the engine of one machine, run on the client over the graph of their blocks and patches."""

from typing import NamedTuple

import numpy as np

from bbnd.base.adjacency import from_faces
from bbnd.base.types import Ints
from bbnd.models.evidence import Evidence
from bbnd.models.prior import Prior
from bbnd.search.graph.engine import search
from bbnd.search.graph.ladder import add_wide_blocks
from bbnd.search.graph.partition import Graph, as_graph, connected_parts, contract
from bbnd.search.graph.refine import Partition, refine
from bbnd.tiled.cells import TILE
from bbnd.tiled.patches import Sketch, Verdict


class Joined(NamedTuple):
    """The whole field's blocks, on the graph of patches, and which of those each tile sees."""

    partition: Partition
    graph: Graph
    nodes: list[Ints]

    @property
    def verdicts(self) -> list[Verdict]:
        """What each tile must be told of the blocks."""
        return [_verdict(self.partition, nodes) for nodes in self.nodes]

    def with_wide_blocks(self, evidence: Evidence, prior: Prior) -> "Joined":
        """Scan the whole field for what is wide and faint. This comes last, as polishing would wear it away."""
        return self._replace(partition=add_wide_blocks(self.graph, self.partition, evidence, prior))


def join(sketches: list[Sketch], evidence: Evidence, prior: Prior) -> Joined:
    """Merge the tiles' blocks, and refine them patch by patch."""
    starts = np.cumsum([0, *(len(sketch.labels) for sketch in sketches)])
    nodes = [starts[sketch.names // TILE] + sketch.names % TILE for sketch in sketches]
    sides = (
        (node[sketch.first], node[sketch.second], sketch.boundary) for node, sketch in zip(nodes, sketches, strict=True)
    )
    adjacency = from_faces(int(starts[-1]), *map(np.concatenate, zip(*sides, strict=True)))
    graph = as_graph(np.vstack([sketch.statistics for sketch in sketches]), adjacency)

    labels = np.unique(np.concatenate([sketch.labels for sketch in sketches]), return_inverse=True)[1]
    parts = connected_parts(graph.adjacency, labels.astype(np.int32))
    merged = search(contract(graph, parts), evidence, prior)[0]
    best = refine(graph, merged._replace(labels=merged.labels[parts]), evidence, prior)
    return Joined(best, graph, nodes)


def _verdict(partition: Partition, nodes: Ints) -> Verdict:
    blocks, place = np.unique(partition.labels[nodes], return_inverse=True)
    return Verdict(blocks, partition.blocks.statistics[blocks], place.astype(np.int32))
