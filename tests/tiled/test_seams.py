"""No seam shows in the blocks."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from bbnd import segment, tessellate
from bbnd.base.adjacency import faces


def cube(dimension):
    return [(0, 1)] * dimension


@pytest.mark.parametrize(("dimension", "radius"), [(2, 0.1), (3, 0.2)])
def test_clear_structure_is_found_as_on_one_machine(tiled, rng, ball, dimension, radius):
    sources = [ball(2500, [0.5] * dimension, radius), ball(800, [0.2] * dimension, radius / 2)]
    points = rng.permutation(np.vstack([rng.random((6000, dimension)), *sources]))
    blocks, whole = tiled(points, tiles=8, window=cube(dimension)), segment(points, window=cube(dimension))
    labels = blocks.labels.compute()
    assert adjusted_rand_score(labels, whole.labels) >= 0.95

    cells = whole.cells
    assert (np.bincount(labels) == blocks.counts).all()
    assert np.bincount(labels, cells.volumes[cells.cell_of_event]) == pytest.approx(blocks.volumes, rel=1e-9)
    assert blocks.volumes.sum() == pytest.approx(1, rel=1e-12)
    assert blocks.log_posterior == pytest.approx(whole.log_posterior, abs=25)


@pytest.mark.parametrize(("dimension", "radius"), [(2, 0.02), (3, 0.07)])
def test_a_faint_source_where_four_tiles_meet_is_one_block(tiled, rng, ball, dimension, radius):
    """The field is squat, so that the first two axes are the ones cut."""
    centre = [0.5, 0.5, 0.25][:dimension]
    window = [(0, 1), (0, 1), (0, 0.5)][:dimension]
    points = np.vstack([ball(55, centre, radius), rng.random((8000, dimension)) * 2 * centre])
    blocks, whole = tiled(points, window=window), segment(points, window=window)
    assert len(blocks) == len(whole) == 2
    labels = blocks.labels.compute()
    assert np.mean(labels[:55] == blocks.rates.argmax()) > 0.5
    assert adjusted_rand_score(labels, whole.labels) > 0.9


@pytest.mark.parametrize(("dimension", "radius", "excess"), [(2, 0.3, 2200), (3, 0.38, 2600)])
def test_a_large_faint_region_across_many_tiles_is_one_block(tiled, rng, ball, dimension, radius, excess):
    points = np.vstack([rng.random((20_000, dimension)), ball(excess, [0.5] * dimension, radius)])
    blocks = tiled(points, tiles=12, window=cube(dimension))
    assert len(blocks) == 2
    inside = np.linalg.norm(points - 0.5, axis=1) < radius
    assert np.mean(inside == (blocks.labels.compute() == blocks.rates.argmax())) > 0.85


def test_boundaries_on_a_slope_do_not_follow_the_seams(tiled, rng):
    """The rate rises along the diagonal, so each tile alone would choose levels of its own."""
    points = rng.random((40_000, 2))
    points = points[rng.random(len(points)) < 0.1 + 0.45 * points.sum(axis=1)]
    blocks, cells = tiled(points, window=cube(2)), tessellate(points, window=cube(2))
    labels = blocks.locate(cells.layout.sites)
    first, second, _ = faces(cells.adjacency)
    for axis in range(2):  # the seams are near the medians
        side = cells.layout.sites[:, axis] < np.median(points[:, axis])
        assert np.mean((labels[first] != labels[second])[side[first] != side[second]]) < 0.2
    assert len(blocks) >= 3


@pytest.mark.parametrize("dimension", [2, 3])
def test_noise_alarms_as_it_does_on_one_machine(tiled, rng, dimension):
    fields, options = rng.random((10, 4000, dimension)), {"window": cube(dimension), "false_alarm": 0.2}
    with ThreadPoolExecutor(3) as pool:
        alarms = np.array(list(pool.map(lambda points: len(tiled(points, **options)) > 1, fields)))
    assert alarms.sum() <= 5  # 2 are expected
    assert np.sum(alarms != [len(segment(points, **options)) > 1 for points in fields]) <= 2


def test_an_exposure_map_hides_a_step_and_its_gaps_are_left_out(tiled, rng):
    exposure = np.array([[1.0, 1, 1], [1, 0, 1], [0.3, 0.3, 0.3]])
    points = rng.random((8000, 2))
    seen = exposure[tuple((points * 3).astype(int).T)]
    points = np.vstack([[[0.5, 0.5]], points[rng.random(len(points)) < seen]])
    blocks = tiled(points, exposure=exposure, window=cube(2), false_alarm=0.01)
    assert len(blocks) == 1
    assert blocks.volumes[0] == pytest.approx(exposure.mean(), rel=0.005)
    assert blocks.labels[:2].compute().tolist() == [-1, 0]
    assert blocks.notes == (f"Left out 1 of {len(points):,} events, which lie where there is no exposure.",)


def test_ties_share_a_block_and_a_source_across_a_periodic_edge_is_whole(tiled, rng, ball):
    points = np.floor(np.vstack([ball(800, [0, 0.5], 0.08) % 1, rng.random((8000, 2))]) * 80)
    options = {"window": [(-0.5, 79.5)] * 2, "periodic": {0: 80}}
    blocks = tiled(points, **options)
    labels = blocks.labels.compute()
    assert adjusted_rand_score(labels, segment(points, **options).labels) >= 0.95
    assert (np.bincount(labels) == blocks.counts).all()
    source = blocks.to_table()[blocks.counts.argsort()[-2]]
    assert ((source["x"] + 40) % 80, source["y"]) == pytest.approx((39.5, 39.5), abs=1)


def test_whole_pixels_with_exact_times_are_not_structure(tiled, rng):
    points = np.c_[rng.integers(8, size=(6000, 2)), rng.random(6000) * 8]
    blocks = tiled(points, false_alarm=0.005)
    assert blocks.volumes == pytest.approx([512], rel=0.01)
