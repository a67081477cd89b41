"""Files built to the missions' documented layouts."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS

import bbnd
from bbnd.base.notes import Caution
from bbnd.io.write.images import write_image
from bbnd.jobs.space import Space, space_of

FIRST, SECOND = (0, 1e4), (5e4, 6e4)


def table(name, columns, **keywords):
    hdu = fits.table_to_hdu(Table(columns))
    hdu.name = name
    hdu.header.update(keywords)
    return hdu


def gti(*intervals, **keywords):
    return table("GTI", dict(zip(("START", "STOP"), np.array(intervals, float).T, strict=True)), **keywords)


@pytest.fixture
def read(tmp_path):
    def read_hdus(*hdus, checksum=False, edit=None, **options):
        fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(path := tmp_path / "f", overwrite=True, checksum=checksum)
        if edit:
            path.write_bytes(edit(path.read_bytes()))
        return bbnd.read(path, **options)

    return read_hdus


@pytest.mark.parametrize("with_subspace", [True, False])
@pytest.mark.parametrize(
    ("tables", "source_chips", "keywords"),
    [
        ([(7, [FIRST]), (7, [SECOND])], (7, 7), {}),
        ([(7, [FIRST]), (3, [SECOND])], (7, 3), {}),
        ([(7, [FIRST]), (6, [FIRST]), (7, [SECOND]), (3, [SECOND])], (7, 3), {}),
        ([(7, [FIRST, SECOND]), (3, [SECOND])], (7, 3), {"OBS_ID": "Merged"}),
    ],
)
def test_merged_observations_keep_the_change_between_them(read, rng, tables, source_chips, keywords, with_subspace):
    times = np.r_[rng.uniform(*FIRST, 1000), rng.uniform(*SECOND, 5000)]
    chips = np.repeat(source_chips, [1000, 5000])
    if len(tables) > 2 or keywords:
        chips[-50:] = 7  # a little background, so that the chip counts as live
    keywords = keywords | {"DSTYP1": "time", "DSTYP2": "ccd_id"}
    for number, (chip, _) in enumerate(tables * with_subspace, 1):
        prefix = str(number) * (number > 1)
        keywords |= {f"{prefix}DSREF1": f":GTI_CPT{number}", f"{prefix}DSVAL2": f"{chip}:{chip}"}
    gtis = [gti(*own, HDUNAME=f"GTI_CPT{number}", CCD_ID=chip) for number, (chip, own) in enumerate(tables, 1)]
    events = read(table("EVENTS", {"time": times, "ccd_id": chips}, **keywords), *gtis, columns="time")
    assert bbnd.segment(events, false_alarm=1e-4).rates == pytest.approx([0.1, 0.5], rel=0.02)
    assert any(isinstance(note, Caution) for note in events.notes) == (source_chips == (7, 3))


def test_a_component_of_the_subspace_inherits_from_the_first(read):
    keywords = {"DSTYP1": "TIME", "DSREF1": ":A", "DSTYP2": "CCD_ID", "DSVAL2": "0:1", "2DSVAL2": "2", "3DSVAL2": "3,5"}
    events = table("EVENTS", {"TIME": [1.0, 1, 1, 15, 15], "CCD_ID": [1, 2, 5, 2, 5]}, **keywords, **{"3DSREF1": ":B"})
    assert read(events, gti((0, 10), HDUNAME="A"), gti((0, 20), HDUNAME="B"))["CCD_ID"].tolist() == [1, 2, 5, 5]


def test_bins_have_their_good_times_and_keep_their_rows(read):
    curve = read(table("RATE", {"TIME": [5.0, 15, 25], "COUNTS": [3, 0, 4]}, TIMEDEL=10.0), gti((0, 10), (20, 30)))
    assert len(curve) == 3 and curve.timing.good_times.tolist() == [[0, 10], [20, 30]]


@pytest.mark.parametrize(
    ("instrument", "mode", "submode", "frame", "seconds"),
    [
        ("EPN", "IMAGING", "PrimeFullWindow", 73, 0.073),
        ("EPN", "TIMING", "FastTiming", 5.965, 29.52e-6),
        ("EPN", "BURST", "FastBurst", 4.345, 7e-6),
        ("EMOS1", "TIMING", "FastUncompressed", 1792, 1.75e-3),
    ],
)
def test_xmms_fast_modes_resolve_a_row_and_not_a_frame(read, instrument, mode, submode, frame, seconds):
    events = table("EVENTS", {"TIME": [1.0, 2]}, TELESCOP="XMM", INSTRUME=instrument, DATAMODE=mode, SUBMODE=submode)
    assert read(events, gti((0, 9), FRMTIME=frame)).timing.resolution == seconds


def test_gbms_overflow_channel_has_its_own_dead_time(read, rng):
    channels = np.where(rng.random(40_000) < 0.5, 127, 30)
    times = np.cumsum(rng.exponential(1e-5, 40_000) + np.roll(np.where(channels == 127, 10.417e-6, 2.6e-6), 1))
    events = table("EVENTS", {"TIME": times, "PHA": channels}, EVT_DEAD=2.6e-6, EVTDEDHI=10.417e-6, DETCHANS=128)
    blocks = bbnd.segment(read(events, gti((0, times[-1])), columns="time"), false_alarm=1e-4)
    assert blocks.counts.sum() / blocks.volumes.sum() == pytest.approx(1e5, rel=0.02)


@pytest.mark.parametrize("unit", ["deg", None])
def test_of_two_pairs_of_angles_the_one_in_degrees_is_the_sky(read, unit):
    degrees = {"RA": np.array([83.0, 84]), "DEC": np.array([21.0, 22])}
    columns = Table({name.lower(): np.radians(values) for name, values in degrees.items()} | degrees)
    columns["RA"].unit = columns["DEC"].unit = unit
    events = read(table("EVENTS", columns))
    assert events.sky().names == ("RA", "DEC") and events.sky(["ra", "dec"]) is None
    with pytest.raises(ValueError, match="needs degrees, and the column ra is in rad"):
        space_of(events, ["ra", "dec"], Space(sky=True), [], chosen=True)


def test_angles_that_may_be_radians_get_a_caution(read):
    notes = []
    space_of(read(table("T", {"ra": [1.4, 1.5], "dec": [0.3, 0.4]})), ["ra", "dec"], Space(), notes, chosen=False)
    assert "could be radians" in notes[-1]


@pytest.mark.parametrize(
    "make",
    [
        lambda values: fits.CompImageHDU(values.astype("i4")),
        lambda values: fits.ImageHDU(values.astype("u2")),
        lambda values: table("T", {"x": values.ravel(), "name": ["abc"] * values.size}),
    ],
)
def test_the_datasum_tells_intact_data_from_damaged(read, rng, make):
    values = rng.poisson(500, (31, 33))

    def with_sum(text):
        def edit(content):
            card = content.rindex(b"DATASUM =")
            return content[:card] + f"DATASUM = '{text}'".encode().ljust(80) + content[card + 80 :]

        return read(make(values), checksum=True, edit=edit).notes

    assert read(make(values), checksum=True).notes == with_sum("9JdcAJba9JbaAJba") == with_sum("") == ()
    assert "edited or is damaged" in with_sum("12345")[0]


def test_a_healpix_map_is_named(read):
    with pytest.raises(ValueError, match=r"HEALPix.*FITS image"):
        read(table("SKYMAP", {"COUNTS": np.ones(48)}, PIXTYPE="HEALPIX", NSIDE=2))


@pytest.mark.parametrize("matrix", ["PC", "CD"])
@pytest.mark.parametrize("third", [3, 4])
def test_a_cube_keeps_the_coordinates_of_every_axis(read, tmp_path, matrix, third):
    """As the fourth axis, it follows one that is a single pixel long."""
    keywords = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 80, "CRVAL2": 20, f"CTYPE{7 - third}": "STOKES"}
    keywords |= {f"CTYPE{third}": "FREQ", f"CUNIT{third}": "Hz", f"CRVAL{third}": 1e9, f"CRPIX{third}": 2}
    keywords |= {f"{matrix}{axis}_{axis}": step for axis, step in ((1, -0.01), (2, 0.01), (third, 5e6), (7 - third, 1))}
    cube = read(fits.ImageHDU(np.ones((1, 3, 5, 6) if third == 3 else (3, 1, 5, 6)), fits.Header(keywords)))
    write_image(np.ones((3, 5, 6)), cube.header, tmp_path / "labels.fits")
    written = WCS(fits.getheader(tmp_path / "labels.fits"))
    assert written.all_pix2world([[0, 0, 3]], 1)[0] == pytest.approx([80, 20, 1.005e9], rel=1e-9)


def test_hawc_and_a_gammapy_dataset(real_data):
    assert bbnd.read(real_data / "hawc_crab_events.fits.gz").sky().names == ("RA", "DEC")
    assert bbnd.read(f"{real_data}/fermi_gc_dataset.fits.gz[EXPOSURE]").values.shape == (12, 200, 400)
