from pathlib import Path

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from astropy.wcs.utils import fit_wcs_from_points
from regions import Regions
from scipy import ndimage

import bbnd
from bbnd.jobs.field.field_of_view import _dilated, dead_lines, unexposed_margin

DATA = Path(__file__).resolve().parents[3] / "data"
FIELD = (DATA / "field_events.fits", "--exposure", DATA / "field_exposure.fits.gz")


def grid(pixel=1.0, shape=(60, 90), turn=25.0):
    """Return a turned galactic WCS whose pixels are some number of arcminutes."""
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.cdelt = ["GLON-TAN", "GLAT-TAN"], [120, 40], [-pixel / 60, pixel / 60]
    wcs.wcs.crpix, wcs.wcs.crota = (np.array(shape[::-1]) + 1) / 2, [0, turn]
    return wcs


def positions(result, *keys):
    return np.array([[source[key] for key in keys] for source in result["sources"]])


def at_sky(path, place):
    values, header = fits.getdata(path, header=True)
    return values[WCS(header).world_to_array_index(place)]


def test_demo(run):
    assert "blocks from" in run("demo").out and Path("bbnd-demo/blocks.png").read_bytes()[1:4] == b"PNG"
    result = run("demo", "--json").json
    assert len(Table.read("bbnd-demo/blocks.ecsv")) == result["n_blocks"] > 10


def test_an_image_gives_fits_pixels_and_files_that_other_tools_read(run, rng):
    cloud = rng.normal(size=(6000, 2)) * [5, 1.5] @ [[0.8, 0.6], [-0.6, 0.8]] + [65, 20]
    counts = np.histogram2d(*cloud.T[::-1], [np.arange(61) + 0.5, np.arange(91) + 0.5])[0] + rng.poisson(1, (60, 90))
    fits.writeto("image.fits", counts, grid().to_header())
    (source,) = run("detect", "image.fits", "--json", "-o", "out", "--format", "fits").json["sources"]
    assert [source["x"], source["y"]] == pytest.approx([65, 20], abs=0.3)
    place, tip = (grid().pixel_to_world(source["x"] - 1 + 4 * t, source["y"] - 1 + 3 * t).icrs for t in (0, 1))
    assert place.separation(SkyCoord(source["ra"], source["dec"], unit="deg")).arcsec < 0.01
    assert source["position_angle"] == pytest.approx(place.position_angle(tip).deg % 180, abs=2)
    assert np.hypot(source["ra_error"], source["dec_error"]) == pytest.approx(
        60 * np.hypot(source["x_error"], source["y_error"]), rel=1e-3
    )
    (region,) = Regions.read("out/sources.reg", format="ds9")
    corners = np.indices((3, 3)).reshape(2, -1) * 20.0 + [[45], [0]]
    # The same pixels in ICRS, since regions measures angles from the north of whichever WCS it is given.
    ellipse = region.to_pixel(fit_wcs_from_points(tuple(corners), grid().pixel_to_world(*corners).icrs))
    assert ellipse.center.xy == pytest.approx((64, 19), abs=0.3)
    assert [ellipse.width, ellipse.height] == pytest.approx([20, 6], rel=0.1)
    assert ellipse.angle.to_value("deg") % 180 == pytest.approx(36.9, abs=2)
    assert Table.read("out/sources.fits")["ra_error"].unit == units.arcsec
    assert at_sky("out/labels.fits", place) == 0 and fits.getdata("out/labels.fits")[50, 5] == -1
    blocks = fits.getdata("out/labels.fits", "BLOCKS")
    assert fits.getdata("out/rate.fits")[19, 64] == pytest.approx(counts[blocks == blocks[19, 64]].mean())


def test_noise_gives_an_empty_catalogue(run, rng):
    fits.writeto("flat.fits", rng.poisson(2, (60, 90)), grid().to_header())
    assert run("detect", "flat.fits", "--false-alarm", "0.001").out.startswith("0 sources")
    assert len(Table.read("flat-detect/sources.ecsv")) == len(Regions.read("flat-detect/sources.reg")) == 0


def test_the_sample_field_through_its_exposure_map(run):
    result, truth = run("detect", *FIELD, "--json", "-o", "out").json, Table.read(DATA / "field_sources.csv")
    found = SkyCoord(positions(result, "ra", "dec"), unit="deg")
    for row in truth[(truth["width"] == 2) & (truth["counts"] > 100)]:
        place = SkyCoord(row["ra"], row["dec"], unit="deg")
        source = result["sources"][place.separation(found).argmin()]
        assert place.separation(found).min().arcsec < 3
        assert source["net_rate"] == pytest.approx(row["counts"] / 20_000, abs=4 * source["net_rate_error"])
        assert at_sky("out/labels.fits", place) == source["source"]
    assert result["n_sources"] <= len(truth) + 2
    assert np.hypot(*(positions(result, "x", "y") - [345, 450]).T).min() > 15  # the transient


def test_time_shows_a_transient_on_the_files_clock(run):
    found = positions(run("detect", *FIELD, "--columns", "TIME,X,Y", "--json", "-o", "out").json, "x", "y", "TIME")
    assert (abs(found - [345, 450, 7e8 + 12_200]) < [6, 6, 200]).all(axis=1).sum() == 1
    assert fits.getdata("out/rate.fits").ndim == 3


def test_gaps_in_time_make_nothing(run, rng):
    starts = np.array([0.0, 5000, 5600])
    times = rng.choice(starts, 3000) + rng.uniform(0, 300, 3000)
    events = fits.BinTableHDU(Table([times, *rng.random((2, 3000))], names=["TIME", "X", "Y"]), name="EVENTS")
    good = fits.BinTableHDU(Table([starts, starts + 300], names=["START", "STOP"]), name="GTI")
    fits.HDUList([fits.PrimaryHDU(), events, good]).writeto("gaps.fits")
    result = run("detect", "gaps.fits", "--columns", "X,Y,TIME", "--json", "--false-alarm", "0.005").json
    assert result["n_blocks"] == 1 and result["blocks"][0]["volume"] == pytest.approx(900, rel=0.03)


@pytest.mark.parametrize("centre", [(359.8, 10), (40, 89.5)])
def test_longitude_and_latitude_across_zero_and_at_a_pole(run, rng, centre):
    centre = SkyCoord(*centre, unit="deg", frame="galactic")
    radii = np.r_[3 * np.sqrt(rng.random(2000)), rng.rayleigh(0.05, 200)] * units.deg
    events = centre.directional_offset_by(rng.uniform(0, 360, len(radii)) * units.deg, radii)
    Table({"B": events.b.deg, "L": events.l.deg}).write("sky.csv")
    result = run("detect", "sky.csv", "--columns", "B,L", "--json", "-o", "out").json
    (source,) = result["sources"]
    assert sum(block["volume"] for block in result["blocks"]) == pytest.approx(9 * np.pi, rel=0.03)
    assert SkyCoord(source["ra"], source["dec"], unit="deg").separation(centre).deg < 0.02 and 0 <= source["x"] < 360
    assert source["sky_semi_major"] == pytest.approx(180, rel=0.25)
    assert at_sky("out/labels.fits", centre) == 0


def test_the_images_of_a_whole_sky_have_a_true_wcs(run, rng):
    flat = np.column_stack([rng.uniform(0, 360, 3000), np.degrees(np.arcsin(rng.uniform(-1, 1, 3000)))])
    Table(np.vstack([flat, rng.normal([300, -50], 1, (150, 2))]), names=["ra", "dec"]).write("sky.csv")
    assert run("detect", "sky.csv", "-o", "out").status == 0
    assert at_sky("out/labels.fits", SkyCoord(300, -50, unit="deg")) == 0


def test_angles_of_no_known_frame_have_true_areas_and_no_right_ascension(run, rng):
    flat = rng.uniform([10, 58], [14, 62], (1500, 2))
    Table(np.vstack([flat, rng.normal([11, 61], 0.03, (100, 2))]), names=["lon", "lat"]).write("t.csv")
    result = run("detect", "t.csv", "--json", "-o", "out").json
    assert sum(block["volume"] for block in result["blocks"]) == pytest.approx(8, rel=0.03)
    labels, header = fits.getdata("out/labels.fits", header=True)
    assert "ra" not in result["sources"][0] and labels[WCS(header).world_to_array_index_values(11, 61)] == 0


@pytest.mark.parametrize("kind", ["image", "events"])
def test_a_background_on_another_grid_keeps_its_counts(run, rng, kind):
    coarse = grid(2, (60, 60), turn=0)
    expected = np.tile(np.linspace(0.5, 6, 60), (60, 1))
    fits.writeto("background.fits", expected, coarse.to_header())
    rows, columns = np.repeat(np.indices(expected.shape).reshape(2, -1), rng.poisson(expected).ravel(), axis=1)
    places = coarse.pixel_to_world(*(np.array([columns, rows]) + rng.uniform(-0.5, 0.5, (2, len(rows)))))
    if kind == "image":
        counts = np.histogram2d(*grid().world_to_pixel(places)[::-1], [np.arange(61) - 0.5, np.arange(91) - 0.5])[0]
        fits.writeto("data.fits", counts, grid().to_header())
    else:
        Table({"RA": places.icrs.ra.deg, "DEC": places.icrs.dec.deg}).write("data.fits")
    result = run("detect", "data.fits", "--background", "background.fits", "--json", "--false-alarm", "0.005").json
    assert [block["rate"] for block in result["blocks"]] == pytest.approx([1], abs=0.05)


def test_a_cube_keeps_its_axes(run, rng):
    counts = rng.poisson(1, (10, 20, 30))
    counts[6:9, 3:6, 21:24] += 20
    header = grid().to_header()
    header.update(WCSAXES=3, CTYPE3="TIME", CRVAL3=5.0, CDELT3=2.0, CRPIX3=1.0)
    fits.writeto("cube.fits", counts, header)
    np.save("exposure.npy", np.full((20, 30), 4.0))
    result = run("detect", "cube.fits", "--exposure", "exposure.npy", "--json", "-o", "out").json
    assert positions(result, "x", "y", "z").tolist() == [pytest.approx([23, 5, 8], abs=0.2)]
    assert result["sources"][0]["net_rate"] == pytest.approx(27 * 20 / 4, rel=0.1)
    labels, written = fits.getdata("out/labels.fits", header=True)
    assert labels.shape == counts.shape and labels[7, 4, 22] == 0 and written["CDELT3"] == 2


@pytest.mark.parametrize("level", [0.03, 1, 30])
def test_a_field_of_view_among_zeros_is_not_a_source(run, rng, level):
    seen = np.hypot(*(np.indices((200, 200)) - 100)) < 75
    fits.writeto("round.fits", rng.poisson(level * seen))
    result = run("detect", "round.fits", "--json", "--false-alarm", "0.005").json
    assert result["sources"] == [] and result["blocks"][0]["volume"] == pytest.approx(seen.sum(), rel=0.1)
    assert not unexposed_margin(rng.poisson(level, (200, 200)) > 0).any()


@pytest.mark.parametrize("turned", [False, True])
def test_a_source_on_a_gap_between_chips_is_one_source_with_no_map(rng, turned):
    events = rng.normal(60, 2, (3000, 2))
    counts = rng.poisson(0.3, (120, 120)) + np.histogram2d(*events.T, np.arange(121))[0].astype(int)
    counts[59:61] = 0
    found = bbnd.detect(counts.T if turned else counts, false_alarm=0.002)
    assert found.positions == pytest.approx(np.full((1, 2), 60.5), abs=0.2)
    assert any("2 empty rows or columns" in note for note in found.notes)


@pytest.mark.parametrize("level", [0.1, 3, 10, 20, 1000])
def test_noise_has_no_dead_lines(rng, level):
    assert not any(dead_lines(rng.poisson(level, 1000)).any() for _ in range(200))


def test_the_empty_sky_between_two_bright_regions_is_no_dead_line():
    assert not dead_lines(np.repeat([100, 0, 100], [40, 20, 40])).any()


@pytest.mark.parametrize("radius", [0.5, 1, 2.9, 5, 17.3, 80])
def test_dilation_agrees_with_the_distance_transform(rng, radius):
    marked = rng.random((50, 70)) < 0.003
    assert (_dilated(marked, radius) == (ndimage.distance_transform_edt(~marked) <= radius)).all()


def test_a_lone_source_on_an_empty_sky_is_kept(run):
    counts = np.zeros((100, 100), int)
    counts[40:43, 60:63] = 50
    np.save("lone.npy", counts)
    assert positions(run("detect", "lone.npy", "--json").json, "x", "y").tolist() == [pytest.approx([62, 42], abs=0.1)]


def test_a_files_text_stays_out_of_the_regions(run, rng):
    points = np.vstack([rng.random((800, 2)), rng.normal(0.3, 0.01, (100, 2))])
    Table(points, names=["a} $(ls) {", r"$\b{$"]).write("odd.csv")
    assert run("detect", "odd.csv", "-o", "out").status == 0
    assert "$" not in Path("out/sources.reg").read_text()
    labels, (x, y) = fits.getdata("out/labels.fits"), Regions.read("out/sources.reg")[0].center.xy
    assert (x, y) == pytest.approx(np.argwhere(labels == 0).mean(axis=0)[::-1], abs=len(labels) / 100)
    assert bbnd.load("out/blocks.bbnd").counts.sum() == 900


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["image.fits", "--exposure", "small.fits"], "exposure map small.fits is 5 by 4 pixels"),
        (["image.fits", "--exposure", DATA / "field_exposure.fits.gz"], "lies elsewhere"),
        (["image.fits", "--background", DATA / "stars.csv"], "background map stars.csv must be an image"),
        (["image.fits", "--energy", "1:2"], "--energy does not apply to an image"),
        ([FIELD[0], "--exposure", "small.fits"], "must have a celestial WCS"),
        ([FIELD[0], "--columns", "TIME"], "two or more"),
    ],
)
def test_what_cannot_be_used_is_named(run, arguments, complaint):
    fits.writeto("image.fits", np.ones((60, 90)), grid().to_header())
    fits.writeto("small.fits", np.ones((4, 5)))
    status, _, errors = run("detect", *arguments)
    assert status == 1 and len(errors) == 1 and complaint in errors[0]


@pytest.mark.parametrize("options", [(), ("--energy", "1:5")])
def test_segment_and_detect_find_the_same_blocks_in_events(run, options):
    assert (
        run("segment", *FIELD, *options, "--json").json["blocks"]
        == run("detect", *FIELD, *options, "--json").json["blocks"]
    )


def test_segment_and_detect_save_an_image_the_same_way_round(run, rng):
    exposure = np.outer(np.linspace(1, 5, 60), np.ones(90))
    sky = np.ones((60, 90))
    sky[10:15, 70:80] = 9
    fits.writeto("image.fits", rng.poisson(sky * exposure))
    fits.writeto("exposure.fits", exposure)
    for command in ("segment", "detect"):
        assert run(command, "image.fits", "--exposure", "exposure.fits", "-o", command).status == 0
        blocks = bbnd.load(f"{command}/blocks.bbnd")
        assert blocks.rates[blocks.locate([[75, 13], [13, 50]])] == pytest.approx([9, 1], rel=0.1)
    assert np.array_equal(fits.getdata("segment/labels.fits"), fits.getdata("detect/labels.fits", "BLOCKS"))


def test_segment_makes_no_block_of_a_gap_in_time(run, rng):
    columns = {"X": rng.random(2000), "TIME": rng.random(2000) + 3 * rng.integers(2, size=2000)}
    columns["TIME"][5] = 2
    good = fits.BinTableHDU(Table({"START": [0.0, 3], "STOP": [1.0, 4]}), name="GTI")
    fits.HDUList([fits.PrimaryHDU(), fits.BinTableHDU(Table(columns), name="EVENTS"), good]).writeto("events.fits")
    (block,) = run("segment", "events.fits", "--columns", "X,TIME", "--json", "-o", "out").json["blocks"]
    assert block["volume"] == pytest.approx(2, rel=0.01)
    assert np.flatnonzero(Table.read("out/labels.ecsv")["block"]).tolist() == [5]


@pytest.mark.parametrize("energy", ["1000eV:5keV", "0.001:0.005MeV", "1keV:5"])
def test_energies_may_have_units(run, energy):
    arguments = ("lightcurve", FIELD[0], "--json", "--energy")
    assert run(*arguments, energy).json == run(*arguments, "1:5").json


def test_a_table_of_pixels_is_not_taken_for_events(run, rng):
    Table([*np.indices((20, 20)).reshape(2, -1), rng.poisson(5, 400)], names=("x", "y", "counts")).write("grid.csv")
    assert "on a grid" in run("detect", "grid.csv").errors[0]
    Table([*rng.random((2, 400)), rng.poisson(5, 400)], names=("x", "y", "counts")).write("catalogue.csv")
    assert run("detect", "catalogue.csv", "--json").json["n_events"] == 400


@pytest.mark.parametrize("projection", ["CAR", "AIT"])
def test_an_even_sky_is_one_block_in_any_projection(run, rng, projection):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype = [f"GLON-{projection}", f"GLAT-{projection}"]
    wcs.wcs.cdelt, wcs.wcs.crpix = [-3, 3], [60.5, 30.5]
    x, y = wcs.wcs_world2pix(rng.uniform(0, 360, 10_000), np.degrees(np.arcsin(rng.uniform(-1, 1, 10_000))), 0)
    counts = np.histogram2d(y, x, [np.arange(61) - 0.5, np.arange(121) - 0.5])[0]
    fits.writeto("sky.fits", counts, wcs.to_header())
    (block,) = run("segment", "sky.fits", "--json", "--false-alarm", 0.005).json["blocks"]
    assert block["volume"] * 9 == pytest.approx(41_253, rel=0.01)
