"""Exposure for events, and structureless copies of data."""

import numpy as np
import pytest
import shapely

import bbnd
from bbnd.api.tessellation import cells_of_pixels
from bbnd.calibration.graph.scatter import scattered_again

SQUARE = [(0, 1)] * 2


def gapped_map():
    """A round, vignetted field with a gap, and its edges."""
    x, y = (np.mgrid[0:100, 0:100] + 0.5) / 100 - 0.5
    values = np.exp(-4 * (x**2 + y**2)) * (np.hypot(x, y) < 0.45) * (abs(x - 0.1) > 0.01)
    return values, [np.linspace(0, 1, 101)] * 2


def observe(rng, values, n):
    pixels = rng.choice(values.size, n, p=values.ravel() / values.sum())
    return (np.column_stack(np.unravel_index(pixels, values.shape)) + rng.random((n, 2))) / values.shape


@pytest.mark.parametrize("dimension", [2, 3, 5])
def test_a_smooth_function_is_integrated(rng, dimension):
    cells = bbnd.tessellate(rng.random((600, dimension)), window=[(0, 1)] * dimension, exposure=lambda p: p[:, 0] ** 2)
    assert cells.volumes.sum() == pytest.approx(1 / 3, rel=0.03 if dimension > 3 else 0.005)
    assert cells.layout.sizes.sum() == pytest.approx(1)


@pytest.mark.parametrize("window", [None, SQUARE, shapely.box(0, 0, 1, 1).difference(shapely.box(0.3, 0.3, 0.4, 0.6))])
def test_a_map_with_gaps_is_averaged_over_each_cell(rng, window):
    values, edges = gapped_map()
    points = observe(rng, values, 800)
    if isinstance(window, shapely.Geometry):
        points = points[shapely.contains_xy(window, points)]
    cells = bbnd.tessellate(points, window=window, exposure=values if window else (values, edges))
    grid = np.argwhere(np.ones((600, 600)))
    owner = cells.layout.locate((grid + 0.5) / 600)
    summed = np.bincount(owner[owner >= 0], values[tuple(grid[owner >= 0].T // 6)]) / 600**2
    assert np.quantile(abs(cells.volumes / summed - 1), 0.99) < 0.12
    assert cells.volumes.sum() == pytest.approx(summed.sum(), rel=0.005)


def test_events_with_no_exposure_are_left_out_and_noted(rng):
    points = rng.random((300, 2))
    cells = bbnd.tessellate(points, window=SQUARE, exposure=[[0, 0], [1, 1]])
    np.testing.assert_array_equal(cells.cell_of_event < 0, points[:, 0] < 0.5)
    assert f"Left out {(points[:, 0] < 0.5).sum()} of 300 events" in cells.notes[0]


def test_a_map_weights_a_lattice_site_by_its_own_pixel(rng):
    values = rng.uniform(1, 5, (10, 10))
    cells = bbnd.tessellate(rng.integers(0, 10, (5000, 2)), exposure=(values, [np.arange(11)] * 2))
    np.testing.assert_allclose(cells.volumes, values[tuple(cells.layout.sites.astype(int).T)], rtol=1e-9)


def test_a_function_on_the_sky_sees_the_events_own_longitudes(rng):
    points = np.c_[rng.uniform(-5, 5, 2000) % 360, rng.uniform(-1, 1, 2000)]
    cells = bbnd.tessellate(points, sky=True, window=[(-5, 5), (-1, 1)], exposure=lambda p: 1 + 2 * (p[:, 0] > 180))
    assert cells.volumes.sum() == pytest.approx(40, rel=0.002)


@pytest.mark.parametrize(
    ("exposure", "words"),
    [
        (lambda p: -p[:, 0], "not negative"),
        (lambda p: p, "one value for each row"),
        (lambda p: 0, "no exposure"),
        (np.ones(20), "function, or a map"),
        (-np.ones((3, 3)), "positive somewhere"),
        ((np.ones((3, 3)), [np.arange(3)] * 2), "4 values for 3 pixels"),
    ],
)
def test_bad_exposure_is_refused(rng, exposure, words):
    with pytest.raises(ValueError, match=words):
        bbnd.tessellate(rng.random((20, 2)), exposure=exposure)


@pytest.mark.parametrize("form", ["map", "function", "forgotten function"])
def test_noise_follows_the_exposure(rng, form):
    exposure = np.array([[1, 1], [4, 4]]) if form == "map" else lambda p: 1 + 3 * (p[:, 0] > 0.5)
    cells = bbnd.tessellate(rng.random((3000, 2)), window=SQUARE, exposure=exposure)
    noise = scattered_again(cells, rng, None if form == "forgotten function" else exposure)
    assert noise.counts.sum() == 3000
    assert noise.volumes.sum() == pytest.approx(2.5, rel=0.01)
    assert noise.counts[noise.layout.sites[:, 0] > 0.5].sum() == pytest.approx(2400, abs=90)


def test_noise_keeps_the_lattice_and_the_window(rng):
    cells = bbnd.tessellate(np.rint(rng.normal(0, 6, (4000, 2))))
    noise = scattered_again(cells, rng)
    np.testing.assert_array_equal(noise.layout.sites, np.rint(noise.layout.sites))
    assert noise.volumes.sum() == pytest.approx(cells.volumes.sum())
    assert noise.counts.sum() == 4000
    assert noise.counts.max() < cells.counts.max() * 0.7


def test_noise_in_pixels_follows_their_exposure(rng):
    values = gapped_map()[0]
    cells = cells_of_pixels(rng.poisson(500, values.shape), exposure=values)
    noise = scattered_again(cells, rng)
    expected = noise.volumes * cells.counts.sum() / values.sum()
    assert noise.counts.sum() == cells.counts.sum()
    assert np.std((noise.counts - expected) / np.sqrt(expected)) == pytest.approx(1, abs=0.05)
