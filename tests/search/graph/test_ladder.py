import networkx as nx
import numpy as np
import plain
import pytest
from scipy.stats import binom, chi2_contingency

import bbnd
from bbnd.base.adjacency import from_faces
from bbnd.search.graph.partition import as_graph
from bbnd.search.graph.scan import scan


def without_ladder(blocks):
    weight = blocks.options["boundary_weight"] * (1 + 1e-9)  # no table covers a weight of one's own
    return bbnd.coalesce(blocks.cells, penalty=blocks.options["penalty"], boundary_weight=weight)


def test_the_scan_is_the_g_test_of_a_bell_made_by_matrix_powers(rng):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(9, 9))
    volumes = rng.uniform(0.5, 2, 81)
    counts = rng.poisson(20 * volumes)
    graph = as_graph(np.column_stack([counts, volumes]), from_faces(81, *np.array(grid.edges).T))
    closed = nx.to_numpy_array(grid) + np.eye(81)
    bells = np.linalg.matrix_power(closed / closed.sum(axis=1)[:, None], 3) / closed.sum(axis=1)
    bells *= (bells @ volumes / (bells**2 @ volumes))[:, None]
    heights, exact = scan(graph, np.zeros(81, np.int32)), []
    for bell in bells:
        seen, share = bell @ counts, bell @ volumes / volumes.sum()
        table = [[seen, counts.sum() - seen], [1e9 * share, 1e9 * (1 - share)]]
        statistic = chi2_contingency(table, correction=False, lambda_="log-likelihood").statistic
        exact.append(np.sign(seen - counts.sum() * share) * np.sqrt(abs(statistic)))
    scanned = heights != 0  # only the peaks and dips are
    np.testing.assert_allclose(heights[scanned], np.array(exact)[scanned], atol=5e-3)
    assert (heights.min(), heights.max()) == pytest.approx((min(exact), max(exact)), rel=0.1)


@pytest.mark.parametrize(("shape", "width", "sign"), [((150, 150), 14, 1), ((150, 150), 14, -1), ((30, 30, 30), 4, 1)])
def test_a_wide_faint_feature_is_found_where_the_cells_alone_miss_it(rng, shape, width, sign):
    centre = np.multiply(shape, 0.45)
    bell = np.exp(-((np.indices(shape).T - centre) ** 2).sum(axis=-1).T / (2 * width**2))
    mean = 4 + sign * 9 * bell * np.sqrt(4 / (bell**2).sum())  # a signal to noise of 9
    results = [bbnd.segment_counts(rng.poisson(mean)) for _ in range(5)]
    for blocks in results:
        found = blocks.labels == (sign * blocks.rates).argmax()
        assert np.linalg.norm(np.argwhere(found).mean(axis=0) - centre) < 1.5 * width
    assert max(len(blocks) for blocks in results) <= 3  # a core may have a shell round it
    assert sum(len(without_ladder(blocks)) > 1 for blocks in results) <= 2


def test_the_ladder_only_divides_blocks_and_leaves_them_connected(rng):
    rows, columns = np.indices((110, 110))
    mean = 5 + 0.5 * (columns > 60) + 30 * (np.hypot(rows - 20, columns - 20) < 4)
    blocks = bbnd.segment_counts(rng.poisson(mean))
    fine = without_ladder(blocks)
    assert len(fine) < len(blocks) == len(set(zip(blocks.block_of_cell, fine.block_of_cell, strict=True)))
    assert plain.all_connected(blocks.cells.graph, blocks.block_of_cell)
    assert np.mean((blocks.labels == blocks.labels[55, 100]) == (columns > 60)) > 0.85


def test_the_ladder_keeps_to_its_share_of_the_false_alarms(rng):
    results = [bbnd.segment_counts(rng.poisson(8, (30, 30)), false_alarm=0.2) for _ in range(300)]
    added = sum(len(blocks) > len(without_ladder(blocks)) for blocks in results if len(blocks) > 1)
    assert 1 <= added <= binom.ppf(0.999, 300, 0.055)
