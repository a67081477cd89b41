"""Make every sample in data/ from bbnd's own simulators. data/README.md describes them."""

import gzip
import io
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS

from bbnd.simulate.fields import SIDE, SOURCES, WINDOW, Source, simulate_field, simulate_stars, vignetting
from bbnd.simulate.series import donoho_blocks

DATA = Path(__file__).resolve().parents[1] / "data"

CENTRE, PIXEL = (150.0, 30.0), 2.5 / 3600  # degrees
CLOCK_START = 7e8
GOOD_TIMES = CLOCK_START + np.array([[0.0, 6000], [9000, 17_000], [21_000, 27_000]])
LIVE_SECONDS = float(np.ptp(GOOD_TIMES, axis=1).sum())
CHIP_GAP = (300.5, 306.5)  # in x; it crosses the rim of the shell
MAP_BINNING = 2
TRANSIENT = Source("transient", 345, 450, 12, width=6)
TRANSIENT_TIMES = CLOCK_START + np.array([12_000.0, 12_400])


def sky_grid(binning: int = 1) -> WCS:
    """Return the projection of the field's pixels, or of larger ones."""
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.radesys = ["RA---TAN", "DEC--TAN"], CENTRE, "ICRS"
    wcs.wcs.crpix, wcs.wcs.cdelt = [(SIDE / binning + 1) / 2] * 2, [-PIXEL * binning, PIXEL * binning]
    return wcs


def exposure_map() -> np.ndarray:
    """Return the seconds of exposure in a round field with vignetting and a chip gap, as rows of y."""
    centres = 0.5 + MAP_BINNING * (np.arange(SIDE // MAP_BINNING) + 0.5)
    x, y = np.meshgrid(centres, centres)
    share = vignetting(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    seen = (np.hypot(x - centres.mean(), y - centres.mean()) < SIDE / 2) & ~((x > CHIP_GAP[0]) & (x < CHIP_GAP[1]))
    return np.rint(LIVE_SECONDS * share * seen).astype(np.int16)


def observe(exposure: np.ndarray, rng: np.random.Generator) -> Table:
    """Return the events that the telescope records, in order of time."""
    places = simulate_field(rng)
    columns, rows = ((places - WINDOW[0][0]) // MAP_BINNING).astype(int).T
    places = places[rng.random(len(places)) * LIVE_SECONDS < exposure[rows, columns]]
    lengths = np.ptp(GOOD_TIMES, axis=1)
    times = rng.uniform(*GOOD_TIMES[rng.choice(len(lengths), len(places), p=lengths / lengths.sum())].T)
    count = int(TRANSIENT.counts)
    places = np.vstack([places, rng.normal([TRANSIENT.x, TRANSIENT.y], TRANSIENT.width, (count, 2))])
    times = np.r_[times, rng.uniform(*TRANSIENT_TIMES, count)]
    energies = np.clip(rng.lognormal(np.log(1500), 0.6, len(times)), 200, 10_000)
    columns = [times, *places.T.astype(np.float32), energies.astype(np.float32)]
    return Table(columns, names=["TIME", "X", "Y", "ENERGY"], units=["s", "pix", "pix", "eV"])[np.argsort(times)]


def write_field() -> None:
    """Write the event list, its exposure map and its true sources."""
    exposure, wcs = exposure_map(), sky_grid()
    events = fits.table_to_hdu(observe(exposure, np.random.default_rng(1999)))
    events.header.update(EXTNAME="EVENTS", HDUCLAS1="EVENTS", TELESCOP="SIMULATED", RADESYS="ICRS", MJDREF=50814.0)
    events.header.update(TIMESYS="TT", TIMEUNIT="s", TSTART=GOOD_TIMES[0, 0], TSTOP=GOOD_TIMES[-1, 1])
    for axis, column in enumerate((2, 3)):
        for stem, values in (("TCTYP", "ctype"), ("TCRVL", "crval"), ("TCRPX", "crpix"), ("TCDLT", "cdelt")):
            events.header[f"{stem}{column}"] = getattr(wcs.wcs, values)[axis]
    good_times = fits.table_to_hdu(Table(GOOD_TIMES, names=["START", "STOP"], units=["s", "s"]))
    good_times.name = "GTI"
    fits.HDUList([fits.PrimaryHDU(), events, good_times]).writeto(DATA / "field_events.fits", overwrite=True)

    image, buffer = fits.PrimaryHDU(exposure, sky_grid(MAP_BINNING).to_header()), io.BytesIO()
    image.header["BUNIT"] = "s"
    image.writeto(buffer)
    (DATA / "field_exposure.fits.gz").write_bytes(gzip.compress(buffer.getvalue(), mtime=0))

    truth = Table(rows=[*SOURCES, TRANSIENT], names=Source._fields)
    truth["ra"], truth["dec"] = np.round(wcs.all_pix2world(truth["x"], truth["y"], 1), 6)
    truth.write(DATA / "field_sources.csv", overwrite=True)


def write_stars() -> None:
    """Write the stars. As in a real catalogue, some have no proper motion."""
    rng = np.random.default_rng(1999)
    values, labels = simulate_stars(rng)
    lacking = (rng.random(len(values)) < 0.02)[:, None] & np.array([True, True, False])
    table = Table(np.ma.array(values.round(4), mask=lacking), names=["pmra", "pmdec", "parallax"])
    table["truth"] = ["field" if label < 0 else "ABC"[label] for label in labels]
    table.write(DATA / "stars.csv", overwrite=True)


def write_series() -> None:
    """Write event times from Donoho and Johnstone's Blocks function plus 3.5."""
    np.savetxt(DATA / "donoho_blocks.csv", donoho_blocks(10_000, seed=1999), "%.8f", header="time", comments="")


def write_burst() -> None:
    """Write the counts of a burst of two pulses, each of the shape of Norris et al. (2005), on a bent background."""
    times = np.arange(-60, 140, 0.25) + 0.125
    rates = 400 + 60 * np.cos(times / 60 - 1)
    for start, height, decay in ((0, 2500, 3), (11, 2000, 2)):
        since = np.maximum(times - start, 1e-9)
        rates += height * np.exp(-1 / since - since / decay)
    counts = np.random.default_rng(2005).poisson(rates / 4)
    np.savetxt(DATA / "burst.csv", np.c_[times, counts], ["%.3f", "%d"], ",", header="time [s],counts", comments="")


if __name__ == "__main__":
    write_field()
    write_stars()
    write_series()
    write_burst()
