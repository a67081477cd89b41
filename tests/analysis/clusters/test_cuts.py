"""Cutting the tree, weights, probabilities, and the search for neighbours."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import expit
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score

import bbnd
from bbnd.analysis.clusters.neighbours import NeighbourSearch

TRUTH = np.repeat([0, 1, 2, 3, -1], [400, 400, 400, 40, 400])


@pytest.fixture(scope="module")
def points():
    """A close pair, a third group, a small one, and noise."""
    rng, centres = np.random.default_rng(0), np.array([[10, 10], [15, 10], [30, 30], [10, 30]])
    members = TRUTH[TRUTH >= 0]
    return np.vstack(
        [rng.normal(centres[members], np.where(members == 3, 0.3, 1)[:, None]), rng.uniform(0, 40, (400, 2))]
    )


@pytest.fixture(scope="module")
def found(points):
    return bbnd.BlockClustering().fit(points)


def labels_of_groups(labels):
    return [int(np.median(labels[group == TRUTH])) for group in range(4)]


def test_the_default_cut_is_what_is_significant(found):
    assert sorted(labels_of_groups(found.labels_)) == [0, 1, 2, 3] and found.n_clusters_ == 4
    assert np.all(np.diff(found.significances_) <= 0) and found.significances_.min() > 4


@pytest.mark.parametrize("count", [1, 2, 3, 4, 7])
def test_a_recut_has_the_number_asked_and_equals_a_fresh_fit(points, found, count):
    cut = found.recut(n_clusters=count)
    assert set(cut.labels_) == set(range(-1, count))
    assert np.array_equal(cut.labels_, bbnd.BlockClustering(n_clusters=count).fit_predict(points))
    assert (found.n_clusters_, found.n_clusters, cut.n_clusters) == (4, None, count)


def test_a_cluster_below_the_least_size_goes_to_the_background(found):
    labels = labels_of_groups(found.recut(min_cluster_size=100).labels_)
    assert sorted(labels[:3]) == [0, 1, 2] and labels[3] == -1


def test_assign_all_leaves_no_background_and_moves_no_member(found):
    labels, member = found.recut(assign_all=True).labels_, found.labels_ >= 0
    assert labels.min() == 0 and np.array_equal(labels[member], found.labels_[member])


@pytest.mark.parametrize("option", [{"n_clusters": 0}, {"min_cluster_size": 2.5}, {"assign_all": "yes"}], ids=str)
def test_a_failed_fit_names_its_cause_and_leaves_nothing(points, option):
    model = bbnd.BlockClustering().fit(points[::10]).set_params(**option)
    with pytest.raises(ValueError, match=next(iter(option))):
        model.fit(points)
    with pytest.raises(NotFittedError):
        model.predict(points)


def test_the_plot_of_the_tree_shows_each_significance(found):
    shown = [int(text.get_text()[:-1]) for text in found.plot_tree().texts]
    assert shown == found.significances_.round().tolist()


def test_weights_make_peaks_and_only_their_ratios_matter(rng):
    points = rng.random((2000, 2))
    weights = 1 + 30 * np.exp(-cdist(points, [[0.3, 0.3], [0.7, 0.7]], "sqeuclidean") / 0.005).sum(axis=1)
    labels, scaled = (bbnd.BlockClustering().fit_predict(points, sample_weight=k * weights) for k in (1, 1024))
    assert np.array_equal(labels, scaled)
    assert adjusted_rand_score(points[weights > 10, 0] < 0.5, labels[weights > 10]) == 1


def test_a_row_with_no_weight_counts_for_nothing(points):
    kept = TRUTH != 2
    labels = bbnd.BlockClustering().fit_predict(points, sample_weight=kept)
    assert np.array_equal(labels[kept], bbnd.BlockClustering().fit_predict(points[kept]))


@pytest.mark.parametrize("dimension", [2, 5])
def test_probabilities_between_two_gaussians_follow_bayes_rule(rng, dimension):
    points = rng.normal(np.outer(np.repeat([-2.2, 2.2], 2500), np.eye(dimension)[0]))
    found = bbnd.BlockClustering(false_alarm=0.005).fit(points)
    side = np.where(found.labels_ == found.labels_[np.argmin(abs(points[:, 0] - 2.2))], 1, -1)
    exact = expit(4.4 * side * points[:, 0])
    for low, high in (0.5, 0.8), (0.8, 0.97), (0.97, 1):
        band = (found.probabilities_ >= low) & (found.probabilities_ <= high)
        assert exact[band].mean() == pytest.approx(found.probabilities_[band].mean(), abs=0.1)


def test_probabilities_beside_a_dense_cluster_allow_for_its_glow(rng):
    found = bbnd.BlockClustering().fit(np.vstack([rng.random((8000, 3)), rng.normal(0.5, 0.04, (2000, 3))]))
    band = (found.labels_ >= 0) & (found.probabilities_ < 0.9)
    assert np.mean(np.flatnonzero(band) >= 8000) == pytest.approx(found.probabilities_[band].mean(), abs=0.1)


@pytest.mark.parametrize(("count", "dimension", "wanted"), [(5, 1, 9), (700, 2, 1), (700, 3, 300), (900, 40, 33)])
def test_neighbours_are_those_of_brute_force(rng, count, dimension, wanted):
    points, queries = rng.standard_t(2, (count, dimension)), rng.normal(size=(50, dimension))
    distances, rows = NeighbourSearch(points).nearest(queries, wanted)
    exact = cdist(queries, points)
    assert np.array_equal(rows, np.argsort(exact)[:, :wanted])
    assert distances == pytest.approx(np.sort(exact)[:, :wanted])
