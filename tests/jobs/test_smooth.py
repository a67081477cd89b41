"""What ``--smooth`` writes."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from matplotlib.image import imread

import bbnd


@pytest.mark.parametrize("command", ["segment", "detect"])
def test_an_image_gets_its_map_and_band_on_its_own_sky(run, rng, command):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [150, 2], [-1e-3, 1e-3]
    truth = np.full((30, 44), 4.0)
    truth[5:12, 28:38] = 30
    fits.writeto("image.fits", counts := rng.poisson(truth), wcs.to_header())
    assert run(command, "image.fits", "--smooth", "-o", "out").status == 0
    with fits.open("out/rate_map.fits") as planes:
        rate, low, high, boundary = (planes[name].data for name in ("RATE", "LOW", "HIGH", "BOUNDARY"))
        for name in ("RATE", "HIGH"):
            assert WCS(planes[name].header).pixel_to_world(7, 3).separation(wcs.pixel_to_world(7, 3)).arcsec < 1e-6
        assert rate.sum() == pytest.approx(counts.sum(), rel=1e-5)
        assert np.mean((low <= truth) & (truth <= high)) > 0.8
        assert boundary[5, 32] > 0.5 > boundary[25, 5]
    assert imread("out/rate_map.png").std() > 0


def test_times_get_a_table_in_the_order_of_their_rows(run, write_times):
    times = np.loadtxt(path := write_times(), skiprows=1)
    assert run("segment", path, "--smooth", "-o", "out").status == 0
    table = Table.read("out/rate_map.ecsv")
    expected = bbnd.load("out/blocks.bbnd").rate_map().rate(times)
    np.testing.assert_allclose([table["rate"], table["low"], table["high"]], expected)
