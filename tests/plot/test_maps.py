import networkx as nx
import numpy as np
import pytest
from astropy import units
from matplotlib import colormaps, pyplot
from matplotlib.colors import LogNorm

import bbnd
from bbnd.analysis.clusters.clusters import cluster
from bbnd.plot.clusters import plot_clusters
from bbnd.plot.field import plot_field

PLAIN = {"cmap": "viridis", "boundaries": False, "colorbar": False}


def colour_at(ax, x, y):
    """Read the rendered picture at a place in data coordinates."""
    ax.figure.canvas.draw()
    picture = np.asarray(ax.figure.canvas.buffer_rgba())
    column, row = ax.transData.transform((x, y)).astype(int)
    return picture[len(picture) - 1 - row, column] / 255


def assert_shows(ax, place, rate, norm):
    assert colour_at(ax, *place) == pytest.approx(colormaps["viridis"](norm(rate)), abs=0.01)


def with_patch(rng, corner):
    dimension = len(corner)
    points = np.vstack([rng.random((1500, dimension)), corner + 0.2 * rng.random((800, dimension))])
    return bbnd.segment(points, window=[(0, 1)] * dimension)


@pytest.mark.parametrize("axes", [None, ("y", "x")])
def test_each_place_has_the_colour_of_its_rate(rng, axes):
    blocks, norm = with_patch(rng, [0.6, 0.1]), LogNorm(1e3, 3e4)
    own = pyplot.subplots()[1]
    assert blocks.plot(own, axes=axes, norm=norm, **PLAIN) is own
    for place in ([0.7, 0.2], [0.2, 0.7]):
        assert_shows(own, place[::-1] if axes else place, blocks.rates[blocks.locate(place)[0]], norm)
    assert own.get_xlabel() == ("y" if axes else "x")


def test_an_image_has_rows_running_up_and_a_blank_where_it_is_masked(rng):
    counts, mask = rng.poisson(5, (30, 50)), np.zeros((30, 50), bool)
    counts[2:8, 35:45] += 100
    mask[15:25, 10:20] = True
    blocks, norm = bbnd.segment_counts(counts, mask=mask), LogNorm(1, 200)
    ax = blocks.plot(norm=norm, **PLAIN)
    assert ax.get_xlim() == (0, 50) and ax.get_ylim() == (0, 30)
    assert_shows(ax, (40, 5), counts[2:8, 35:45].mean(), norm)
    assert colour_at(ax, 15, 20).tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize("level", [0, 3])
def test_a_single_block_is_painted_even_if_it_is_empty(level):
    ax = bbnd.segment_counts(np.full((8, 8), level)).plot(cmap="viridis")
    assert colour_at(ax, 4, 4) == pytest.approx(colormaps["viridis"](0.5 if level else 0.0), abs=0.01)


def test_slices_and_projections_of_events(rng):
    blocks, norm = with_patch(rng, [0.6, 0.1, 0.4]), LogNorm(1e3, 2e5)
    for height in (0.2, 0.8):
        ax = blocks.plot(axes=("x", "z"), at=(0, height, 0), norm=norm, **PLAIN)
        assert_shows(ax, (0.7, 0.5), blocks.rates[blocks.locate([0.7, height, 0.5])[0]], norm)
    panels = blocks.plot()
    assert panels[0, 1] is None and [panels[1, 1].get_xlabel(), panels[1, 0].get_ylabel()] == ["y", "z"]
    assert panels[1, 1].collections[0].get_offsets()[-700:].mean(axis=0).tolist() == pytest.approx([0.2, 0.5], abs=0.03)


@pytest.mark.parametrize(("axes", "place"), [((2, 1), (12, 3)), ((0, 2), (5, 12))])
def test_a_cube_shows_its_highest_rate(rng, axes, place):
    counts = rng.poisson(5, (8, 12, 16))
    counts[4:6, 2:4, 11:13] += 100
    blocks, norm = bbnd.segment_counts(counts), LogNorm(1, 200)
    assert_shows(blocks.plot(axes=axes, norm=norm, **PLAIN), place, blocks.rates.max(), norm)


def test_the_sky_has_east_to_the_left_and_is_whole_across_zero(rng):
    points = np.vstack([rng.uniform([-4, 58], [4, 62], (1500, 2)), rng.normal([-1, 60], 0.05, (80, 2))]) % 360
    ax = bbnd.segment(points, sky=True).sources().plot()
    assert ax.get_xlim() == pytest.approx((4, -4), abs=0.2) and ax.get_aspect() == pytest.approx(2, abs=0.02)
    assert ax.xaxis.get_major_formatter()(-2) == "358"
    assert ax.texts[0].get_text() == "0" and ax.texts[0].xy == pytest.approx((-1, 60), abs=0.05)


def test_names_and_units_are_plain_text(rng):
    x, y = rng.random((2, 300))
    blocks = bbnd.segment({r"$\nonsense{$": x * units.m, "y": y * units.m})
    for figure in (blocks.plot().figure, plot_field(blocks, blocks.sources())):
        figure.canvas.draw()
        assert figure.axes[-1].get_xlabel() == r"$\nonsense{$ [m]"
        assert figure.axes[-1].child_axes[0].get_ylabel() == "rate [counts / m²]"


def test_a_series_has_its_sources_marked(rng):
    ax = bbnd.segment(np.r_[rng.uniform(0, 10, 300), rng.normal(4, 0.1, 200)]).sources().plot()
    assert ax.lines[-1].get_xdata() == pytest.approx([4], abs=0.05)


def test_heavy_tails_do_not_squash_the_pair_plot(rng):
    points = np.vstack([rng.standard_cauchy((1500, 2)), rng.normal(30, 0.2, (100, 2))])
    ax = plot_clusters(cluster(points)).axes[0]
    assert np.ptp(points[:, 0]) > 500 and ax.get_xlim()[0] > -40 and 30.3 < ax.get_xlim()[1] < 60


@pytest.mark.parametrize("options", [{"axes": (0, 0)}, {"axes": "xy"}, {"axes": ("x", "w")}, {"at": (0, 0)}])
def test_bad_options_are_named(rng, options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} "):
        bbnd.segment(rng.random((50, 2))).plot(**options)
    assert not pyplot.get_fignums()


def test_a_bare_graph_is_refused():
    graph = nx.path_graph(3)
    for name in ("count", "volume"):
        nx.set_node_attributes(graph, 1, name)
    with pytest.raises(ValueError, match="bare graph"):
        bbnd.coalesce(graph).plot()
