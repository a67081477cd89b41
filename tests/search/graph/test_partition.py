"""Passes over a graph that is large enough to be shared among threads, against sparse matrices."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from bbnd.base import threads
from bbnd.base.adjacency import as_matrix, from_faces
from bbnd.search.graph.expand import touching_others
from bbnd.search.graph.partition import as_graph, contract, within_blocks
from bbnd.search.graph.scan import most_nearby

NODES = 30_001


@pytest.fixture(params=[1, 2, 5])
def graph(request, rng, monkeypatch):
    monkeypatch.setattr(threads, "_chosen", request.param)
    faces = from_faces(NODES, *rng.integers(NODES, size=(2, 2 * NODES)), rng.integers(1, 4, 2 * NODES))
    return as_graph(rng.integers(1, 9, (NODES, 2)), faces)


@pytest.fixture(params=[0, 0.9], ids=["even", "one large block"])
def labels(request, rng):
    return (rng.integers(50, size=NODES) * (rng.random(NODES) >= request.param)).astype(np.int32)


def test_contraction_adds_up_statistics_and_boundaries(graph, labels):
    members, blocks = csr_array((np.ones(NODES), (labels, np.arange(NODES)))), contract(graph, labels)
    shared = (members @ as_matrix(graph.adjacency) @ members.T).toarray()
    np.testing.assert_array_equal(as_matrix(blocks.adjacency).toarray(), shared * (1 - np.eye(50)))
    np.testing.assert_array_equal(blocks.statistics, members @ graph.statistics)


def test_arcs_between_blocks_are_found(graph, labels):
    arcs = as_matrix(graph.adjacency).tocoo()
    inner = labels[arcs.row] == labels[arcs.col]
    np.testing.assert_array_equal(np.flatnonzero(touching_others(graph.adjacency, labels)), np.unique(arcs.row[~inner]))
    kept = as_matrix(within_blocks(graph, labels).adjacency).tocoo()
    np.testing.assert_array_equal([*kept.coords, kept.data], np.array([*arcs.coords, arcs.data])[:, inner])


def test_the_greatest_nearby_value_is_found(graph, rng):
    values, arcs = rng.normal(size=NODES), as_matrix(graph.adjacency).tocoo()
    expected = values.copy()
    np.maximum.at(expected, arcs.row, values[arcs.col])
    np.testing.assert_array_equal(most_nearby(graph.adjacency, values), expected)
