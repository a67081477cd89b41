"""The rate map against known rates: what it conserves, where it stays, and how often its band is right."""

import networkx as nx
import numpy as np
import pytest
import shapely
from astropy import units as u
from scipy.ndimage import gaussian_filter
from scipy.stats import chi2

import bbnd

SQUARE = [(0, 1), (0, 1)]


def with_clump(rng, dimension, events=600):
    return np.vstack([rng.random((events, dimension)), rng.uniform(0.3, 0.5, (events // 3, dimension))])


def step_image(rng, shape=(30, 30), low=2, high=10):
    return rng.poisson(np.where(np.arange(shape[-1]) < shape[-1] // 2, low, high), shape)


def ladder_graph(rng):
    roads = nx.ladder_graph(20)
    for junction, values in roads.nodes(data=True):
        values.update(count=int(rng.poisson(60 if junction % 20 < 5 else 12)), volume=1.0)
    return roads


RESULTS = {
    "1D events": lambda rng: bbnd.segment(with_clump(rng, 1)[:, 0]),
    "1D, folded": lambda rng: bbnd.segment(with_clump(rng, 1)[:, 0], periodic=1.0, window=(0, 1), penalty=6),
    "1D, in bands": lambda rng: bbnd.segment(with_clump(rng, 1)[:, 0], bands=rng.integers(2, size=800)),
    "bins": lambda rng: bbnd.segment_counts(step_image(rng, (60,), 0.3)),
    "2D events": lambda rng: bbnd.segment(with_clump(rng, 2)),
    "rounded events": lambda rng: bbnd.segment(np.floor(20 * with_clump(rng, 2))),
    "the sky": lambda rng: bbnd.segment(40 * with_clump(rng, 2) - [20, -30], sky=True),
    "3D events": lambda rng: bbnd.segment(with_clump(rng, 3)),
    "5D events": lambda rng: bbnd.segment(with_clump(rng, 5, 300)),
    "a sparse image": lambda rng: bbnd.segment_counts(step_image(rng, low=0.05, high=0.6)),
    "a cube": lambda rng: bbnd.segment_counts(step_image(rng, (8, 8, 8))),
    "a graph": lambda rng: bbnd.coalesce(ladder_graph(rng), penalty=3),
    "one event": lambda rng: bbnd.segment([[0.5, 0.5]], window=SQUARE),
    "no counts": lambda rng: bbnd.segment_counts(np.zeros((5, 5), int)),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_counts_are_conserved_and_the_band_holds_the_mean(rng, kind):
    blocks = RESULTS[kind](rng)
    rate_map = blocks.rate_map(draws=4)
    assert rate_map.cell_rates @ blocks.cells.volumes == pytest.approx(blocks.counts.sum(), rel=1e-9)
    mean, low, high = rate_map.rate()
    assert mean.shape == blocks.labels.shape
    assert np.isfinite(high).all()
    assert ((low >= 0) & (low <= mean) & (mean < high)).all()


def test_one_cell_gets_garwoods_interval():
    _, low, high = bbnd.segment_counts([[12]]).rate_map().rate(level=0.8)
    assert (low.item(), high.item()) == pytest.approx((chi2.ppf(0.1, 24) / 2, chi2.ppf(0.9, 26) / 2))


def test_noise_is_flat_under_vignetting_and_a_chip_gap(rng):
    exposure = np.exp(-(np.mgrid[-1:1:50j, -1:1:50j] ** 2).sum(axis=0)) * (np.arange(50) != 20)
    maps = [bbnd.segment_counts(rng.poisson(3 * exposure), exposure=exposure).rate_map().rate()[0] for _ in range(5)]
    assert (np.isnan(maps) == (exposure == 0)).all()
    assert np.median(np.nanstd(maps, axis=(1, 2))) < 0.03 * 3
    assert np.nanmean(maps) == pytest.approx(3, rel=0.03)


def test_nothing_spills_into_a_hole_or_across_it(rng):
    window = shapely.box(0, 0, 1, 1) - shapely.box(0.48, 0, 0.52, 0.9)
    points = np.vstack([rng.random((3000, 2)), rng.uniform([0.38, 0.2], [0.48, 0.6], (1200, 2))])
    rate_map = bbnd.segment(points[shapely.contains_xy(window, *points.T)], window=window).rate_map()
    bright, hole, beyond = (rate_map.rate(np.linspace([x, 0.25], [x, 0.55], 40))[0] for x in (0.478, 0.5, 0.522))
    assert (bright.mean(), beyond.mean()) == pytest.approx((33_000, 3000), rel=0.15)
    assert np.isnan(hole).all()


def test_an_edge_is_sharp_and_is_known_to_be_a_boundary(rng):
    rate_map = bbnd.segment_counts(step_image(rng, (40, 40), 10, 40)).rate_map()
    np.testing.assert_allclose(rate_map.rate()[0].mean(axis=0)[18:22], [10, 10, 40, 40], rtol=0.1)
    chance = rate_map.boundary_probability().mean(axis=0)
    assert chance[19:21].min() > 0.9
    assert np.delete(chance, range(18, 22)).max() < 0.05


def test_a_halo_with_points_is_mapped_better_than_by_one_partition_or_any_fixed_kernel(rng):
    truth = 1 + 12 / (1 + ((np.indices((96, 96)) - 48) ** 2).sum(axis=0) / 15**2) ** 1.5
    truth[10::25, 10::25] += 60
    counts = rng.poisson(truth)
    blocks = bbnd.segment_counts(counts)
    mean, low, high = blocks.rate_map().rate()
    others = [blocks.rates[blocks.labels], *(gaussian_filter(counts * 1.0, width) for width in (0.7, 1, 2, 4))]
    ours, *theirs = (np.mean((np.sqrt(rates) - np.sqrt(truth)) ** 2) for rates in (mean, *others))
    assert ours < 0.6 * min(theirs)
    assert 0.8 < np.mean((low <= truth) & (truth <= high)) < 0.99


def test_the_band_holds_a_smooth_light_curve(rng):
    truth = 8 + 5 * np.sin(np.arange(400) / 30)
    bands = np.array([bbnd.segment_counts(rng.poisson(truth)).rate_map().rate()[1:] for _ in range(10)])
    assert 0.8 < np.mean((bands[:, 0] <= truth) & (truth <= bands[:, 1])) < 0.99


def test_only_the_seed_changes_the_map(rng, tmp_path):
    blocks = bbnd.segment(with_clump(rng, 2))
    blocks.save(tmp_path / "saved")
    first = blocks.rate_map(draws=5).cell_rates
    try:
        for threads in (1, 3):
            bbnd.set_threads(threads)
            np.testing.assert_array_equal(bbnd.load(tmp_path / "saved").rate_map(draws=5).cell_rates, first)
    finally:
        bbnd.set_threads(None)
    assert (blocks.rate_map(draws=5, seed=1).cell_rates != first).any()


@pytest.mark.parametrize("length", [2.0**-300, 2.0**300])
def test_the_map_follows_the_unit_of_length(rng, length):
    counts = step_image(rng)
    plain, scaled = (bbnd.segment_counts(counts, edges=[np.arange(31) * unit] * 2) for unit in (1, length))
    np.testing.assert_allclose(np.multiply(scaled.rate_map().rate(), length**2), plain.rate_map().rate(), rtol=0.02)


def test_rates_keep_their_units(rng):
    mean, _, high = bbnd.segment(rng.random(500) * u.ks, window=[0, 1] * u.ks).rate_map().rate([500] * u.s)
    assert mean.unit == high.unit == 1 / u.ks
    assert mean.value == pytest.approx(500, rel=0.1)


@pytest.mark.parametrize(("kind", "panels"), [("1D events", 2), ("the sky", 3), ("a cube", 3)])
def test_the_plot_shows_the_rate_its_doubt_and_the_boundaries(rng, kind, panels):
    rate_map = RESULTS[kind](rng).rate_map(draws=2)
    axes = rate_map.plot()
    assert len(axes) == panels
    if panels == 3:
        shown = axes[0].collections[0].get_array().compressed()
        assert np.isin(shown, rate_map.cell_rates).all()
        assert shown.max() > 2 * shown.min()
    else:
        assert np.nanmax(axes[0].lines[-1].get_ydata()) == pytest.approx(rate_map.cell_rates.max(), rel=0.05)


def test_what_cannot_be_mapped_is_refused_by_name(rng):
    blocks = bbnd.segment(rng.random(50))
    for attempt, cause in (
        (lambda: blocks.rate_map(draws=1), "draws"),
        (lambda: blocks.rate_map(seed=0.5), "seed"),
        (lambda: blocks.rate_map().rate(level=90), "level"),
        (lambda: bbnd.segment_measurements(np.arange(9), np.ones(9), 1.0).rate_map(), "counted events"),
        (lambda: bbnd.segment_counts(rng.poisson(9, 50), noise="estimated").rate_map(), "Poisson"),
    ):
        with pytest.raises(ValueError, match=cause):
            attempt()
