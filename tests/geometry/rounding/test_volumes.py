import pytest

import bbnd


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("step", [1 / 7, 0.1, 1 / 3])
def test_cells_on_steps_that_floats_cannot_hold_fill_the_window(rng, step, dimension):
    sites = round(5000 ** (1 / dimension))
    points = rng.integers(sites, size=(5000, dimension)) * step
    cells = bbnd.tessellate(points, window=[(-step / 2, (sites - 0.5) * step)] * dimension)
    assert cells.volumes.sum() == pytest.approx((sites * step) ** dimension, rel=1e-9)
