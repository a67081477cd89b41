"""The polygons of labelled cells."""

import numpy as np
import pytest
import shapely

import bbnd
from bbnd.api.tessellation import cells_of_pixels

RING = shapely.Point(0.5, 0.5).buffer(0.5).difference(shapely.Point(0.5, 0.5).buffer(0.2))


def make_cells(name, rng):
    points = rng.random((1500, 2))
    if name == "ring":
        return bbnd.tessellate(points[shapely.contains_xy(RING, points)], window=RING)
    if name == "pixels":
        return cells_of_pixels(rng.poisson(0.4, (50, 60)), mask=rng.random((50, 60)) < 0.1)
    points, options = {
        "box": (points, {"window": [(0, 1)] * 2}),
        "offset and scaled": (points * [1, 30] + 1e6, {"scales": "robust"}),
        "heavy-tailed": (rng.standard_cauchy((1500, 2)), {}),
        "lattice": (np.rint(rng.normal(0, 8, (3000, 2))), {}),
        "torus": (points, {"periodic": {0: 1, 1: 1}}),
        "cylinder of three": (points[:3], {"periodic": {0: 1}}),
        "one event": (points[:1], {}),
    }[name]
    return bbnd.tessellate(points, **options)


@pytest.mark.parametrize("labels", [1, 4, 10**6])
@pytest.mark.parametrize(
    "name",
    [
        "box",
        "ring",
        "pixels",
        "offset and scaled",
        "heavy-tailed",
        "lattice",
        "torus",
        "cylinder of three",
        "one event",
    ],
)
def test_outlines_are_valid_and_hold_their_cells(rng, name, labels):
    cells = make_cells(name, rng)
    label = np.unique(rng.integers(0, labels, len(cells)), return_inverse=True)[1]
    shapes = np.array(cells.layout.outlines(label))
    assert shapely.is_valid(shapes).all()
    np.testing.assert_allclose(shapely.area(shapes), np.bincount(label, cells.layout.sizes), rtol=1e-5)
    assert shapely.intersects_xy(shapes[label], cells.layout.sites).all()


@pytest.mark.parametrize("name", ["box", "pixels"])
def test_cells_without_a_label_are_left_out(rng, name):
    cells = make_cells(name, rng)
    label = rng.choice([-1, 0, 2], len(cells))
    areas = shapely.area(cells.layout.outlines(label))
    np.testing.assert_allclose(areas, np.bincount(label + 1, cells.layout.sizes)[1:])
