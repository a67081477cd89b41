"""A simulated camera with known truth: King profiles on a grid of FITS pixels, which count from 1."""

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS

SIDE = 160
Y, X = np.mgrid[1 : SIDE + 1, 1 : SIDE + 1]
MIDDLE = (SIDE + 1) / 2
OFF_AXIS = np.hypot(X - MIDDLE, Y - MIDDLE) / (SIDE / 2)
#: Nine places well apart, none on a pixel's centre.
PLACES = (np.mgrid[0:3, 0:3].reshape(2, -1).T * 48 + 32.3).astype(float)


def king(x, y, core=2.0, slope=1.75):
    """Return the image of a unit of flux."""
    return (slope - 1) / (np.pi * core**2) * (1 + ((X - x) ** 2 + (Y - y) ** 2) / core**2) ** -slope


def half_radius(core=2.0, slope=1.75):
    return core * np.sqrt(2 ** (1 / (slope - 1)) - 1)


def stars(flux, places=PLACES):
    return flux * sum(king(*place) for place in places)


def sky(ra=150.0, dec=30.0, turn=0.0):
    """Return a WCS with pixels of 4 arcseconds."""
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [ra, dec], [-4 / 3600, 4 / 3600]
    wcs.wcs.crpix, wcs.wcs.crota = [MIDDLE, MIDDLE], [0, turn]
    return wcs


def save(path, values, wcs=None):
    fits.writeto(path, values, None if wcs is None else wcs.to_header(), overwrite=True)
    return path


def rows_at(table, places):
    """Return the row that is nearest to each place."""
    return table[np.hypot(table["x"] - places[:, :1], table["y"] - places[:, 1:]).argmin(axis=1)]
