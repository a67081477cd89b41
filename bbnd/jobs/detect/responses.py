"""What is known of the instrument beforehand: its point-spread function, and a gamma-ray camera's acceptance."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from astropy import units

from bbnd.analysis.sources.plane.psf import GivenPsf, psf_holding
from bbnd.base.types import Floats
from bbnd.io.data.headers import number
from bbnd.io.data.sky import Sky
from bbnd.io.data.table import Table
from bbnd.io.source import file_of
from bbnd.jobs.field.maps import SkyMap, grid_about, pixel_area, read_map
from bbnd.jobs.inputs import is_path

_SIDE = 200  # pixels in a map of acceptance, which is smooth


def given_psf(psf: Any, sky: Sky | None) -> GivenPsf:
    """Read a half-energy radius, as an angle or in the data's units, or measure the image of a point."""
    if not (np.ndim(psf) or (is_path(psf) and file_of(psf).exists())) and not hasattr(psf, "header"):
        return GivenPsf(_radius(psf, sky))
    image = read_map(psf, "psf")
    values = image.values.sum(axis=tuple(range(2, image.values.ndim)))
    places = np.indices(values.shape).reshape(2, -1).T
    centre = np.average(places, axis=0, weights=values.ravel() ** 2)
    fine = (places[:, None] + np.indices((3, 3)).reshape(2, -1).T / 3 - 1 / 3).reshape(-1, 2)
    scale = math.sqrt(pixel_area(image.sky) / pixel_area(sky)) if image.sky and sky else 1.0
    return psf_holding(scale * np.hypot(*(fine - centre).T), np.repeat(values.ravel(), 9))


def _radius(given: Any, sky: Sky | None) -> float:
    try:
        radius = units.Quantity(str(given).replace('"', "arcsec").replace("'", "arcmin"))
    except (TypeError, ValueError):
        radius = units.Quantity(math.nan)
    if not 0 < radius.value < math.inf or not radius.unit.is_equivalent((units.deg, units.pix, units.one)):
        raise ValueError(f"--psf must be a positive radius, such as 2.5 or 6arcsec, or an image; got {given}")
    if not radius.unit.is_equivalent(units.deg):
        return float(radius.value)
    if sky is None:
        raise ValueError(f"--psf {given} is an angle, and the data's coordinates are not known to lie on the sky")
    return float(radius.to_value(units.deg)) / math.sqrt(pixel_area(sky))


def tabulated_psf(table: Table, sky: Sky) -> GivenPsf | None:
    """Return a DL3 file's point-spread function, averaged over the energies and offsets of its events."""
    kind = next((kind for kind in table.responses if kind.startswith("PSF")), None)
    if kind is None or (offsets := _offsets(table, sky)) is None:
        return None
    own = table.responses[kind]
    rims = np.append(own["RAD_LO"], own["RAD_HI"][-1]) if kind == "PSF_TABLE" else np.linspace(0, 1.5, 1501)
    radii = (rims[1:] + rims[:-1]) / 2
    squares = radii[:, None, None] ** 2
    with np.errstate(all="ignore"):  # bins that were never simulated hold zeros
        if kind == "PSF_KING":
            heights = (1 + squares / (2 * own["GAMMA"] * own["SIGMA"] ** 2)) ** -own["GAMMA"]
        elif kind == "PSF_3GAUSS":
            terms = (own.get(f"AMPL_{k}", 1) * np.exp(-squares / (2 * own[f"SIGMA_{k}"] ** 2)) for k in (1, 2, 3))
            heights = sum(map(np.nan_to_num, terms))
        else:
            heights = own["RPSF"]
        shares = np.reshape(heights, (len(radii), own["THETA_LO"].size, -1)) * np.diff(rims**2)[:, None, None]
        shares = np.nan_to_num(shares / shares.sum(axis=0))
    angles = (own["THETA_LO"] + own["THETA_HI"]).ravel() / 2
    nearest = np.searchsorted((angles[1:] + angles[:-1]) / 2, offsets)
    weights = shares[:, nearest, _energy_bins(table, own)].sum(axis=1)
    return psf_holding(radii / math.sqrt(pixel_area(sky)), weights) if weights.any() else None


def acceptance(table: Table, sky: Sky) -> SkyMap | None:
    """Return a DL3 file's background, averaged round the pointing, so that it needs no rotation onto the sky.

    Each band of energy is weighted by its events, as a model's own normalisation is least sure near the threshold.
    """
    own = table.responses.get("BKG_3D") or table.responses.get("BKG_2D")
    if own is None or (pointing := _pointing(table)) is None:
        return None
    if "THETA_LO" in own:
        radii = (own["THETA_LO"] + own["THETA_HI"]) / 2
        rates = own["BKG"] if own["BKG"].shape == (len(own["ENERG_LO"]), len(radii)) else own["BKG"].T
        rates = own["BKG"].T if rates.shape[0] == rates.shape[1] else rates  # the standard's order has energy last
    else:
        x, y = ((own[f"{name}_LO"] + own[f"{name}_HI"]) / 2 for name in ("DETX", "DETY"))
        cube = own["BKG"] if own["BKG"].shape[1:] == (len(y), len(x)) else own["BKG"].T
        distances = np.hypot(x, y[:, None]).ravel()
        ring = np.unique(distances // abs(x[1] - x[0]), return_inverse=True)[1]
        radii, *means = (np.bincount(ring, np.ravel(plane)) / np.bincount(ring) for plane in (distances, *cube))
        rates = np.array(means)
    rates = np.nan_to_num(rates).clip(0)
    events = np.bincount(_energy_bins(table, own), minlength=len(rates))
    profile = (events / np.maximum(rates @ radii, 1e-300)) @ rates
    step = 2 * radii[-1] / _SIDE
    values = np.interp(step * np.hypot(*np.indices((_SIDE, _SIDE)) - (_SIDE - 1) / 2), radii, profile, right=0)
    if not values.any():
        return None
    grid = grid_about(*pointing, step, ((_SIDE + 1) / 2,) * 2)
    note = "Took the camera's acceptance from the file's table of background."
    return SkyMap("the file's background", values * len(table) / values.sum(), grid, "", (note,))


def _pointing(table: Table) -> tuple[float, float] | None:
    ra, dec = number(table.header, "RA_PNT"), number(table.header, "DEC_PNT")
    return None if ra is None or dec is None else (ra, dec)


def _offsets(table: Table, sky: Sky) -> Floats | None:
    """Return each event's angle from the pointing, in degrees."""
    from astropy.coordinates import angular_separation

    if (pointing := _pointing(table)) is None:
        return None
    directions = sky.to_icrs(*(np.ma.filled(table[name], np.nan) for name in sky.names))
    return np.degrees(angular_separation(*np.radians(pointing), *np.radians(directions)))


def _energy_bins(table: Table, response: Mapping[str, Floats]) -> Any:
    return np.searchsorted(response["ENERG_LO"].ravel()[1:], table.energies())
