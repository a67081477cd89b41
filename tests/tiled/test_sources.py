"""The catalogue of a tiled field, against the sources that were planted and against one machine's."""

import json
import pickle
import zipfile
from inspect import signature
from unittest.mock import Mock, create_autospec

import dask.array
import numpy as np
import pandas as pd
import pytest
import shapely
from astropy.io import fits
from astropy.table import Table
from scipy.spatial import KDTree

import bbnd
from bbnd.jobs.tiled.detect import detect_partitions
from bbnd.jobs.tiled.field import TiledTable

SQUARE = [(0, 1), (0, 1)]
STRICT = {"false_alarm": 0.001}


def planted(rng, background, centres, widths, counts):
    """A flat field with Gaussian sources. Symmetric ones put seams through their own centres."""
    sizes = np.broadcast_arrays(np.arange(len(centres)), widths, counts)
    sources = [
        rng.normal(centres[row], width, (count, len(centres[row]))) for row, width, count in zip(*sizes, strict=True)
    ]
    return rng.permutation(np.vstack([rng.random((background, len(centres[0]))), *sources]))


def assert_agree(tiled, whole):
    """Both have the same rows, and they differ by less than their errors."""
    assert len(tiled) == len(whole)
    rows = KDTree(np.c_[tiled.positions, tiled.to_table()["semi_major"]]).query(
        np.c_[whole.positions, whole.to_table()["semi_major"]]
    )[1]
    assert sorted(rows) == list(range(len(whole)))
    found, expected = tiled.to_table()[rows], whole.to_table()
    assert [(own.name, own.unit) for own in found.itercols()] == [(own.name, own.unit) for own in expected.itercols()]
    errors = np.sqrt(np.einsum("sii->si", whole.position_covariances))
    assert (abs(tiled.positions[rows] - whole.positions) < 1.5 * errors).all()
    assert (abs(found["net_counts"] - expected["net_counts"]) < 1.5 * expected["net_counts_error"]).all()
    return found, expected, rows


def seams_crossed(blocks, centres, reach):
    """Count the sources that have events in more than one tile."""
    tiling, frame = blocks._origin.tiling, blocks.merged.cells.layout.frame
    steps = np.vstack([np.eye(len(centres[0])), -np.eye(len(centres[0]))]) * reach
    return sum(len(set(tiling.tile_of(frame.inward(centre + steps)))) > 1 for centre in np.array(centres))


def test_sources_on_seams_are_listed_once_and_a_wide_one_whole(tiled, rng):
    # Points along both seams, with a close pair across one, and a nucleus on a halo that no tile holds.
    points = [(0.5, 0.1), (0.5, 0.9), (0.1, 0.5), (0.9, 0.5), (0.485, 0.25), (0.515, 0.25), (0.5, 0.75), (0.5, 0.5)]
    events = planted(rng, 16_000, [*points, (0.5, 0.5)], [0.006] * 8 + [0.07], [200] * 6 + [400, 200, 2500])
    blocks = tiled(events, window=SQUARE, **STRICT)
    assert seams_crossed(blocks, points, 0.02) == 8
    sources = blocks.sources()
    found, expected, rows = assert_agree(sources, bbnd.segment(events, window=SQUARE, **STRICT).sources())
    assert len(found) == 9
    assert found["extended"].tolist() == expected["extended"].tolist()
    assert found["net_counts"][found["extended"]].tolist() == pytest.approx([2500], rel=0.15)
    assert found["parent"].tolist() == np.append(rows, -1)[expected["parent"]].tolist()
    assert (found["parent"] >= 0).sum() == 1
    assert (np.diff(sources.to_table()["significance"]) <= 0).all()
    assert (sources.psf["radius"], sources.psf["sources"]) == (pytest.approx(0.006 * 1.177, rel=0.1), 8)
    assert len(sources.plot().texts) >= 7


def test_exposure_and_a_round_window_are_followed(tiled, rng):
    def exposure(places):
        return 100 * (1 - 2 * ((places - 0.5) ** 2).sum(axis=1))

    disc = shapely.Point(0.5, 0.5).buffer(0.48)
    events = planted(rng, 20_000, [(0.5, 0.15), (0.5, 0.85), (0.2, 0.5), (0.8, 0.5)], 0.006, 300)
    events = events[shapely.contains_xy(disc, *events.T) & (100 * rng.random(len(events)) < exposure(events))]
    options = {"window": disc, "exposure": exposure, **STRICT}
    found, _, _ = assert_agree(tiled(events, **options).sources(), bbnd.segment(events, **options).sources())
    assert found["net_rate"].tolist() == pytest.approx([3] * 4, rel=0.25)


@pytest.mark.parametrize(
    ("centres", "width", "periodic"),
    [
        ([(0.5, 0.5, 0.5), (0.5, 0.2, 0.8), (0.5, 0.8, 0.2)], 0.015, None),
        ([(0, 0.3), (0.5, 0.7), (0, 0.7)], 0.007, {0: 1}),
    ],
    ids=["3D", "periodic"],
)
def test_sources_that_are_measured_in_apertures_agree_too(tiled, rng, centres, width, periodic):
    events = planted(rng, 12_000, centres, width, 200) % 1
    options = {"window": [(0, 1)] * len(centres[0]), "periodic": periodic, **STRICT}
    sources, whole = tiled(events, **options).sources(), bbnd.segment(events, **options).sources()
    assert len(sources) == len(whole) == 3
    index = KDTree(sources.positions % 1, boxsize=1)
    distances, rows = index.query(whole.positions % 1)
    assert (distances < width / 5).all()
    assert sources.to_table()["net_counts"][rows].data == pytest.approx(whole.to_table()["net_counts"].data, abs=15)


def test_the_whole_sky_has_one_source_at_its_pole_and_one_on_its_seam(tiled, rng):
    vectors = np.vstack([rng.normal(size=(12_000, 3)), *(rng.normal(own, 0.02, (200, 3)) for own in np.eye(3)[[0, 2]])])
    x, y, z = vectors.T
    blocks = tiled(
        np.degrees(np.c_[np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))]), 6, sky=True, **STRICT
    )
    assert blocks.volumes.sum() == pytest.approx(41253, rel=1e-3)
    table = blocks.sources().to_table()
    assert sorted(table["y"]) == pytest.approx([0, 90], abs=0.4)
    assert table["net_counts"].tolist() == pytest.approx([200, 200], rel=0.15)


@pytest.mark.parametrize(("ra", "dec"), [(0, 40), (100, 88)], ids=["across zero", "over the pole"])
def test_a_window_on_the_sky_is_inferred(tiled, rng, ball, ra, dec):
    from astropy.coordinates import SkyCoord
    from astropy.units import deg

    places = SkyCoord(ra * deg, dec * deg).spherical_offsets_by(*ball(4000, [0, 0], 5).T * deg)
    blocks = tiled(np.c_[places.ra.deg, places.dec.deg], 2, sky=True, **STRICT)
    assert blocks.counts.tolist() == [4000]
    assert blocks.volumes[0] == pytest.approx(np.pi * 25, rel=0.02)


def test_a_saved_field_comes_back_with_its_catalogue(tiled, rng, tmp_path):
    events = planted(rng, 4000, [(0.5, 0.5)], 0.01, 200)
    blocks = tiled(events, 2, window=SQUARE, exposure=lambda places: 1 + places[:, 0] / 100, **STRICT)
    blocks.save(tmp_path / "bare", sources=False)
    blocks.save(tmp_path / "whole")
    for copy in (bbnd.load(tmp_path / "whole"), pickle.loads(pickle.dumps(bbnd.load(tmp_path / "whole")))):
        assert (repr(copy), copy.options, copy.notes) == (repr(blocks), blocks.options, blocks.notes)
        assert copy.to_table().pformat() == blocks.to_table().pformat()
        assert copy.sources().to_table().pformat() == blocks.sources().to_table().pformat()
        assert (len(copy.sources()), copy.sources().psf) == (1, blocks.sources().psf)
        assert (copy.locate(events) == blocks.labels.compute()).all()
        assert (copy.plot().collections[0].get_array() == blocks.plot().collections[0].get_array()).all()
    with pytest.raises(ValueError, match="labels needs the events"):
        copy.labels  # noqa: B018
    with pytest.raises(ValueError, match="saved without its sources"):
        bbnd.load(tmp_path / "bare").sources()
    with pytest.raises(FileExistsError):
        blocks.save(tmp_path / "whole")

    def version(path):
        return json.loads(zipfile.ZipFile(path).read("bbnd.json"))["format_version"]

    bbnd.segment(events[:100]).save(tmp_path / "plain")
    assert (version(tmp_path / "whole"), version(tmp_path / "plain")) == (2, 1)


def test_a_flat_field_has_an_empty_catalogue_with_all_its_columns(client, rng, tmp_path):
    events = rng.random((4000, 2))
    found = bbnd.detect(dask.array.from_array(events, (1000, 2)), events_per_tile=1000, client=client, **STRICT)
    assert len(found) == 0
    assert found.to_table().colnames == bbnd.detect(events, **STRICT).to_table().colnames
    assert len(bbnd.load(found.write(tmp_path)[0]).sources()) == 0


def test_the_command_gives_one_machines_catalogue(command, rng, tmp_path):
    centres = [(0.5, 0.2), (0.5, 0.8), (0.2, 0.5), (0.8, 0.5), (0.75, 0.75)]
    events = planted(rng, 10_000, centres, 0.006, 200)
    frame = pd.DataFrame({"RA": (events[:, 0] - 0.5) % 360, "DEC": events[:, 1], "PI": 7})
    frame.to_parquet("whole.parquet")
    (tmp_path / "survey").mkdir()
    for number in range(3):
        frame.iloc[number::3].to_parquet(f"survey/{number}.parquet")
    grid = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -0.1, "CDELT2": 0.1, "CRPIX1": 10, "CRPIX2": 5}
    fits.writeto("exposure.fits", np.full((20, 20), 50.0), fits.Header(grid | {"BUNIT": "s"}))
    (tmp_path / "mask.reg").write_text("icrs\ncircle(0.25,0.75,0.05)\n")
    options = ["--window=-0.45:0.45,0.05:0.95", "--exposure", "exposure.fits", "--mask", "mask.reg"]
    options += ["--psf", "25arcsec", "--json", "--false-alarm", 0.001]

    status, out, errors = command("survey", "--events-per-tile", 2500, "-o", "out", *options, job="detect")
    assert status == 0, errors
    tiled, whole = json.loads(out), json.loads(command("whole.parquet", *options, job="detect")[1])
    assert tiled.keys() == whole.keys()
    assert (tiled["n_events"], tiled["n_sources"], whole["n_sources"]) == (whole["n_events"], 4, 4)
    assert {note for note in whole["notes"] if note.startswith("Left out")} <= set(tiled["notes"])
    for expected in whole["sources"]:
        found = min(
            tiled["sources"],
            key=lambda row: abs((row["ra"] - expected["ra"] + 9) % 360 - 9) + abs(row["dec"] - expected["dec"]),
        )
        assert found.keys() == expected.keys()
        assert abs(found["dec"] - expected["dec"]) * 3600 < expected["dec_error"]
        assert abs(found["net_rate"] - expected["net_rate"]) < expected["net_rate_error"]
    names = ["blocks.bbnd", "blocks.ecsv", "sources.ecsv", "sources.png", "sources.reg"]
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == names
    assert Table.read("out/sources.ecsv")["net_rate"].unit == "count / s"
    assert len(bbnd.load("out/blocks.bbnd").sources()) == 4

    status, _, errors = command("survey", "--bands", "1,2", job="detect")
    assert (status, errors) == (1, "bbnd: survey: --bands does not apply to a tiled field\n")


@pytest.mark.parametrize("name", sorted(signature(bbnd.detect).parameters.keys() - {"data", "tiled", "client"}))
def test_every_argument_reaches_the_tiles_or_is_refused(monkeypatch, name):
    monkeypatch.setattr("bbnd.jobs.detect.job.detect_partitions", job := create_autospec(detect_partitions))
    given = {name: object()}
    if name in signature(detect_partitions).parameters:
        bbnd.detect("survey.parquet", tiled=True, **given)
        assert job.call_args.kwargs[name] is given[name]
    else:
        with pytest.raises(ValueError, match=f"--{name.replace('_', '-')} does not apply to a tiled field"):
            bbnd.detect("survey.parquet", tiled=True, **given)


def test_a_table_is_sampled_once_for_both_its_longitudes_and_its_scales(client, monkeypatch, rng):
    events = rng.random((500, 3)) * [360, 120, 1] - [0, 60, 0]
    monkeypatch.setattr(TiledTable, "sample", sample := Mock(return_value=events))
    found = bbnd.detect(dask.array.from_array(events), sky=True, window=[(0, 360), (-60, 60), (0, 1)], client=client)
    assert (found.blocks.counts.sum(), sample.call_count) == (500, 1)
