import gzip
import io

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table

import bbnd
from bbnd.geometry.series.timing import inside, intersection, union

TIMES = [5.0, 1.0, 12.0, 25.0]


def table(name, columns, **keywords):
    hdu = fits.table_to_hdu(Table(columns))
    hdu.name = name
    hdu.header.update({key.removeprefix("_"): value for key, value in keywords.items()})
    return hdu


def gti(name, *intervals, **keywords):
    starts, stops = np.array(intervals, float).T
    return table(name, {"START": starts, "STOP": stops}, **keywords)


def as_bytes(*hdus):
    first = [] if isinstance(hdus[0], fits.PrimaryHDU) else [fits.PrimaryHDU()]
    fits.HDUList([*first, *hdus]).writeto(content := io.BytesIO())
    return content.getvalue()


@pytest.fixture
def read(tmp_path):
    def read_hdus(*hdus, **options):
        (path := tmp_path / "file.FTZ").write_bytes(
            hdus[0] if isinstance(hdus[0], bytes) else gzip.compress(as_bytes(*hdus))
        )
        return bbnd.read(path, **options)

    return read_hdus


def test_events_are_found_beside_rejected_ones_and_screened_times(read):
    rejected = table("REJEVT", {"time": [15.0]}, HDUCLAS1="EVENTS", HDUCLAS2="REJECTED")
    hdus = rejected, gti("ALLGTI", (0, 99)), gti("STDGTI", (20, 30), (0, 6), (4, 10)), table("STDEVT", {"time": TIMES})
    events = read(*hdus)
    assert events["TIME"].tolist() == [5, 1, 25]
    assert events.timing.good_times.tolist() == [[0, 10], [20, 30]]
    assert events.spread(np.arange(3)).tolist() == [0, 1, -1, 2]
    assert "1 of 4 events" in events.notes[0]
    assert read(*hdus, hdu="rejevt")["time"].tolist() == [15]


def test_the_data_subspace_says_which_good_times_apply_to_each_chip(read):
    subspace = {
        "DSTYP1": "CCDNR",
        "DSVAL1": "1",
        "2DSVAL1": "2:2",
        "DSTYP2": "time",
        "DSREF2": ":GTI7",
        "2DSREF2": ":LATER",
    }
    events = table("EVENTS", {"TIME": [1.0, 2, 3, 15, 15], "CCDNR": [1, 1, 2, 1, 2]}, **subspace)
    found = read(events, gti("STDGTI01", (0, 99)), gti("GTI", (0, 10), EXTVER=7), gti("LATER", (0, 20), HDUCLAS1="GTI"))
    assert found["CCDNR"].tolist() == [1, 1, 2, 2]
    assert found.timing.good_times.tolist() == [[0, 20]]
    # The chips count 0.2 and 0.1 a second, so a third of the detector is left after the first has stopped.
    assert found.timing.coverage([5, 15, 30]) == pytest.approx([1, 1 / 3, 0])


def test_without_good_times_the_header_is_used_only_if_it_holds_the_events(read):
    assert read(table("EVENTS", {"TIME": TIMES}, TSTART=0, TSTOP=30)).timing.good_times.tolist() == [[0, 30]]
    stale = read(table("EVENTS", {"TIME": TIMES}, TSTART=0, TSTOP=10))
    assert stale.timing.good_times is None and len(stale) == 4


def test_time_keywords(read):
    keywords = {"TIMEZERI": 900_000_000, "TIMEZERF": 0.25, "MJDREFI": 51910, "MJDREFF": "7.5D-4", "DEADC": 0.9}
    events = table("EVENTS", {"TIME": [1.0, 1.000001, 9.75]}, TIMEPIXR=0.0, TIMEDEL=1.0, **keywords)
    found = read(events, gti("GTI", (0, 10)))
    assert found["TIME"] - 9e8 == pytest.approx([1.75, 1.750001, 10.25], abs=2e-7)
    assert (found.timing.good_times - 9e8).tolist() == [[0.25, 10.25]]
    assert (found.timing.mjd_reference, found.timing.resolution, found.timing.live_fraction) == (51910.00075, 1, 0.9)
    assert read(events, gti("GTI", (9e8, 9e8 + 11))).timing.good_times.tolist() == [[9e8, 9e8 + 11]]
    days = read(table("EVENTS", {"TIME": [0.5]}, TIMEUNIT="d", TIMEZERO=1.0), gti("GTI", (1, 2), TIMEZERO=0.0))
    assert days["TIME"].tolist() == [129_600] and days.timing.good_times.tolist() == [[86_400, 172_800]]


def test_segment_honours_the_good_times_and_chips_of_an_event_list(read, rng):
    times = np.r_[rng.uniform(0, 10, 3000), rng.uniform(20, 30, 3000), rng.uniform(0, 10, 3000)]
    events = table("EVENTS", {"TIME": times, "CCDNR": np.repeat([1, 2], [6000, 3000])})
    found = read(events, gti("STDGTI01", (0, 10), (20, 30)), gti("STDGTI02", (0, 10)), columns="time")
    assert bbnd.segment(found).volumes == pytest.approx([15])  # the second interval has one of two equal chips
    assert bbnd.segment(found, window=(8, 24)).volumes == pytest.approx([4])
    assert bbnd.segment(found, exposure=found.timing.coverage).volumes == pytest.approx([15])
    assert bbnd.segment(found, exposure=2.0).volumes == pytest.approx([30])
    with pytest.raises(ValueError, match="window must overlap the good times"):
        bbnd.segment(found, window=(12, 18))


@pytest.mark.parametrize("exposure", [None, 1.0, np.ones(3), np.ones_like])
def test_an_exposure_keeps_the_correction_for_dead_time(read, exposure):
    events = table("EVENTS", {"TIME": np.arange(0.005, 50, 0.01)}, EVT_DEAD=0.002)
    found = read(events, gti("GTI", (0, 50)), columns="time")
    assert bbnd.segment(found, exposure=exposure).volumes == pytest.approx([50 - 5000 * 0.002], rel=1e-3)


def test_events_of_every_energy_count_towards_the_dead_time(read, rng):
    times = np.cumsum(rng.exponential(1 / 100, 20_000) + 0.005)  # 100 a second, of which a third are lost
    events = table("EVENTS", {"TIME": times, "ENERGY": rng.random(len(times))}, EVT_DEAD=0.005)
    found = read(events, gti("GTI", (0, times[-1])), columns="time", energy=(0, 0.2))
    assert bbnd.segment(found, false_alarm=0.001).rates == pytest.approx([20], rel=0.05)


def test_interval_arithmetic_agrees_with_brute_force(rng):
    probes = np.arange(100) + 0.5
    for _ in range(50):
        first, second = (np.sort(rng.integers(0, 100, (rng.integers(1, 6), 2)), axis=1) * 1.0 for _ in range(2))
        held = [
            ((probes[:, None] > each[:, 0]) & (probes[:, None] < each[:, 1])).any(axis=1) for each in (first, second)
        ]
        assert np.array_equal(inside(probes, union(first)), held[0])
        assert np.array_equal(inside(probes, intersection(union(first), union(second))), held[0] & held[1])


@pytest.mark.parametrize(
    ("column", "keywords", "kev"),
    [
        ({"energy": [700] * u.eV}, {}, 0.7),
        ({"ENERGY": [2] * u.TeV}, {}, 2e9),
        ({"ENERGY": [100]}, {"TELESCOP": "GLAST"}, 1e5),
        ({"PI": [500]}, {"TELESCOP": "XMM", "INSTRUME": "EPN"}, 0.5),
        ({"PI": [210]}, {"TELESCOP": "NuSTAR"}, 10.02),
        ({"PI": [30]}, {"TELESCOP": "NICER"}, 0.305),
    ],
)
def test_energies(read, column, keywords, kev):
    assert read(table("EVENTS", column, **keywords)).energies() == pytest.approx([kev])


def test_selection_by_energy_and_time(read):
    bounds = table("EBOUNDS", {"CHANNEL": [1, 2], "E_MIN": [10.0, 50], "E_MAX": [50.0, 300]})
    hdus = table("EVENTS", {"TIME": TIMES, "PHA": [2, 2, 1, 2]}), gti("GTI", (0, 13), (20, 30)), bounds
    found = read(*hdus, energy=(0.05 * u.MeV, None), time=(2, 28))
    assert found["TIME"].tolist() == [5, 25]
    assert found.timing.good_times.tolist() == [[2, 13], [20, 28]]
    with pytest.raises(ValueError, match=r"empty.*from 30 to 175"):
        read(*hdus, energy=(1, 2))
    with pytest.raises(ValueError, match="XTE PCA have no fixed energy scale"):
        read(table("XTE_SE", {"TIME": TIMES, "PHA": [1] * 4}, TELESCOP="XTE", INSTRUME="PCA"), energy=(2, 9))


def test_column_wcs_in_an_old_frame(read):
    wcs = {"TCTYP2": "RA---TAN", "TCRVL2": 344.7, "TCRPX2": 512, "TCDLT2": -0.002, "EQUINOX": 1950.0}
    wcs |= {"TCTYP3": "DEC--TAN", "TCRVL3": 58.6, "TCRPX3": 513, "TCDLT3": 0.002}
    sky = read(table("EVENTS", {"TIME": [1.0], "X": [1], "Y": [1]}, **wcs), columns="x,y").sky()
    truth = SkyCoord(344.7, [58.6, 58.6 + np.degrees(np.arctan(np.radians(0.2)))], unit="deg", frame="fk4")
    found = SkyCoord(*sky.to_icrs([512, 512], [513, 613]), unit="deg")
    assert sky.names == ("X", "Y") and found.separation(truth.icrs).arcsec.max() < 1e-3
    assert np.ravel(sky.from_icrs(found.ra.deg, found.dec.deg)) == pytest.approx([512, 512, 513, 613], abs=1e-3)


def test_null_positions_are_left_out(read):
    events = table("EVENTS", {"X": np.ma.array([1, 2, 3], mask=[0, 1, 0]), "Y": [1.0, 2.0, np.nan]})
    assert read(events).points().kept.tolist() == [True, False, False]


def test_images_keep_blanks_and_their_place_on_the_sky(read):
    wcs = {"CTYPE1": "GLON-CAR", "CTYPE2": "GLAT-CAR", "CRPIX1": 2, "CRPIX2": 1, "CDELT1": -1, "CDELT2": 1}
    image = read(fits.ImageHDU(np.array([[[1, np.nan, 3], [4, 5, 6]]]), fits.Header(wcs)))
    assert image.values.tolist() == [[1, None, 3], [4, 5, 6]]
    assert image.sky().to_icrs(2, 1) == pytest.approx((266.405, -28.936), abs=1e-3)
    assert read(fits.CompImageHDU(np.eye(20, dtype=np.int32))).values.trace() == 20


def test_light_curve_gaps_rounding_and_bands(read):
    columns = {"TIME": [20.0, 0, 10, 30], "COUNTS": [[5, 6], [1, 2], [0, 0], [7, 8]], "FRACEXP": [0.5, 1.0001, 0, 1]}
    curve = read(table("RATE", columns, TIMEDEL=10, TIMEPIXR=0, TIMEZERO=100, DEADC=0.8)).light_curve()
    assert curve.poisson and curve.values.tolist() == [[1, 2], [5, 6], [7, 8]]
    assert (curve.starts.tolist(), curve.stops.tolist()) == ([100, 120, 130], [110, 130, 140])
    assert curve.exposure[:, 0] == pytest.approx([0.8, 0.4, 0.8])


def test_rates_are_counts_only_if_nothing_was_subtracted(read):
    counts = np.array([0, 9, 16, 100])
    columns = {"RATE": np.float32(counts / 7), "ERROR": np.sqrt(counts) / 7}
    raw = read(table("RATE", columns, TIMEDEL=7.0, TIMEZERO=50.0)).light_curve()
    assert raw.poisson and raw.values[:, 0].tolist() == counts.tolist() and raw.times.tolist() == [50, 57, 64, 71]
    assert not read(table("RATE", columns, TIMEDEL=7.0, BACKAPP=True)).light_curve().poisson
    assert not read(table("RATE", columns | {"ERROR": [0.01] * 4}, TIMEDEL=7.0)).light_curve().poisson
    assert np.isnan(read(table("RATE", {"RATE": [0.33, 1.7]}, TIMEDEL=7.0)).light_curve().errors).all()
    with pytest.raises(ValueError, match="no column of errors"):
        read(table("RATE", {"COUNTS": [0.33, 1.7]}, TIMEDEL=7.0)).light_curve()


def test_light_curves_in_text(read):
    assert read(b"time,energy\n1,2\n3,4\n").light_curve() is None
    spaced = read(b"time,counts\n0,5\n2,6\n4,0\n10,3\n").light_curve()
    assert (spaced.starts.tolist(), spaced.stops.tolist()) == ([-1, 1, 3, 9], [1, 3, 5, 11])
    ended = read(b"start,stop,counts\n0,1,5\n1,4,6\n").light_curve()
    assert (ended.starts.tolist(), ended.stops.tolist()) == ([0, 1], [1, 4])
    measured = read(b"a,b,c\n2,1.5,0.1\n1,2.5,0.2\n").light_curve(["a", "b", "c"])
    assert measured.errors[:, 0].tolist() == [0.2, 0.1] and measured.starts is None
    with pytest.raises(ValueError, match="overlap, but line 2 and line 3"):
        read(b"start,stop,counts\n0,2,5\n1,4,6\n").light_curve()


def test_a_file_cut_anywhere_inside_an_hdu_is_refused(read, rng):
    times = rng.random(720)  # exactly two blocks, so that no cut falls in padding
    whole = as_bytes(table("EVENTS", {"TIME": times}))
    np.save(array := io.BytesIO(), times)
    for content in (whole, gzip.compress(whole), array.getvalue(), pd.DataFrame({"t": times}).to_parquet()):
        for cut in rng.integers(2881, len(content), 30):
            with pytest.raises(ValueError, match="truncated"):
                read(content[:cut])


def test_damaged_files_are_read_or_refused_but_never_crash(read, rng):
    wcs = {
        "TCTYP2": "RA---TAN",
        "TCTYP3": "DEC--TAN",
        "TCDLT2": 0.1,
        "TIMEDEL": 1.0,
        "DSTYP1": "TIME",
        "DSREF1": ":GTI",
    }
    events = table("EVENTS", {"TIME": TIMES * u.s, "X": [1, 2, 3, 4], "Y": [1.0] * 4}, **wcs)
    np.save(array := io.BytesIO(), TIMES)
    sources = as_bytes(events, gti("GTI", (0, 30))), as_bytes(fits.PrimaryHDU(np.eye(3))), array.getvalue()
    for trial in range(300):
        content = np.frombuffer(sources[trial % 3], np.uint8).copy()
        content[rng.choice(np.flatnonzero(content > 32), 2)] = rng.choice(list(b"0129-' AEX\xff"), 2)
        try:
            data = read(content.tobytes())
            data.sky()
        except ValueError as error:
            assert "\n" not in str(error)


@pytest.mark.parametrize("hdu", [table("EVENTS", {"TIME": [1.0]}), fits.PrimaryHDU(np.ones((1, 1)))])
def test_a_huge_header_is_refused_without_its_data(read, hdu):
    card = b"NAXIS2  = %20d"
    with pytest.raises(ValueError, match=r"at least 10,000,000,000 (rows|pixels), and the limit"):
        read(gzip.compress(as_bytes(hdu).replace(card % 1, card % 10**10)))


@pytest.mark.parametrize(
    ("name", "events", "seconds"),
    [
        ("chandra_m82_events.fits", 4612, 945),
        ("xmm_a907_events.fits", 22_124, 5150),
        ("einstein_ctb109_events.fits.gz", 30_760, 4441),
        ("fermi_gc_events.fits.gz", 32_843, 183_139_598),
        ("glg_tte_n8_bn090926181_v00.fit", 411_579, 328),
    ],
)
def test_real_event_lists(real_data, name, events, seconds):
    found = bbnd.read(real_data / name)
    assert len(found) == events and round(np.ptp(found.timing.good_times, axis=1).sum()) == seconds


def test_real_files_agree_with_themselves(real_data):
    fermi = bbnd.read(real_data / "fermi_gc_events.fits.gz")
    places = [
        SkyCoord(*fermi.sky(pair).to_icrs(*map(fermi.__getitem__, pair)), unit="deg") for pair in ("LB", ("RA", "DEC"))
    ]
    assert places[0].separation(places[1]).arcsec.max() < 2
    chandra = bbnd.read(real_data / "chandra_m82_events.fits")
    from_channels = bbnd.read(real_data / "chandra_m82_events.fits", columns="pi").energies()
    assert abs(from_channels - chandra.energies())[chandra["pi"] < 1024].max() < 0.0074
    events = bbnd.read(real_data / "xmm_a907_events.fits", energy=(0.5, 2))
    image = bbnd.read(real_data / "xmm_a907_image.fits.gz")
    x, y = np.rint(image.sky().from_icrs(*events.sky().to_icrs(events["X"], events["Y"]))).astype(int)
    assert np.mean(image.values[y - 1, x - 1] > 0) > 0.9
    curve = bbnd.read(real_data / "erosita_lightcurve.fits").light_curve()
    assert len(curve) == 24 and curve.band_energies.tolist() == [[0.2, 5], [0.2, 2.3], [2.3, 5]]
