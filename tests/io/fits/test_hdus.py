"""Which HDU is read: for the data, and for a map."""

import numpy as np
import pytest
from astropy.io import fits

import bbnd
from bbnd.base.notes import Caution
from bbnd.jobs.field.maps import read_map


@pytest.fixture
def images(tmp_path):
    """Write flat images with these names, whose values are their HDUs' numbers."""

    def write(*names, file="all.fits", shape=(12, 12)):
        hdus = [fits.ImageHDU(np.full(shape, value), name=name, ver=value) for value, name in enumerate(names, 1)]
        fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(tmp_path / file, overwrite=True)
        return tmp_path / file

    return write


@pytest.mark.parametrize(("hdu", "value"), [("2", 2), ("sci", 2), ("SCI, 3", 3), ("ERR", 1)])
def test_brackets_name_an_hdu(images, hdu, value):
    path = images("ERR", "SCI", "SCI", file="run[7].fits")
    assert bbnd.read(f"{path}[{hdu}]", hdu=1).values[0, 0] == value
    assert read_map(f"{path}[{hdu}]", "exposure").values[0, 0] == value


def test_a_name_that_ends_in_brackets_is_a_file_first(images):
    images("A", "B", file="odd")
    assert bbnd.read(images("A", file="odd[2]")).values[0, 0] == 1


@pytest.mark.parametrize(("suffix", "words"), [("[C]", "no HDU 'C'.*1 A"), ("[A][PI>50]", "filter"), ("[]", "no HDU")])
def test_other_things_in_brackets_are_refused(images, suffix, words):
    with pytest.raises(ValueError, match=words):
        bbnd.read(f"{images('A')}{suffix}")


def test_the_data_and_each_map_are_found_by_name(images):
    path = images("MASK", "EXPMAP", "COUNTS", "BACKGROUND")
    assert bbnd.read(path).values[0, 0] == 3
    assert [read_map(path, role).values[0, 0] for role in ("exposure", "background")] == [2, 4]


def test_a_map_is_never_an_image_that_is_named_as_something_else(images):
    guessed = read_map(images("COUNTS", "MODEL", "OTHER"), "background")
    assert guessed.values[0, 0] == 2 and isinstance(guessed.notes[0], Caution)
    with pytest.raises(ValueError, match=r"named as the background.*FILE\[HDU\]"):
        read_map(images("COUNTS", "EXPOSURE"), "background")


def test_an_exposure_cube_with_other_planes_gives_their_mean(images):
    notes = []
    exposure = read_map(bbnd.read(images("A", shape=(3, 12, 12))).values * [[[1]], [[2]], [[6]]], "exposure")
    assert exposure.on_image(None, (12, 12, 2), notes, counts=False).tolist() == np.full((12, 12, 1), 3).tolist()
    assert "mean" in notes[0]
