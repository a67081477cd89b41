import numpy as np
import pytest
import shapely

import bbnd

SQUARE = [(0, 1), (0, 1)]


def sources_in(rng, *groups, background=3000, **options):
    points = np.vstack([rng.random((background, 2)), *groups])
    return bbnd.segment(points, window=SQUARE, false_alarm=0.002, **options).sources()


def test_no_source_is_an_empty_table_with_every_column(rng):
    none, one = sources_in(rng), sources_in(rng, rng.normal(0.5, 0.01, (80, 2)))
    assert (len(none), none.positions.shape, none.outlines) == (0, (0, 2), ())
    assert (none.labels == -1).all()
    assert none.to_table().colnames == one.to_table().colnames


def test_a_hole_is_no_source(rng):
    points = rng.random((4000, 2))
    blocks = bbnd.segment(points[np.hypot(*(points - 0.5).T) > 0.15], window=SQUARE, false_alarm=0.002)
    assert (len(blocks), len(blocks.sources())) == (2, 0)


def test_nested_blocks_are_one_source_with_the_true_ellipse(rng):
    turn = np.array([[np.cos(0.5), np.sin(0.5)], [-np.sin(0.5), np.cos(0.5)]])
    found = sources_in(rng, 0.5 + rng.normal(0, [0.04, 0.02], (4000, 2)) @ turn)
    (row,) = found.to_table()
    assert len(found.blocks) > 3
    assert (row["semi_major"], row["semi_minor"], row["angle"]) == pytest.approx((0.04, 0.02, 28.6), rel=0.08)
    assert row["net_counts"] == pytest.approx(4000, abs=3 * row["net_counts_error"])
    assert row["net_counts"] == pytest.approx(row["counts"] - row["background_counts"] + row["wing_counts"])
    assert (row["counts"], row["area"]) == pytest.approx(((found.labels == 0).sum(), found.outlines[0].area))
    assert not row["at_edge"]


def test_a_close_pair_is_separated(rng):
    truth = np.array([[0.48, 0.5], [0.52, 0.5]])
    table = sources_in(rng, rng.normal(truth[0], 0.008, (800, 2)), rng.normal(truth[1], 0.008, (400, 2))).to_table()
    table.sort("x")
    assert np.c_[table["x"], table["y"]] == pytest.approx(truth, abs=0.002)
    assert list(table["net_counts"]) == pytest.approx([800, 400], rel=0.1)


@pytest.mark.parametrize("offset", [0, 0.08])
def test_a_point_source_inside_extended_emission_has_it_as_parent(rng, offset):
    table = sources_in(rng, rng.normal(0.5, 0.07, (3000, 2)), rng.normal(0.5 + offset, 0.003, (150, 2))).to_table()
    assert list(table["parent"]) == [-1, 0]
    assert list(table["net_counts"]) == pytest.approx([3000, 150], rel=0.2)


def test_counts_on_the_steep_flank_of_a_parent_are_not_low(rng):
    found = []
    for _ in range(20):
        table = sources_in(rng, rng.normal(0.5, 0.08, (4000, 2)), rng.normal([0.58, 0.5], 0.004, (100, 2))).to_table()
        found.append(table["net_counts"][abs(table["x"] - 0.58).argmin()])
    assert np.mean(found) == pytest.approx(100, abs=9)


def test_faint_sources_on_the_outskirts_of_a_halo_are_judged_by_the_ground_round_them(rng):
    found = 0
    angles = np.arange(10) * np.pi / 5
    centres = 0.5 + 0.25 * np.column_stack([np.cos(angles), np.sin(angles)])
    for _ in range(12):
        groups = [rng.normal(centre, 0.004, (14, 2)) for centre in centres]
        halo = rng.normal(0.5, 0.1, (6000, 2)).clip(0, 1)
        positions = bbnd.segment(np.vstack([rng.random((3500, 2)), halo, *groups]), window=SQUARE).sources().positions
        found += (np.linalg.norm(centres[:, None] - positions, axis=2).min(axis=1) < 0.015).sum()
    assert found >= 0.65 * 120  # judged by the mean rate of their shell, under 0.6 would be


def test_a_source_on_the_rim_is_flagged(rng):
    assert list(sources_in(rng, abs(rng.normal([0, 0.5], 0.01, (80, 2)))).to_table()["at_edge"]) == [True]


@pytest.mark.parametrize("counts", [30, 300])
def test_errors_cover_the_truth_as_often_as_they_claim(rng, counts):
    truth, shifts, excesses = (np.mgrid[0:4, 0:4].reshape(2, -1).T + 0.5) / 4, [], []
    for _ in range(10):
        found = sources_in(rng, *(rng.normal(at, 0.006, (rng.poisson(counts), 2)) for at in truth), background=5000)
        table, offsets = found.to_table(), found.positions % 0.25 - 0.125
        shifts += list((offsets / np.c_[table["x_error"], table["y_error"]]).ravel())
        excesses += list((table["net_counts"] - counts) / table["net_counts_error"])
    assert len(excesses) == pytest.approx(160, abs=6)
    for pulls in np.abs(shifts), np.abs(excesses):
        assert np.mean(pulls < 1) == pytest.approx(0.683, abs=0.1)
        assert np.mean(pulls < 2) == pytest.approx(0.954, abs=0.05)


def test_a_chip_gap_does_not_cut_a_source_in_two(rng):
    rows, columns = np.mgrid[0:64, 0:64] + 0.5
    exposure = 100 * np.exp(-((rows - 32) ** 2 + (columns - 32) ** 2) / 2000) * (abs(columns - 31) > 1)
    sky = 0.003 + 0.1 * np.exp(-((rows - 20) ** 2 + (columns - 31) ** 2) / 18)
    found = bbnd.segment_counts(rng.poisson(sky * exposure), exposure=exposure, false_alarm=0.002).sources()
    assert found.positions == pytest.approx(np.array([[20, 31]]), abs=0.6)
    assert found.labels.shape == (64, 64)
    assert shapely.contains_xy(found.outlines[0], [20, 20], [28.5, 33.5]).all()


def test_one_hot_pixel_has_a_pixels_error(rng):
    image = rng.poisson(2, (30, 30))
    image[4, 7] += 200
    (row,) = bbnd.segment_counts(image, false_alarm=0.002).sources().to_table()
    assert (row["x"], row["y"], row["net_counts"]) == pytest.approx((4.5, 7.5, 200), rel=0.05)
    assert 0 < row["x_error"] < 0.3


def test_a_source_across_the_wrap_at_high_latitude_has_its_true_width(rng):
    field = np.column_stack([rng.uniform(-4, 4, 2000), rng.uniform(58, 62, 2000)])
    points = np.vstack([field, rng.normal([0, 60], [0.1, 0.05], (500, 2))]) % 360
    (row,) = bbnd.segment(points, sky=True, false_alarm=0.002).sources().to_table()
    assert ((row["x"] + 180) % 360, row["y"]) == pytest.approx((180, 60), abs=0.02)
    assert (row["semi_major"], row["semi_minor"]) == pytest.approx((0.05, 0.05), rel=0.15)


def test_a_pulse_in_a_series_is_a_source(rng):
    (row,) = bbnd.segment(np.r_[rng.random(2000), rng.normal(0.3, 0.01, 400)], false_alarm=0.002).sources().to_table()
    assert (row["x"], row["x_width"], row["net_counts"]) == pytest.approx((0.3, 0.01, 400), rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_a_ridge_with_a_peak_at_one_end_keeps_its_counts_and_its_centre_of_light(seed):
    rng = np.random.default_rng(seed)
    ridge = np.column_stack([0.3 + np.minimum(rng.exponential(0.12, 2500), 0.65), rng.normal(0.5, 0.02, 2500)])
    events = np.vstack([ridge, rng.normal([0.32, 0.5], 0.015, (900, 2))])
    found = sources_in(rng, events)
    counts = found.to_table()["net_counts"]
    assert counts.sum() == pytest.approx(len(events), rel=0.1)
    assert np.average(found.positions, 0, counts) == pytest.approx(events.mean(axis=0), abs=0.02)
    assert any(outline.contains(shapely.Point(0.32, 0.5)) for outline in found.outlines)


def test_two_faint_knots_on_a_thread_are_two_sources():
    image = np.zeros((90, 90), int)
    image[2::5, 2::5] = 1
    image[35:38, 44:47] = image[51:54, 44:47] = 1
    image[38:51:2, 45] = 1
    image[[36, 52], 45] = 4
    blocks = bbnd.segment_counts(image)
    assert len(blocks) == 2
    assert np.sort(blocks.sources().positions[:, 0]) == pytest.approx([36.5, 52.5], abs=2)


def test_voids_beside_a_source_are_not_counted_against_it():
    rng = np.random.default_rng(130)
    groups = [rng.random((500, 3))]
    groups += [rng.normal(rng.random(3), 10 ** rng.uniform(-2.5, -1, 3), (rng.integers(10, 200), 3)) for _ in range(15)]
    assert bbnd.segment(np.vstack(groups), scales="robust").sources().to_table()["net_counts"].min() > 0
