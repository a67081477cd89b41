"""What observers do next: limits, masks, stacks, bands and variability."""

import numpy as np
import pytest
from astropy import units
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from camera import PLACES, SIDE, X, half_radius, king, rows_at, save, sky, stars
from regions import Regions

import bbnd

STRICT = {"false_alarm": 0.002}
BETWEEN = np.mgrid[0:6, 0:2].reshape(2, -1).T * [24, 48] + [20.2, 56.4]


def events_of(rng, expected):
    counts = rng.poisson(expected).ravel()
    pixels = np.repeat(np.indices(expected.shape).reshape(2, -1).T[:, ::-1], counts, axis=0)
    return pixels + rng.uniform(0.5, 1.5, pixels.shape)


def event_file(path, places, energies, times):
    table = Table({"TIME": times, "X": places[:, 0], "Y": places[:, 1], "ENERGY": energies}, units={"ENERGY": "keV"})
    table.meta["EXTNAME"] = "EVENTS"
    table.write(path)
    return path


def test_limits_hold_and_are_not_slack(rng):
    expected = 0.1 + stars(300) + stars(5, BETWEEN)
    tables = [bbnd.detect(rng.poisson(expected), at=BETWEEN).to_table() for _ in range(10)]
    limits = np.concatenate([table["net_counts_limit"] for table in tables])
    assert np.c_[tables[0]["x"], tables[0]["y"]] == pytest.approx(BETWEEN)
    assert np.mean(limits > 5) > 0.96
    assert 12 < np.median(limits) < 25


def test_places_on_the_sky_keep_their_order_and_one_off_the_field_has_no_counts(run, rng):
    places = np.vstack([PLACES[[5, 0]], [[90_000, 900]]])
    Table([["b", "a", "far"], *sky().wcs_pix2world(places, 1).T], names=["name", "ra", "dec"]).write("places.csv")
    image = save("image.fits", rng.poisson(0.1 + stars(300) + 600 * king(*PLACES[0])), sky())
    rows = run("detect", image, "--at", "places.csv", "--json").json["sources"]
    assert [row["net_counts"] for row in rows] == [pytest.approx(300, rel=0.25), pytest.approx(900, rel=0.15), None]
    assert [(row["name"], row["significance"] > 20) for row in rows] == [("b", True), ("a", True), ("far", False)]
    summary = run("detect", image, "--at", "places.csv")
    assert "net_counts_limit" in summary.out
    assert "1 of the places lie outside" in summary.out + str(summary.errors)


def test_a_source_at_the_stated_sensitivity_is_found_half_of_the_time(rng):
    faintest = bbnd.detect(rng.poisson(0.3 + stars(500))).sensitivity(BETWEEN)
    found = 0
    for _ in range(10):
        table = bbnd.detect(rng.poisson(0.3 + stars(500) + stars(faintest.mean(), BETWEEN))).to_table()
        rows = rows_at(table, BETWEEN)
        found += (np.hypot(*(np.c_[rows["x"], rows["y"]] - BETWEEN).T) < 4).sum()
    assert found == pytest.approx(60, abs=18)


@pytest.mark.parametrize("form", ["pixels", "arcseconds", "image"])
def test_a_given_psf_is_used(run, rng, form):
    psf = {"pixels": half_radius(), "arcseconds": f"{4 * half_radius()}arcsec", "image": save("psf.fits", king(80, 80))}
    image = save("image.fits", rng.poisson(0.1 + stars(100, PLACES[:1]) + 900 * king(100, 100, core=5)), sky())
    result = run("detect", image, "--psf", psf[form], "--false-alarm", 0.002, "--json").json
    assert result["psf"]["radius"] == pytest.approx(half_radius(), rel=0.06)
    assert [row["extended"] for row in result["sources"]] == [True, False]


@pytest.mark.parametrize("kind", ["image", "events"])
def test_a_mask_and_a_window_leave_sources_out(tmp_path, rng, kind):
    (mask := tmp_path / "mask.reg").write_text("image\ncircle(32,32,14)\nbox(80,128,30,30,0)\n")
    data = rng.poisson(0.3 + stars(200)) if kind == "image" else events_of(rng, 0.3 + stars(200))
    table = bbnd.detect(data, mask=mask, window=[(0.5, 105), (0.5, SIDE + 0.5)], **STRICT).to_table()
    rows = rows_at(table, PLACES[1:5])
    assert len(table) == 4
    assert np.c_[rows["x"], rows["y"]] == pytest.approx(PLACES[1:5], abs=1)
    assert any("Left out" in note for note in table.meta["notes"])


def test_a_stack_joins_cameras_on_the_sky(run, rng):
    wcses, exposures = [sky(), sky(150.01, 30.01, turn=40)], [300 + 0 * X, 100 + X]
    directions, words = wcses[0].wcs_pix2world(PLACES[[1, 3, 4, 5, 7]], 1), []
    for number, (wcs, exposure) in enumerate(zip(wcses, exposures, strict=True)):
        counts = rng.poisson(exposure * (4e-4 + stars(1.5, wcs.wcs_world2pix(directions, 1))))
        words += ["--exposure", save(f"map{number}.fits", exposure * 1.0, wcs)]
        save(f"{number}.fits", counts, wcs)
    table = Table(
        run("detect", "0.fits", "1.fits", "--stack", *words, "--false-alarm", 0.002, "--json").json["sources"]
    )
    apart = np.hypot(table["ra"] - directions[:, :1], table["dec"] - directions[:, 1:]) * 3600
    assert (len(table), apart.min(axis=1).max() < 2) == (5, True)
    assert np.mean(table["net_rate"]) == pytest.approx(1.5, rel=0.08)
    assert "once for each" in run("detect", "0.fits", "1.fits", "--stack", *words[:2]).errors[0]


def test_bands_give_each_sources_hardness(tmp_path, rng):
    hard = np.linspace(0.1, 0.9, 9)
    parts = [
        events_of(rng, 0.1 + 600 * sum(map(np.multiply, shares, map(king, *PLACES.T)))) for shares in (1 - hard, hard)
    ]
    energies = np.repeat([1.0, 4.0], list(map(len, parts)))
    path = event_file(tmp_path / "events.fits", np.vstack(parts), energies, rng.uniform(0, 1e4, len(energies)))
    table = rows_at(bbnd.detect(path, bands=[0.5, 2, 7], **STRICT).to_table(), PLACES)
    assert 0.4 < np.sqrt(np.mean(((table["hardness1"] - (2 * hard - 1)) / table["hardness1_error"]) ** 2)) < 1.7
    assert list(table["band1_counts"] + table["band2_counts"]) == pytest.approx(list(table["net_counts"]), rel=0.03)


def test_a_source_that_flares_varies_and_a_flaring_background_does_not_make_others_vary(tmp_path, rng):
    parts = [events_of(rng, own) for own in (0.3 + stars(100), 0.6 + 0 * X, 60 * king(*PLACES[2]))]
    spans = [(0, 1e4), (2000, 2500), (7000, 7600)]
    times = np.concatenate([rng.uniform(*span, len(own)) for span, own in zip(spans, parts, strict=True)])
    table = bbnd.detect(event_file(tmp_path / "events.fits", np.vstack(parts), 1 + 0 * times, times)).to_table()
    assert list(np.flatnonzero(rows_at(table, PLACES)["variable"])) == [2]


def test_a_bad_column_in_a_background_map_makes_no_source(rng):
    background = np.where((X == 90) & (np.arange(SIDE)[:, None] % 3 == 0), 1e-5, 0.2)
    assert len(bbnd.detect(rng.poisson(0.2 + 0 * X), background=background, **STRICT)) == 0


@pytest.mark.parametrize("wcs", [None, sky(turn=30)], ids=["pixels", "sky"])
def test_regions_line_up_on_the_images_that_are_written(run, rng, wcs):
    run("detect", save("image.fits", rng.poisson(0.1 + stars(300)), wcs), "-o", "out", "--false-alarm", 0.002)
    labels, header = fits.getdata("out/labels.fits", header=True)
    regions = [own if wcs is None else own.to_pixel(WCS(header)) for own in Regions.read("out/sources.reg")]
    assert [labels[round(own.center.y), round(own.center.x)] for own in regions] == list(range(9))


def test_a_cameras_acceptance_is_background(real_data):
    found = bbnd.detect(real_data / "hess_empty_events.fits.gz")
    assert len(found) == 0
    assert 0.05 < found.psf["radius"] < 0.15  # degrees, from the file's own table


def test_places_that_count_up_are_not_taken_for_an_index(rng):
    places = np.c_[np.arange(1, 9), np.full(8, 20)]
    assert bbnd.detect(rng.poisson(1, (40, 40)), at=places).positions == pytest.approx(places)


@pytest.mark.parametrize(
    ("places", "complaint"),
    [
        ("places.csv", " places.csv: the places must be in the columns x and y; got id, flux"),
        ([[1, 2, 3]], r": the places must be rows of x and y, got shape \(1, 3\)"),
        (np.empty((0, 2)), ": the places must be rows of x and y"),
        ([[1, 2], [1, np.nan]], ": row 2 lacks a coordinate"),
        (np.ma.masked_equal([[1, 2], [3, 4]], 4), ": row 2 lacks a coordinate"),
        ([[10, 20]] * units.deg, ": the array must be numbers or quantities in pix"),
    ],
)
def test_bad_places_are_refused_by_their_argument_and_file(tmp_path, monkeypatch, rng, places, complaint):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "places.csv").write_text("id,flux\n5,7.5\n9,2.5\n")
    image = rng.poisson(1, (40, 40))
    with pytest.raises(ValueError, match=f"^(--)?at{complaint}"):
        bbnd.detect(image, at=places)
    with pytest.raises(ValueError, match=f"^points{complaint}"):
        bbnd.detect(image).sensitivity(places)


def test_every_form_of_a_place_has_the_same_sensitivity(rng):
    found = bbnd.detect(rng.poisson(1, (40, 40)), exposure=np.tile(np.linspace(1, 1.2, 40), (40, 1)))
    forms = [(10, 30), [[10, 30]] * units.pix, {"y": [30], "x": [10]}, np.rec.fromarrays([[30], [10]], names="y,x")]
    assert {found.sensitivity(form).item() for form in forms} == {found.sensitivity([[10.0, 30.0]]).item()}
    assert found.sensitivity((30, 10)) != found.sensitivity((10, 30))


def test_an_exposure_map_that_is_given_as_counts_gets_a_caution_even_in_a_stack(rng):
    exposure = np.rint(300 - X / 10).astype(int)
    assert "far smoother than counts" in str(bbnd.detect(exposure))
    assert "Observation 2: The image is far smoother" in str(bbnd.detect([rng.poisson(exposure), exposure]))


@pytest.mark.parametrize("level", [0.01, 1, 10, 21, 1e4])
def test_counts_are_never_too_smooth(rng, level):
    assert "smoother" not in str(bbnd.detect(rng.poisson(level, (30, 30))))
