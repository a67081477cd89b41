"""The tiles' cells are the whole field's, and so are the window, the model and the penalty."""

import dask.array
import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

from bbnd import coalesce, tessellate
from bbnd.base.adjacency import faces
from bbnd.calibration.graph.noise import graph_of
from bbnd.models.counting import PoissonGamma
from bbnd.tiled.connection import Remembered
from bbnd.tiled.field import Geometry, settle
from bbnd.tiled.origin import Origin
from bbnd.tiled.partitions import as_partitions
from bbnd.tiled.pipeline import lay_tiles, whole_field_rules
from bbnd.tiled.shuffle import shuffle
from bbnd.tiled.tiling import make_tiling

SQUARE = [(0, 1), (0, 1)]
RING = shapely.Point(0.5, 0.5).buffer(0.5).difference(shapely.Point(0.4, 0.5).buffer(0.25))


def uniform(rng, dimension=2):
    return rng.random((5000, dimension))


def knots(rng, dimension):
    """A sparse field in which cells differ in width by a factor of a million."""
    tight = [
        rng.normal(centre, width, (1500, dimension)) for centre, width in ((0.5, 1e-6), (0.52, 0.003), (0.2, 0.02))
    ]
    return np.vstack([*tight, rng.random((60, dimension))])


def in_ring(rng):
    points = rng.random((8000, 2))
    return points[shapely.contains_xy(RING, *points.T)]


def on_sky(rng):
    return np.c_[rng.uniform(0, 360, 5000), np.degrees(np.arcsin(rng.uniform(-1, 1, 5000)))]


FIELDS = {
    "knots": (lambda rng: knots(rng, 2), {"window": SQUARE}),
    "knots in 3D": (lambda rng: knots(rng, 3), {"window": [(0, 1)] * 3, "scales": [1, 2, 1]}),
    "inferred box": (lambda rng: uniform(rng) * [3, 1] + 1e6, {}),
    "rounded": (lambda rng: np.round(uniform(rng) * 50), {"window": [(0, 50), (0, 50)]}),
    "truncated": (lambda rng: np.floor(uniform(rng) * 70) / 7, {}),
    "ring": (in_ring, {"window": RING}),
    "periodic": (uniform, {"window": SQUARE, "periodic": {0: 1, 1: 1}}),
    "round the sky": (lambda rng: on_sky(rng) * [1, 0.7], {"window": [(0, 360), (-63, 63)], "sky": True}),
    "exposure": (uniform, {"window": SQUARE, "exposure": lambda points: 1 + points[:, 0]}),
}


def settled_field(client, points, **options):
    source = as_partitions(dask.array.from_array(points, chunks=(2000, 1)), None, 2000)
    geometry = Geometry(**dict.fromkeys(Geometry._fields) | {"sky": False} | options)
    return source, settle(client, source, geometry, False, 1000)


@pytest.mark.parametrize("name", FIELDS)
def test_the_cells_and_the_prior_are_those_of_one_machine(client, rng, name):
    draw, options = FIELDS[name]
    points = draw(rng)
    whole = tessellate(points, **options)
    source, settled = settled_field(client, points, **options)
    tiling = make_tiling(settled.sample, settled.field, -(-settled.events // 1000))
    laid = lay_tiles(client, Origin(source, settled, tiling, Remembered()))
    tiles = client.gather(laid.futures)
    assert len(tiles) >= 4

    sites = settled.field.frame.outward(np.vstack([tile.positions for tile in tiles]))
    cell = KDTree(whole.layout.sites).query(sites)[1]
    assert sorted(cell) == list(range(len(whole)))
    counts, volumes = np.vstack([tile.graph.statistics[tile.own] for tile in tiles]).T
    assert (counts == whole.counts[cell]).all()
    precision = 1e-3 if "exposure" in options else 1e-6  # an exposure is sampled
    assert volumes == pytest.approx(whole.volumes[cell], rel=precision, abs=0)

    names = np.concatenate([tile.names[tile.own] for tile in tiles])
    first, second, boundary = faces(graph_of(whole).adjacency)
    for tile in tiles:  # every face of its own cells, with its weight
        seen = cell[np.searchsorted(names, tile.names)]
        own, (left, right, weight) = seen[tile.own], faces(tile.graph.adjacency)
        found = faces_of(own, seen[left], seen[right], weight)
        assert found == pytest.approx(faces_of(own, first, second, boundary), rel=1e-5)

    costs = {"false_alarm": 0.05, "penalty": None, "boundary_weight": None}
    rules, expected = whole_field_rules(laid.accounts, points.shape[1], PoissonGamma(), **costs)[0], coalesce(whole)
    assert rules.prior[:2] == pytest.approx(
        (expected.options["penalty"], expected.options["boundary_weight"]), rel=1e-5
    )
    assert rules.model.beta == pytest.approx(PoissonGamma()._fitted(whole.statistics).beta, rel=1e-6, abs=0)
    assert tuple(settled.notes) == whole.notes


def faces_of(cells, first, second, boundary):
    touching = np.isin(first, cells) | np.isin(second, cells)
    pairs = zip(np.minimum(first, second)[touching], np.maximum(first, second)[touching], strict=True)
    return dict(zip(pairs, boundary[touching], strict=True))


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_round_field_gets_the_window_that_one_machine_infers(client, ball, dimension):
    points = ball(6000, [0.0] * dimension, 1.0)
    settled = settled_field(client, points[np.argsort(points[:, 0])])[1]
    assert settled.field.window.volume == pytest.approx(tessellate(points).volumes.sum(), rel=1e-4)


def test_an_outlier_that_stretches_the_window_is_noted(client, rng):
    notes = settled_field(client, np.vstack([uniform(rng), [[30, 30]]]))[1].notes
    assert "far off the field" in notes[-1]


def test_many_tiles_are_even_and_get_exactly_their_own_events(client, rng):
    points = np.vstack([knots(rng, 2) for _ in range(8)])
    source, settled = settled_field(client, points[np.argsort(points[:, 1])])
    tiling = make_tiling(settled.sample, settled.field, 30)  # enough to be dealt twice
    events = dask.compute(*shuffle(source.pieces, settled.intake, settled.field, tiling), scheduler="sync")
    assert sum(map(len, events)) == len(np.unique(np.vstack(events), axis=0)) == len(points)
    for own, low, high in zip(events, tiling.low, tiling.high, strict=True):
        assert ((low <= own) & (own <= high)).all()
        assert 0.6 < len(own) * 30 / len(points) < 1.5
