"""Each kind of data on which a density method is known to go wrong."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

import bbnd


def fit(*groups, **options):
    truth = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return bbnd.BlockClustering(**options).fit(np.vstack(groups)), truth


def best_f1(member, labels):
    return max(2 * (member & (labels == k)).sum() / (member.sum() + (labels == k).sum()) for k in set(labels) - {-1})


def test_a_compact_group_on_the_very_peak_of_a_field(rng):
    found, truth = fit(rng.normal(size=(5000, 3)), rng.normal(0, 0.04, (200, 3)))
    assert best_f1(truth == 1, found.labels_) > 0.85


def test_the_members_of_ngc_103(real_data):
    stars = pd.read_csv(real_data / "ngc103.csv")
    member = (np.hypot(stars.pmRA + 2.81, stars.pmDE + 1.07) < 0.2) & (abs(stars.Plx - 0.3) < 0.15)
    assert best_f1(member, bbnd.cluster(stars, columns="pmRA,pmDE,Plx").labels) > 0.8


def test_evenly_spaced_curves_are_parted_by_their_gaps():
    turn = 8 * np.sqrt(np.linspace(0.1, 1, 100))
    found, truth = fit(*(turn[:, None] * np.c_[np.cos(turn + phase), np.sin(turn + phase)] for phase in (0, 2.1, 4.2)))
    assert adjusted_rand_score(truth, found.labels_) == 1


def test_overlapping_groups_keep_their_members(rng):
    found, truth = fit(*(rng.normal(4.5 * np.array(place), 1, (300, 2)) for place in np.ndindex(3, 3)))
    assert found.n_clusters_ == 9
    assert adjusted_rand_score(truth, found.labels_) > 0.85


def test_the_tails_of_a_grid_of_groups_are_never_a_background(rng):
    for _ in range(12):
        found = fit(*(rng.normal(5 * np.array(place), 1, (200, 2)) for place in np.ndindex(4, 4)))[0]
        assert np.mean(found.labels_ < 0) < 0.02


def test_many_small_clumps_stand_on_a_background(rng):
    clumps = [rng.normal((np.array(place) + 0.5) / 4, 0.0125, (15, 2)) for place in np.ndindex(4, 4)]
    found, truth = fit(rng.random((250, 2)), *clumps)
    assert 14 <= found.n_clusters_ <= 16
    assert np.mean(found.labels_[truth == 0] < 0) > 0.75 and np.mean(found.labels_[truth > 0] < 0) < 0.15


@pytest.mark.parametrize(("seed", "dimension"), [(0, 2), (1, 2), (0, 5), (1, 5)])
def test_the_edges_of_a_large_uniform_sample_make_no_clusters(seed, dimension):
    assert fit(np.random.default_rng(seed).random((20_000, dimension)), false_alarm=0.005)[0].n_clusters_ == 0


def test_the_order_of_rows_and_columns_does_not_matter(rng):
    points = make_blobs(1200, 3, centers=8, cluster_std=1.6, random_state=0)[0]
    order = rng.permutation(len(points))
    assert np.array_equal(fit(points)[0].labels_[order], fit(points[order, ::-1])[0].labels_)


def test_columns_that_share_a_unit_are_not_distorted(rng):
    found = fit(*(rng.normal([6 * number, 0], 1, (100, 2)) for number in range(12)))[0]
    assert found.n_clusters_ == 12
    assert not any("unit of distance" in note for note in found.notes_)


@pytest.mark.parametrize("distance", [1.3, 1e4])
def test_a_group_beyond_the_field_is_kept(rng, distance):
    found, truth = fit(rng.random((3000, 2)), rng.normal([distance, 0.5], 0.003, (45, 2)))
    assert best_f1(truth == 1, found.labels_) > 0.95


@pytest.mark.parametrize("dimension", [2, 5])
def test_two_very_tight_clumps_far_apart(rng, dimension):
    found, truth = fit(*(rng.normal(centre, 1e-7, (200, dimension)) for centre in (0, 1000)))
    assert adjusted_rand_score(truth, found.labels_) > 0.97
    assert not found.notes_


def test_repeated_rows_are_no_clusters(rng):
    found = fit(np.repeat(rng.random((1000, 2)), rng.geometric(1 / 3, 1000), axis=0), false_alarm=0.005)[0]
    assert found.n_clusters_ == 0
    assert any("repeat another" in note for note in found.notes_)


def test_small_integers_in_six_columns(rng):
    found, truth = fit(*(rng.binomial(5, chance, (500, 6)) for chance in (0.15, 0.85)))
    assert adjusted_rand_score(truth, found.labels_) > 0.97
    assert len(bbnd.segment(rng.integers(5, size=(1000, 6)), false_alarm=0.005)) == 1
    assert any("spread at random" in note for note in found.blocks_.notes)


def test_a_hundred_columns_have_clusters_but_no_blocks():
    points, truth = make_blobs(600, 100, centers=5, cluster_std=[1, 2, 3, 4, 5], random_state=0)
    found = fit(points)[0]
    assert adjusted_rand_score(truth, found.labels_) > 0.97
    assert found.blocks_ is None


def test_a_frame_of_one_periodic_column(rng):
    frame = pd.DataFrame({"angle": np.r_[rng.uniform(0, 360, 500), rng.normal(0, 8, 300) % 360]})
    labels = bbnd.BlockClustering(periodic={"angle": 360}, false_alarm=0.005).fit_predict(frame)
    assert labels.max() == 0 and np.mean(labels[500:] == 0) > 0.9
