"""The promise of `false_alarm`, on noise that the tables never saw. A high rate makes few trials decisive."""

import networkx as nx
import numpy as np
import pytest
from scipy.stats import binom

import bbnd
from bbnd.base.adjacency import faces
from bbnd.calibration.graph.noise import graph_of
from bbnd.calibration.graph.table import Kind, extrapolations, look_up_graph

RATE, TRIALS = 0.2, 150
VIGNETTING = np.exp(-(np.mgrid[-1:1:20j, -1:1:20j] ** 2).sum(axis=0))


def assert_true_rate(search):
    low, high = binom.interval(0.9995, TRIALS, RATE)
    assert low <= sum(len(search()) > 1 for _ in range(TRIALS)) <= high


@pytest.mark.parametrize(("events", "dimension"), [(60, 2), (600, 2), (200, 3), (100, 5), (100, 8)])
def test_events(rng, events, dimension):
    window = [(0, 1)] * dimension
    assert_true_rate(lambda: bbnd.segment(rng.random((events, dimension)), window=window, false_alarm=RATE))


@pytest.mark.parametrize("sides", [(30, 1), (6, 6, 1)])
def test_a_window_that_is_mostly_wall(rng, sides):
    window = [(0, side) for side in sides]
    assert_true_rate(lambda: bbnd.segment(rng.random((600, len(sides))) * sides, window=window, false_alarm=RATE))


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_window_with_no_wall(rng, dimension):
    torus = dict.fromkeys(range(dimension), (0, 1))
    assert_true_rate(lambda: bbnd.segment(rng.random((400, dimension)), periodic=torus, false_alarm=RATE))


def test_only_faces_that_meet_the_wall_have_an_edge_correction():
    exposure = np.ones((30, 30)) * (np.arange(30) != 12)
    cells = bbnd.segment_counts(np.full((30, 30), 9) * (exposure > 0), exposure=exposure).cells
    first, second, boundary = faces(graph_of(cells).adjacency)
    dear = boundary > 1.5 * boundary.min()
    border = np.setdiff1d(cells.cell_of_event, cells.cell_of_event[1:-1, 1:-1])
    np.testing.assert_array_equal(np.union1d(first[dear], second[dear]), border)


@pytest.mark.parametrize("events", [150, 1500])
def test_events_rounded_to_pixels(rng, events):
    assert_true_rate(lambda: bbnd.segment(rng.integers(20, size=(events, 2)), false_alarm=RATE))


@pytest.mark.parametrize("mean", [0.4, 5, 1e5])
def test_images(rng, mean):
    assert_true_rate(lambda: bbnd.segment_counts(rng.poisson(mean * VIGNETTING), exposure=VIGNETTING, false_alarm=RATE))


def test_a_users_own_window_and_model(rng):
    window, model = [(0, 40), (0, 1)], bbnd.PoissonGamma(2, 1)

    def draw():
        return bbnd.tessellate(rng.random((80, 2)) * [40, 1], window=window)

    penalty = bbnd.calibrate(draw(), model=model, false_alarm=RATE, trials=300)
    assert_true_rate(lambda: bbnd.coalesce(draw(), model=model, penalty=penalty))


def test_a_bare_graph_is_calibrated_on_the_spot(rng):
    tree = nx.balanced_tree(3, 3)

    def draw():
        for _, values in tree.nodes(data=True):
            values.update(count=int(rng.poisson(6)), volume=1)
        return tree

    first = bbnd.coalesce(draw(), false_alarm=RATE)
    assert "simulations" in first.notes[0]
    assert_true_rate(lambda: bbnd.coalesce(draw(), penalty=first.options["penalty"]))


def test_the_penalty_rises_with_size_and_rarity_and_says_when_it_extrapolates():
    kinds, rates = [Kind(2, 10**power) for power in range(1, 10)], (0.6, 0.2, 0.05, 0.001, 1e-6)
    assert (np.diff([look_up_graph(kind, 0.05) for kind in kinds]) > 0).all()
    assert (np.diff([look_up_graph(Kind(3, 1000), rate) for rate in rates]) > 0).all()
    assert [bool(extrapolations(Kind(3, 1000), rate)) for rate in rates] == [True, False, False, False, True]
    assert [bool(extrapolations(kind, 0.05)) for kind in kinds] == [False] * 7 + [True] * 2


def test_a_penalty_holds_the_ladder_to_the_false_alarm_that_it_implies(rng):
    cells = bbnd.tessellate(rng.random((500, 2)))
    for rate in (0.2, 0.001):
        options = bbnd.coalesce(cells, false_alarm=rate).options
        again = bbnd.coalesce(cells, penalty=options["penalty"]).options
        assert again["ladder_alarms"] == pytest.approx(options["ladder_alarms"])
    assert bbnd.coalesce(cells, penalty=1e6).options["ladder_alarms"] == 0
    assert bbnd.coalesce(cells, penalty=2, boundary_weight=0.3).options["ladder_alarms"] == 0
