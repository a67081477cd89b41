import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates

from bbnd.analysis.sources.plane.filters import blurred, times_enlarged
from bbnd.analysis.sources.plane.pyramid import pyramid_of
from bbnd.analysis.sources.plane.scan import excesses, excesses_within

SHAPES = [(1, 1), (1, 40), (37, 2), (64, 64), (45, 83)]


def binned(image, side):
    return np.add.reduceat(np.add.reduceat(image, range(0, len(image), side)), range(0, image.shape[1], side), axis=1)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_level_follows_the_stamps_that_are_added_and_removed(rng, shape):
    image = rng.poisson(5, shape).astype(float)
    pyramid = pyramid_of(image)
    for sign in 1.0, -1.0, 1.0, 1.0:
        box = tuple(slice(*np.sort(rng.integers(size + 1, size=2)).tolist()) for size in shape)
        stamp = rng.poisson(3, image[box].shape).astype(np.float32)
        image[box] += sign * stamp
        pyramid.add(box, stamp, sign)
        for level in range(9):
            assert np.array_equal(pyramid.level(level), binned(image, 2**level))
    assert pyramid.total == image.sum()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("width", [0.1, 0.5, 1.3, 2.9])
def test_a_blur_is_scipys(rng, shape, width):
    image = rng.random(shape, np.float32)
    assert blurred(image, width) == pytest.approx(gaussian_filter(image, width, mode="constant", truncate=3), abs=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("levels", [0, 1, 3])
def test_enlarging_is_bilinear_between_the_middles_of_squares(rng, shape, levels):
    image, coarse = rng.random(shape, np.float32), rng.random(binned(np.ones(shape), 2**levels).shape, np.float32)
    expected = image * map_coordinates(coarse, (np.indices(shape) + 0.5) / 2**levels - 0.5, order=1, mode="nearest")
    assert times_enlarged(image, coarse, levels, image) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("width", [0.5, 1.9, 3.9])
def test_a_scan_in_strips_has_no_seams(rng, width):
    counts, model = pyramid_of(rng.poisson(4, (1100, 40))), [pyramid_of(np.full((1100, 40), 2.0))] * 2
    found = excesses(counts, model, width, 1.0, local=False)
    assert len(found) > 50
    whole = tuple(slice(0, size) for size in counts.image.shape)
    assert np.array_equal(found, excesses_within(whole, counts, model, width, 1.0))
