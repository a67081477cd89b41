"""What is found in the images of a simulated camera, which the search is told nothing about."""

import numpy as np
import pytest
from camera import MIDDLE, OFF_AXIS, PLACES, X, Y, half_radius, king, rows_at, stars

import bbnd

STRICT = {"false_alarm": 0.002}


def table_of(rng, expected, **options):
    return bbnd.detect(rng.poisson(expected), **STRICT | options).to_table()


def test_the_psf_is_learned_with_its_wings_and_its_change_across_the_field(rng):
    places = np.mgrid[0:5, 0:5].reshape(2, -1).T * 30 + 20.4
    cores = 1.5 * np.exp(0.4 * ((places - MIDDLE) ** 2).sum(axis=1) / 80**2)
    found = bbnd.detect(rng.poisson(0.1 + 1500 * sum(map(king, *places.T, cores))), **STRICT)
    table = rows_at(found.to_table(), places)
    assert (len(found), table["extended"].sum()) == (25, 0)
    assert (found.psf["smallest"], found.psf["slope"]) == pytest.approx((half_radius(1.5), 1.75), rel=0.08)
    assert found.psf["largest"] > 1.6 * found.psf["smallest"]
    assert np.mean(table["net_counts"]) == pytest.approx(1500, rel=0.04)


def test_a_chip_gap_lowers_the_counts_and_not_the_rate(rng):
    exposure = np.where(abs(X - 80.5) < 1, 0, 100.0)
    table = rows_at(table_of(rng, exposure * (0.002 + stars(20)), exposure=exposure), PLACES)
    truth = [20 * (exposure * king(*place)).sum() for place in PLACES]
    assert abs((table["net_rate"] - 20) / table["net_rate_error"]).max() < 3
    assert abs((table["net_counts"] - truth) / table["net_counts_error"]).max() < 3
    assert list(table["flags"]) == ["", "", "", "gap", "gap", "gap", "", "", ""]


def test_a_nucleus_and_its_halo_are_two_rows(rng):
    table = table_of(rng, 0.1 + stars(1000) + 6000 * king(*PLACES[4], core=9, slope=2))
    (halo,) = table[table["extended"]]
    (nucleus,) = rows_at(table[~table["extended"]], PLACES[4:5])
    assert (len(table), nucleus["parent"]) == (10, halo["source"])
    assert nucleus["net_counts"] == pytest.approx(1000, abs=3 * nucleus["net_counts_error"])
    assert halo["net_counts"] == pytest.approx(6000, rel=0.12)
    assert halo["extent"] == pytest.approx(np.sqrt(9**2 - half_radius() ** 2), abs=3 * halo["extent_error"])


def test_a_blend_is_fitted_together_and_flagged(rng):
    pair = np.array([[53.0, 56.0], [58.5, 56.0]])
    table = table_of(rng, 0.1 + stars(500) + 900 * king(*pair[0]) + 300 * king(*pair[1]))
    rows = rows_at(table, pair)
    assert (len(table), list(rows["flags"])) == (11, ["blend", "blend"])
    assert abs((rows["net_counts"] - [900, 300]) / rows["net_counts_error"]).max() < 3


@pytest.mark.parametrize("counts", [1500, 15_000])
@pytest.mark.parametrize("others", [0, 300])
def test_a_ring_is_one_source(rng, counts, others):
    ring = np.exp(-((np.hypot(X - 56, Y - 56) - 14) ** 2) / (2 * 2.5**2))
    table = table_of(rng, 0.1 + counts * ring / ring.sum() + stars(others, PLACES[4:]))
    (row,) = table[np.hypot(table["x"] - 56, table["y"] - 56) < 25]
    assert row["extended"]
    assert (row["x"], row["y"]) == pytest.approx((56, 56), abs=2)
    assert row["net_counts"] == pytest.approx(counts, rel=0.12)


BACKGROUNDS = {
    "flat": 0.3 + 0 * X,
    "slope": 0.05 + X / 160,
    "vignetting": 3 * np.exp(-(OFF_AXIS**2)),
    "halo": 0.1 + 20_000 * king(70, 90, core=12, slope=1.5),
}


@pytest.mark.parametrize("name", BACKGROUNDS)
def test_smooth_backgrounds_seldom_give_a_false_source(rng, name):
    rows = [len(table_of(rng, BACKGROUNDS[name], false_alarm=0.05, psf=2.5)) for _ in range(12)]
    assert np.count_nonzero(np.array(rows) != (name == "halo")) <= 3  # by chance, 4 would come in one run of 400


def test_the_test_applies_whatever_the_penalty(rng):
    counts = rng.poisson(0.3 + stars(200))
    lax, calibrated = bbnd.segment_counts(counts, penalty=0), bbnd.segment_counts(counts)
    assert len(lax) > len(calibrated) + 5
    assert lax.sources().positions == pytest.approx(calibrated.sources().positions)


def test_a_hot_pixel_is_flagged_and_does_not_pass_for_the_psf(rng):
    found = bbnd.detect(rng.poisson(0.1 + stars(300) + 200 * ((X == 56) & (Y == 100))), **STRICT)
    table = found.to_table()
    assert [(round(row["x"]), round(row["y"]), row["flags"]) for row in table if row["flags"]] == [
        (56, 100, "hot pixel")
    ]
    assert found.psf["radius"] == pytest.approx(half_radius(), rel=0.12)


def test_what_lies_on_a_readout_streak_is_flagged(rng):
    streak = 1.5 * np.exp(-(((Y - 80.3) - 0.4 * (X - 80.3)) ** 2) / 4)
    table = table_of(rng, 0.1 + stars(300) + 50_000 * king(80.3, 80.3) + streak + 150 * king(130.3, 100.3))
    assert "streak" in rows_at(table, np.array([[130.3, 100.3]]))["flags"][0]
    assert not any("streak" in flags for flags in rows_at(table, PLACES)["flags"])


def test_one_source_cannot_show_the_psf_and_a_note_says_so(rng):
    counts = rng.poisson(0.1 + stars(300, PLACES[:1]))
    alone, told = bbnd.detect(counts, **STRICT), bbnd.detect(counts, psf=half_radius(), **STRICT)
    assert [any("Too few compact sources" in note for note in own.notes) for own in (alone, told)] == [True, False]
    (row,) = alone.to_table()
    assert row["net_counts"] == pytest.approx(300, abs=2.5 * row["net_counts_error"])


def test_a_mirror_gives_the_same_catalogue(rng):
    counts = rng.poisson(0.1 + stars(60) + 3000 * king(56, 104, core=8))
    first, second = (bbnd.detect(own, **STRICT).to_table() for own in (counts, counts[:, ::-1]))
    twins = rows_at(second, np.c_[161 - first["x"], first["y"]])
    assert len(first) == len(second) == 10
    assert abs((twins["net_counts"] - first["net_counts"]) / first["net_counts_error"]).max() < 0.5


def test_events_along_a_line_are_no_string_of_points(rng):
    assert len(bbnd.detect(np.c_[np.full(5000, 3.0), rng.uniform(0, 1000, 5000)], **STRICT)) == 0
