import pickle

import astropy.units as u
import networkx as nx
import numpy as np
import plain
import pytest
import shapely
from sklearn.metrics import adjusted_rand_score

import bbnd

SQUARE = [(0, 1), (0, 1)]


def with_spot(rng, dimension=2, events=1500):
    return np.vstack([rng.random((events, dimension)), rng.uniform(0.3, 0.5, (events // 4, dimension))])


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_bright_box_is_recovered_with_its_rate(rng, dimension):
    points = with_spot(rng, dimension)
    blocks = bbnd.segment(points, window=[(0, 1)] * dimension, false_alarm=0.01)
    assert adjusted_rand_score(((points > 0.3) & (points < 0.5)).all(axis=1), blocks.rates[blocks.labels] > 3000) > 0.85
    assert blocks.counts.sum() == len(points)
    assert blocks.volumes.sum() == pytest.approx(1)
    field = blocks.volumes.argmax()
    assert blocks.rates[field] == pytest.approx(1500, abs=3 * blocks.rate_errors[field])
    assert np.array_equal(blocks.locate(points), blocks.labels)


def test_units_origin_order_and_threads_change_nothing(rng, monkeypatch):
    points = with_spot(rng, events=30_000)
    order = rng.permutation(len(points))
    first = bbnd.segment(points)
    bbnd.set_threads(3)
    monkeypatch.setattr("bbnd.search.graph.partition._THREADED", 1000)
    try:
        second = bbnd.segment(points[order] * 1024 + 4096)
    finally:
        bbnd.set_threads(None)
    assert adjusted_rand_score(first.labels[order], second.labels) == 1
    assert np.sort(second.rates) * 1024**2 == pytest.approx(np.sort(first.rates))


def test_polygons_tile_the_window_and_hold_their_events(rng):
    points = with_spot(rng)
    blocks = bbnd.segment(points, window=SQUARE)
    assert shapely.area(blocks.polygons) == pytest.approx(blocks.volumes)
    assert shapely.contains_xy(np.array(blocks.polygons)[blocks.labels], *points.T).all()
    assert plain.all_connected(blocks.cells.graph, blocks.block_of_cell)


def test_results_are_immutable_and_survive_pickling(rng):
    blocks = bbnd.segment(with_spot(rng), window=SQUARE)
    for array in (blocks.labels, blocks.counts, blocks.volumes, blocks.rates, blocks.block_of_cell):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError):
        blocks.labels = None
    assert np.array_equal(pickle.loads(pickle.dumps(blocks)).labels, blocks.labels)
    assert "<table" in blocks._repr_html_()


def test_locate_takes_one_point_outsiders_and_gaps(rng):
    blocks = bbnd.segment(with_spot(rng), window=SQUARE)
    spot = blocks.rates.argmax()
    assert blocks.locate([0.4, 0.4]).tolist() == [spot]
    assert blocks.locate([[0.4, 0.4], [2, 2], [np.nan, 0]]).tolist() == [spot, -1, -1]
    assert blocks.locate(np.empty((0, 2))).shape == (0,)


def test_units_reach_the_table(rng):
    table = bbnd.segment(with_spot(rng) * u.km).to_table()
    assert (table["volume"].unit, table["rate"].unit, table["x"].unit) == (u.km**2, u.km**-2, u.km)
    assert table["x"][table["rate"].argmax()] == pytest.approx(0.4, abs=0.02)


def test_exposure_explains_a_gradient(rng):
    points = np.column_stack([np.sqrt(rng.random(3000)), rng.random(3000)])
    assert len(bbnd.segment(points, window=SQUARE)) > 1
    assert len(bbnd.segment(points, window=SQUARE, exposure=lambda at: at[:, 0], false_alarm=0.01)) == 1


def test_noise_on_two_chips_is_one_block(rng):
    points = rng.random((600, 2)) + np.outer(rng.integers(2, size=600), [1.5, 0])
    assert (
        len(bbnd.segment(points, window=shapely.box(0, 0, 1, 1) | shapely.box(1.5, 0, 2.5, 1), false_alarm=0.01)) == 1
    )


@pytest.mark.parametrize(
    "points", [[[0.5, 0.5]], [[0.5, 0.5]] * 9, [[0.1, 0.2], [0.7, 0.9]], [[0.2, 0.5], [0.5, 0.5], [0.8, 0.5]]]
)
def test_very_few_events_are_one_block(points):
    blocks = bbnd.segment(points, window=SQUARE)
    assert blocks.counts.tolist() == [len(points)]
    assert len(blocks.sources()) == 0


def test_an_image_is_segmented_against_its_background(rng):
    background = np.add.outer(np.linspace(1, 20, 40), np.zeros(50))
    ratio = np.ones((40, 50))
    ratio[20:30, 10:25] = 2
    blocks = bbnd.segment_counts(rng.poisson(background * ratio), background=background, false_alarm=0.01)
    assert np.count_nonzero(abs(blocks.rates[blocks.labels] - ratio) > 0.1) < 15  # of the 150 that are raised
    assert np.sort(blocks.rates) == pytest.approx([1, 2], rel=0.05)


def test_any_graph_keeps_its_node_order_and_its_separate_parts(rng):
    graph = nx.union(nx.cycle_graph("abcdefgh"), nx.star_graph(4))
    for node, values in graph.nodes(data=True):
        values.update(count=int(rng.poisson(400 if node in ("a", "b", "c") else 50)), volume=1)
    assert plain.parts(graph, bbnd.coalesce(graph, false_alarm=0.01).labels) == {
        frozenset(part) for part in ("abc", "defgh", range(5))
    }


def test_the_graph_of_cells_gives_what_the_cells_do_until_it_is_changed(rng):
    cells = bbnd.tessellate(with_spot(rng, events=300), window=SQUARE)
    assert np.array_equal(bbnd.coalesce(cells.graph).labels, bbnd.coalesce(cells).block_of_cell)
    changed = cells.graph.copy()
    changed.nodes[0]["count"] = 500
    assert bbnd.coalesce(changed, penalty=3).counts.sum() == 874


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"false_alarm": 5}, "false_alarm"),
        ({"false_alarm": np.nan}, "false_alarm"),
        ({"method": "best"}, "method"),
        ({"method": "optimal"}, "only in 1D"),
        ({"dead_time": 1}, "dead_time"),
        ({"penalty": np.inf}, "penalty"),
        ({"boundary_weight": -1}, "boundary_weight"),
        ({"model": "gamma"}, "model"),
        ({"window": [(0, 0.5), (0, 1)]}, "outside"),
    ],
)
def test_bad_options_are_named(rng, options, word):
    with pytest.raises(ValueError, match=word):
        bbnd.segment(rng.random((50, 2)), **options)


@pytest.mark.parametrize(
    ("values", "word"),
    [({"count": 1}, "volume"), ({"count": -1, "volume": 1}, "negative"), ({"count": 1, "volume": 0}, "positive")],
)
def test_bad_graphs_are_named(values, word):
    graph = nx.Graph()
    graph.add_nodes_from("ab", **values)
    with pytest.raises(ValueError, match=word):
        bbnd.coalesce(graph)


@pytest.mark.parametrize("weights", [{"background": np.full((9, 9), 5.0)}, {"exposure": np.ones((9, 9)) * u.ks}])
def test_searching_the_cells_again_gives_rates_of_the_same_kind(rng, tmp_path, weights):
    blocks = bbnd.segment_counts(rng.poisson(5, (9, 9)), edges=[np.arange(10) * u.m] * 2, **weights)
    blocks.save(tmp_path / "saved")
    for cells in (blocks.cells, blocks.cells.graph, bbnd.load(tmp_path / "saved").cells):
        assert repr(bbnd.coalesce(cells).rates) == repr(blocks.rates)


def test_moving_boundaries_is_nearly_as_good_as_another_whole_round_of_a_large_image(rng, monkeypatch):
    across, up = np.indices((300, 300))
    spots = sum(3 * np.exp(-((across - x) ** 2 + (up - y) ** 2) / 18) for x, y in rng.uniform(0, 300, (60, 2)))
    counts = rng.poisson(0.7 + spots)
    options = {"penalty": 8, "boundary_weight": 0.7}  # which leave out the ladder
    monkeypatch.setattr("bbnd.search.graph.refine._DECLINE", np.inf)
    short = bbnd.segment_counts(counts, **options)
    monkeypatch.setattr("bbnd.search.graph.refine._DECLINE", 0)
    whole = bbnd.segment_counts(counts, **options)
    monkeypatch.setattr("bbnd.search.graph.refine._ROUNDS", 1)
    single = bbnd.segment_counts(counts, **options)
    assert short.log_posterior > max(single.log_posterior, whole.log_posterior - len(whole))
