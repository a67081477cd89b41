import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import shapely
from sklearn.datasets import load_iris, make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import bbnd


def fit(*groups, **options):
    truth = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return bbnd.BlockClustering(false_alarm=0.005, **options).fit(np.vstack(groups)), truth


@pytest.mark.parametrize("dimension", [1, 2, 3, 6])
def test_noise_has_no_cluster_and_a_gaussian_is_one(rng, dimension):
    noise = fit(rng.random((600, dimension)))[0]
    assert (noise.n_clusters_, noise.labels_.max(), noise.probabilities_.max()) == (0, -1, 0)
    assert fit(rng.normal(size=(1500, dimension)))[0].n_clusters_ == 1


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_a_gaussian_in_columns_that_nearly_agree_is_one(rng, dimension):
    points = 15 + rng.normal(size=(3000, 1)) + 0.02 * rng.normal(size=(3000, dimension))
    found = fit(points.round(3))[0]
    assert found.n_clusters_ == 1
    assert np.array_equal(found.predict(points.round(3)), found.labels_)
    assert found.blocks_.sources().positions == pytest.approx(15, abs=0.2)


@pytest.mark.parametrize("direction", [(1, 0), (1, 0, 0), (1, 1, 1), (0, 0, 1, 0, 0), (1, 1, 1, 1, 1)], ids=str)
def test_clusters_in_a_row_stay_apart(rng, direction):
    step = 10 * np.array(direction) / np.linalg.norm(direction)
    found, truth = fit(*(rng.normal(number * step, 1, (200, len(step))) for number in range(7)))
    assert found.n_clusters_ == 7
    assert adjusted_rand_score(truth, found.labels_) > 0.8


@pytest.mark.parametrize(("dimension", "gap"), [(2, 7), (3, 7), (6, 9), (10, 12)])
def test_with_no_background_the_tails_belong_to_their_clusters(rng, dimension, gap):
    found, truth = fit(*(rng.normal(side * gap * np.eye(dimension)[0], 1, (500, dimension)) for side in (0, 1)))
    assert found.n_clusters_ == 2
    assert adjusted_rand_score(truth, found.labels_) > 0.9


def test_a_gap_parts_two_even_groups_that_fill_most_of_the_window(rng):
    found, truth = fit(rng.random((800, 3)), rng.random((800, 3)) + np.array([1.5, 0, 0]))
    assert adjusted_rand_score(truth, found.labels_) > 0.95


def test_the_rows_of_a_lattice_are_not_parted_by_gaps(rng):
    assert fit(np.c_[rng.normal(0, 1.5, 4000).round(), rng.normal(size=4000)])[0].n_clusters_ == 1


@pytest.mark.parametrize("dimension", [2, 3, 5])
def test_the_rims_of_tight_clusters_are_no_clusters(dimension):
    for seed in range(3):
        points, truth = make_blobs(1500, dimension, centers=10, cluster_std=0.1, random_state=seed)
        found = fit(points)[0]
        assert found.n_clusters_ <= 10
        assert adjusted_rand_score(truth, found.labels_) > 0.88


def test_a_thin_ring_is_seldom_cut_in_pieces(rng):
    def ring():
        angles = rng.uniform(0, 2 * np.pi, 2000)
        return rng.normal(np.c_[np.cos(angles), np.sin(angles)], 0.01)

    assert np.median([fit(ring())[0].n_clusters_ for _ in range(9)]) == 1


def test_the_ends_of_heavy_tails_are_no_clusters(rng):
    assert [fit(rng.standard_t(2, (3000, 3)))[0].n_clusters_ for _ in range(8)] == [1] * 8


def test_clusters_of_very_different_density_in_other_units(rng):
    groups = rng.random((1000, 3)), rng.normal(0.3, 0.06, (500, 3)), rng.normal(0.75, 0.004, (100, 3))
    found, truth = fit(*(group * [1, 1e4, 1e-3] for group in groups))
    assert found.n_clusters_ == 2
    assert adjusted_rand_score(truth, found.labels_) > 0.8
    assert found.blocks_.volumes.sum() == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize("seed", range(8))
def test_a_lone_point_in_a_corner_is_no_cluster(seed):
    rng = np.random.default_rng(seed)
    points = np.vstack([rng.normal(size=(2000, 3)), rng.uniform(-6, 6, (3000, 3))])
    labels = bbnd.BlockClustering().fit_predict(points)
    assert np.bincount(labels[labels >= 0]).min() > 2


def test_a_thin_bridge_does_not_join_two_clusters(rng):
    bridge = np.column_stack([rng.uniform(0, 10, 150), rng.normal(0, 0.05, 150)])
    ends = rng.normal([0, 0], 1, (800, 2)), rng.normal([10, 0], 1, (800, 2))
    found, truth = fit(*ends, bridge, scales=None)
    on_bridge = (abs(np.vstack(ends) - [5, 0]) < [2.5, 0.15]).all(axis=1)  # such a point may go to either end
    members = np.flatnonzero((found.labels_[:1600] >= 0) & ~on_bridge)
    assert len(members) > 1350
    assert adjusted_rand_score(truth[members], found.labels_[members]) == 1


def test_a_small_cluster_on_a_flank_hangs_from_the_large_one(rng):
    found, truth = fit(rng.normal(size=(5000, 3)), rng.normal([1.5, 0, 0], 0.05, (120, 3)))
    assert list(found.hierarchy_.edges(data="nested")) == [(0, 1, True)]
    assert adjusted_rand_score(truth, found.labels_ == 1) > 0.85
    assert found.significances_[0] > found.significances_[1] > 10


def test_probabilities_are_the_share_of_true_members(rng):
    found, truth = fit(rng.random((8000, 2)), rng.normal(0.5, 0.05, (2000, 2)))
    for low, high in (0.5, 0.8), (0.8, 1):
        band = (found.probabilities_ > low) & (found.probabilities_ <= high)
        assert truth[band].mean() == pytest.approx(found.probabilities_[band].mean(), abs=0.07)


def test_a_cluster_across_a_periodic_seam_is_one(rng):
    groups = rng.random((1000, 2)) * [360, 1], rng.normal([0, 0.5], [8, 0.02], (300, 2)) % 360
    assert fit(*groups)[0].n_clusters_ == 2
    assert fit(*groups, periodic={0: 360})[0].n_clusters_ == 1


def test_a_frame_with_gaps_and_a_constant_column_in_a_pipeline():
    points, truth = make_moons(600, noise=0.05, random_state=0)
    frame = pd.DataFrame({"a": points[:, 0], "flag": 7.0, "b": points[:, 1]})
    frame.loc[:4, "a"] = np.nan
    pipeline = make_pipeline(StandardScaler(), bbnd.BlockClustering()).set_output(transform="pandas")
    labels = pipeline.fit_predict(frame)
    assert (labels[:5] == -1).all()
    assert adjusted_rand_score(truth[5:], labels[5:]) > 0.95
    assert np.array_equal(pipeline.predict(frame), labels)
    assert "Left out column 'flag', which is constant." in pipeline[-1].blocks_.notes


def test_the_axis_that_separates_two_groups_is_not_squashed():
    flowers, species = load_iris(return_X_y=True)
    assert adjusted_rand_score(species == 0, bbnd.BlockClustering().fit_predict(flowers)) > 0.9


def test_too_many_dimensions_are_refused_with_advice(rng):
    with pytest.raises(ValueError, match="principal components"):
        bbnd.BlockClustering().fit(rng.random((200, 129)))


def test_the_rest_of_bbnd_needs_no_scikit_learn():
    code = "import sys; sys.modules['sklearn'] = None; from bbnd import *; print('loaded'); BlockClustering()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "loaded\n"
    assert "needs scikit-learn" in done.stderr


def test_every_cluster_of_a_real_survey_has_members(real_data):
    galaxies, corners = (pd.read_csv(real_data / f"shapley_{name}.csv")[["x", "y"]] for name in ("points", "window"))
    found = bbnd.BlockClustering(window=shapely.Polygon(corners.to_numpy())).fit(galaxies)
    assert found.n_clusters_ > 10
    assert set(found.labels_) >= set(range(found.n_clusters_))


@parametrize_with_checks([bbnd.BlockClustering()])
def test_scikit_learns_estimator_checks(estimator, check):
    check(estimator)
