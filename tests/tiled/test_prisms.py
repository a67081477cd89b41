"""Fields in 3D whose windows are not convex, as no box on the sky is once it is mapped."""

import numpy as np
import pytest
import shapely
from sklearn.metrics import adjusted_rand_score

import bbnd

ELL = shapely.box(0, 0, 10, 10) - shapely.box(4, 4, 10, 10)


def on_sky(rng, west, east, south, north):
    sines = rng.uniform(*np.sin(np.radians([south, north])), 9000)
    return np.c_[rng.uniform(west, east, 9000) % 360, np.degrees(np.arcsin(sines)), rng.uniform(0, 10, 9000)]


def in_ell(rng):
    points = rng.uniform(0, 10, (14000, 3))
    return points[shapely.contains_xy(ELL, *points[:, :2].T)]


SOLID_ANGLE = 12 * np.degrees(np.sin(np.radians(50)) - np.sin(np.radians(40)))
BOX = {"sky": True, "window": [(20, 32), (40, 50), (0, 10)]}
FIELDS = {
    "a box on the sky": (lambda rng: on_sky(rng, 20, 32, 40, 50), (26, 45, 5), BOX, 10 * SOLID_ANGLE),
    "inferred on the sky": (lambda rng: on_sky(rng, -6, 6, 40, 50), (2, 45, 5), {"sky": True}, 10 * SOLID_ANGLE),
    "a prism with a bay": (in_ell, (2, 5, 5), {"window": [ELL, (0, 10)]}, 640),
}


@pytest.mark.parametrize("name", FIELDS)
def test_the_volume_is_true_and_a_source_is_found_as_on_one_machine(tiled, rng, ball, tmp_path, name):
    draw, centre, options, volume = FIELDS[name]
    points = np.vstack([draw(rng), ball(900, centre, 1.0)])
    blocks, whole = tiled(points, tiles=6, **options), bbnd.segment(points, **options)
    assert blocks.volumes.sum() == pytest.approx(volume, rel=5e-3 if "window" in options else 0.03)
    assert adjusted_rand_score(blocks.labels.compute(), whole.labels) > 0.9
    (source,), (expected,) = blocks.sources().to_table(), whole.sources().to_table()
    assert source["net_counts"] == pytest.approx(expected["net_counts"], abs=expected["net_counts_error"])
    blocks.save(tmp_path / "saved")
    assert bbnd.load(tmp_path / "saved").locate(points).tolist() == blocks.labels.compute().tolist()


def test_a_constant_third_axis_needs_a_window(tiled, rng):
    with pytest.raises(ValueError, match="window must be given when column 2 is constant"):
        tiled(on_sky(rng, 20, 32, 40, 50) * [1, 1, 0], sky=True)
