import dataclasses
import hashlib
import json
import runpy
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

import bbnd
from bbnd.io import saved, saved_format

TESTS = Path(__file__).parents[1]
FIXTURES = sorted(TESTS.glob("fixtures/saved-*/*.bbnd"))


def assert_same(first, second):
    if dataclasses.is_dataclass(first):
        assert type(first) is type(second)
        for field in dataclasses.fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, Mapping):
        assert_same(tuple(first.items()), tuple(second.items()))
    elif isinstance(first, tuple | list):
        assert type(first) is type(second)
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    elif isinstance(first, np.ndarray):
        np.testing.assert_array_equal(first, second, strict=True)
    else:
        assert first == second or (first != first and second != second)


def test_every_kind_of_result_comes_back_whole(tmp_path, rng):
    results = runpy.run_path(str(TESTS.parent / "scripts" / "make_saved_fixtures.py"))["results"]
    for name, blocks in results(rng):
        blocks.save(tmp_path / name)
        loaded = bbnd.load(tmp_path / name)
        assert_same(blocks, loaded)
        assert str(loaded.to_table()) == str(blocks.to_table())
        assert (TESTS / "fixtures" / "saved-1" / f"{name}.bbnd").exists()


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_files_saved_by_earlier_versions_still_open_and_work(path):
    expected = json.loads(path.with_name("expected.json").read_text())[path.stem]
    blocks = bbnd.load(path)
    assert blocks.counts.tolist() == expected["counts"]
    assert np.asarray(blocks.rates) == pytest.approx(expected["rates"])
    assert blocks.options["version"] and len(blocks.graph) == len(blocks)
    if path.stem == "tiled":
        assert blocks.sources().positions == pytest.approx(np.full((1, 2), 0.5), abs=0.005)
        assert blocks.locate([[0.5, 0.5]]) == blocks.rates.argmax()
        return
    if (layout := blocks.cells.layout) is None:
        return
    if layout.dimension == 1:
        assert blocks.locate(blocks.starts + (blocks.stops - blocks.starts) / 100).tolist() == list(range(len(blocks)))
        return
    assert np.array_equal(blocks.locate(layout.sites), blocks.block_of_cell)
    assert blocks.rates.argmax() in blocks.locate(blocks.sources().positions)
    if layout.dimension == 2:
        assert [polygon.area > 0 for polygon in blocks.polygons] == [True] * len(blocks)


def test_a_file_is_replaced_only_when_asked(tmp_path):
    (path := tmp_path / "result").write_text("precious")
    blocks = bbnd.load(FIXTURES[0])
    with pytest.raises(FileExistsError, match="overwrite"):
        blocks.save(path)
    assert path.read_text() == "precious"
    blocks.save(path, overwrite=True)
    assert len(bbnd.load(path)) == len(blocks) and list(tmp_path.iterdir()) == [path]


def test_damage_anywhere_is_refused_or_harmless(tmp_path, rng):
    source = TESTS / "fixtures" / "saved-1" / "polygon.bbnd"
    content, path = source.read_bytes(), tmp_path / "damaged"
    for place in rng.integers(len(content), size=150):
        path.write_bytes(content[:place])
        with pytest.raises(ValueError):
            bbnd.load(path)
        path.write_bytes(content[:place] + bytes([content[place] ^ 0x10]) + content[place + 1 :])
        try:
            loaded = bbnd.load(path)
        except ValueError:
            continue
        assert_same(bbnd.load(source), loaded)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 99', "version 99"),
        ('"class": "cells"', '"class": "pathlib.Path"', "unknown kind"),
        ("bbnd-blocks", "other", "not a result"),
        ("arrays/0.npy", "arrays/1.npy", "do not fit"),
    ],
)
def test_a_foreign_document_is_refused(tmp_path, old, new, message):
    with zipfile.ZipFile(FIXTURES[0]) as source, zipfile.ZipFile(tmp_path / "edited", "w") as edited:
        for name in source.namelist():
            edited.writestr(name, source.read(name).replace(old.encode(), new.encode()))
    with pytest.raises(ValueError, match=message):
        bbnd.load(tmp_path / "edited")


def test_the_fixtures_are_as_they_were_released():
    fixtures = TESTS / "fixtures"
    found = {path.relative_to(fixtures).as_posix(): path.read_bytes() for path in fixtures.glob("saved-*/*")}
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in found.items()}
    assert digests == json.loads((fixtures / "checksums.json").read_text())


def test_every_field_of_a_saved_class_has_a_stored_name():
    for kind, attributes in saved_format.CLASSES.values():
        fields = getattr(kind, "_fields", None) or [field.name for field in dataclasses.fields(kind) if field.init]
        assert sorted(attributes.values()) == sorted(fields)


def test_a_file_opens_after_an_attribute_is_renamed(monkeypatch):
    renamed = dataclasses.make_dataclass("Timeline", ["openings", "stops", "weights"])
    path = TESTS / "fixtures" / "saved-1" / "events.bbnd"
    starts = bbnd.load(path).cells.layout.timeline.starts
    attributes = {"starts": "openings", "stops": "stops", "weights": "weights"}
    monkeypatch.setitem(saved.CLASSES, "timeline", saved_format.Stored(renamed, attributes))
    assert bbnd.load(path).cells.layout.timeline.openings.tolist() == starts.tolist()


def test_a_sparse_image_is_saved_in_far_less_than_its_pixels_take(tmp_path, rng):
    blocks = bbnd.segment_counts(rng.poisson(0.01, (400, 400)))
    blocks.save(tmp_path / "image")
    assert (tmp_path / "image").stat().st_size < 400 * 400 * 2
    assert_same(blocks, bbnd.load(tmp_path / "image"))
