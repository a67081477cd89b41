import networkx as nx
import numpy as np
import pytest

from bbnd.analysis.peaks.tree import merge_tree


def path(*heights, edge_heights=None):
    edges = np.c_[np.arange(len(heights) - 1), np.arange(1, len(heights))]
    return merge_tree(np.array(heights, float), edges, edge_heights)


def test_three_peaks_on_a_path():
    tree = path(9, 1, 5, 3, 7, 6)
    assert tree.summit.tolist() == [0, 4, 2]
    assert tree.saddle.tolist() == [-np.inf, 1, 3]
    assert tree.joins.tolist() == [-1, 0, 1]
    assert tree.crossing.tolist() == [[-1, -1], [2, 1], [2, 3]]
    assert tree.peak_of_node.tolist() == [0, 0, 2, 1, 1, 1]


def test_an_edge_that_dips_parts_its_ends():
    assert len(path(3, 2, 1)) == 1
    tree = path(3, 2, 1, edge_heights=np.array([0.5, 7]))
    assert (tree.summit.tolist(), tree.saddle[1], tree.peak_of_node.tolist()) == ([0, 1], 0.5, [0, 1, 1])


def test_a_ring_is_crossed_at_its_higher_pass():
    tree = merge_tree(np.array([9.0, 2, 7, 4]), np.array([[0, 1], [1, 2], [2, 3], [3, 0]]))
    assert (tree.saddle[1], tree.crossing[1].tolist()) == (4, [2, 3])


def test_each_connected_part_has_a_root_that_no_test_removes():
    tree = merge_tree(np.array([1.0, 2, 3]), np.array([[0, 1]])).pruned(lambda tree: np.zeros(len(tree), bool))
    assert (tree.summit.tolist(), tree.joins.tolist(), tree.peak_of_node.tolist()) == ([2, 1], [-1, -1], [1, 1, 0])


def test_a_plateau_is_one_peak():
    assert path(2, 2, 2, 2).peak_of_node.tolist() == [0, 0, 0, 0]


def test_a_lost_basin_goes_across_its_saddle():
    tree = path(9, 4, 8, 2, 3)
    assert tree.joins.tolist() == [-1, 0, 0]
    assert tree.keeping(np.array([True, True, False])).peak_of_node.tolist() == [0, 0, 1, 1, 1]


def test_pruning_by_prominence():
    heights = np.array([9.0, 1, 5, 3, 7, 6])
    tree = path(*heights).pruned(lambda tree: heights[tree.summit] - tree.saddle > 2)
    assert (tree.summit.tolist(), tree.saddle[1], tree.peak_of_node.tolist()) == ([0, 4], 1, [0, 0, 1, 1, 1, 1])


@pytest.mark.parametrize("seed", range(5))
def test_saddles_are_where_level_sets_first_hold_a_higher_node(seed):
    rng = np.random.default_rng(seed)
    heights, edges, dips = rng.random(30), rng.integers(30, size=(45, 2)), 2 * rng.random(45)
    levels = np.minimum(heights[edges].min(axis=1), dips)
    expected = {}
    for node in range(30):
        expected[node] = (-np.inf, node)
        for level in np.sort(levels):
            graph = nx.Graph([(node, node), *edges[levels >= level].tolist()])
            top = max(nx.node_connected_component(graph, node), key=heights.__getitem__)
            expected[node] = (level, top) if top != node else expected[node]
    tree = merge_tree(heights, edges, dips)
    met = np.where(tree.joins < 0, tree.summit, tree.summit[tree.joins])
    found = dict(zip(tree.summit.tolist(), zip(tree.saddle, met, strict=True), strict=True))
    assert found == {node: meeting for node, meeting in expected.items() if meeting[0] < heights[node]}
