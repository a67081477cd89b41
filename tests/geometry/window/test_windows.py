"""Windows that are given and inferred, lattices, and outliers."""

import networkx as nx
import numpy as np
import pytest
import shapely
from astropy import units
from astropy.io import fits

import bbnd
from bbnd.geometry.window.shape import make_window

RING = shapely.Point(0.5, 0.5).buffer(0.5).difference(shapely.Point(0.5, 0.5).buffer(0.2))
CHIPS = shapely.box(0, 0, 0.49, 1).union(shapely.box(0.51, 0, 1, 1))
SLOTTED = shapely.box(0, 0, 1, 1).difference(shapely.box(0.1, 0.495, 0.9, 0.505))
DISC = shapely.Point(0.5, 0.5).buffer(0.5)
STRIP = shapely.affinity.rotate(shapely.box(0, 0, 1, 0.05), 40)
TRIANGLE = shapely.Polygon([(0, 0), (1, 0.2), (0.3, 1)])


def scatter(rng, polygon, n):
    return make_window(np.zeros(2), np.ones(2), polygon).sample(rng, n)


@pytest.mark.parametrize("engine", ["compiled", "scipy"])
@pytest.mark.parametrize("polygon", [RING, SLOTTED, DISC, STRIP], ids=["ring", "slotted", "disc", "strip"])
def test_cells_in_a_polygon_are_those_that_geos_cuts_out(rng, polygon, engine):
    cells = bbnd.tessellate(scatter(rng, polygon, 150), window=polygon, engine=engine)
    sites = shapely.multipoints(cells.layout.sites)
    whole = shapely.get_parts(shapely.voronoi_polygons(sites, extend_to=shapely.box(-2, -2, 3, 3), ordered=True))
    np.testing.assert_allclose(cells.volumes, shapely.area(shapely.intersection(whole, polygon)), rtol=1e-7)
    pairs = [pair for pair in shapely.STRtree(whole).query(whole, "touches").T.tolist() if pair[0] < pair[1]]
    shared = {(i, j) for i, j in pairs if (whole[i] & whole[j] & polygon).length > 0}
    assert {tuple(sorted(edge)) for edge in cells.graph.edges} == shared
    np.testing.assert_array_equal(cells.layout.at_edge, shapely.intersects(whole, polygon.boundary))


@pytest.mark.parametrize(("dimension", "engine"), [(2, "auto"), (2, "rays"), (3, "auto")])
def test_the_parts_of_a_window_are_joined_by_one_face(rng, dimension, engine):
    points = np.c_[scatter(rng, CHIPS, 500), rng.random((500, dimension - 2))]
    cells = bbnd.tessellate(points, window=[CHIPS] + [(0, 1)] * (dimension - 2), engine=engine)
    assert cells.volumes.sum() == pytest.approx(0.98)
    left = cells.layout.sites[:, 0] < 0.5
    assert nx.is_connected(cells.graph)
    assert sum(left[first] != left[second] for first, second in cells.graph.edges) == 1


@pytest.mark.parametrize(("polygon", "spread"), [(DISC, 1.3), (RING, 1.6)], ids=["convex", "holed"])
def test_cells_in_a_prism_match_a_count_of_random_points(rng, polygon, spread):
    cells = bbnd.tessellate(np.c_[scatter(rng, polygon, 200), 2 * rng.random(200)], window=[polygon, (0, 2)])
    counted = np.bincount(cells.layout.locate(np.c_[scatter(rng, polygon, 50_000), 2 * rng.random(50_000)]))
    assert cells.volumes.sum() == pytest.approx(2 * polygon.area)
    assert np.std((counted - 50_000 * cells.volumes / cells.volumes.sum()) / np.sqrt(counted)) < spread


def test_samples_are_uniform_and_inside(rng):
    points = scatter(rng, RING, 20_000)
    assert shapely.intersects_xy(RING, points).all()
    assert np.mean(np.hypot(*(points - 0.5).T) < 0.35) == pytest.approx((0.35**2 - 0.04) / 0.21, abs=0.015)


@pytest.mark.parametrize("engine", ["compiled", "scipy", "rays"])
def test_events_may_lie_on_the_rim(engine):
    points = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0.5]])
    cells = bbnd.tessellate(points, window=shapely.Polygon(points[:3]), engine=engine)
    np.testing.assert_allclose(cells.volumes[cells.cell_of_event], [1 / 8, 1 / 16, 1 / 16, 1 / 4], rtol=0.04)


def test_outsiders_are_named_by_their_rows(rng):
    points = np.ma.masked_array(rng.random((20, 2)))
    points[3], points[7] = np.ma.masked, (0.5, 1.5)
    with pytest.raises(ValueError, match=r"1 of 19 are outside it: row 7 at \[0.5, 1.5\]"):
        bbnd.tessellate(points, window=[(0, 1)] * 2)


@pytest.mark.parametrize(
    "window",
    [[(0, 1)], [(1, 0), (0, 1)], [(0, np.inf), (0, 1)], (0, 1), 3, "box", shapely.Point(0, 0), [DISC, (0, 1)]],
    ids=str,
)
def test_bad_windows_are_refused(rng, window):
    with pytest.raises(ValueError, match="window must"):
        bbnd.tessellate(rng.random((20, 2)), window=window)


def test_a_window_may_have_other_units(rng):
    cells = bbnd.tessellate(rng.random((30, 2)) * units.m, window=[(0, 200)] * 2 * units.cm)
    assert cells.volumes.sum() == pytest.approx(4)


@pytest.mark.parametrize(
    ("polygon", "name"),
    [(shapely.box(0, 0, 3, 1), "box"), (STRIP, "rotated rectangle"), (DISC, "hull"), (TRIANGLE, "hull")],
)
def test_inferred_windows_have_the_true_area_and_unbiased_rim_cells(rng, polygon, name):
    areas, ratios, named = [], [], []
    for _ in range(30):
        points = scatter(rng, polygon, 400)
        guessed, told = bbnd.tessellate(points), bbnd.tessellate(points, window=polygon)
        areas.append(guessed.volumes.sum())
        ratios.append(guessed.volumes[told.layout.at_edge].sum() / told.volumes[told.layout.at_edge].sum())
        named.append(name in guessed.notes[0])
    assert np.mean(areas) == pytest.approx(polygon.area, rel=0.008)
    assert np.mean(ratios) == pytest.approx(1, abs=0.04)
    assert np.mean(named) > 0.85


def test_inferred_windows_in_3d(rng):
    cube = rng.uniform(-1, 1, (6000, 3))
    ball, can = cube[np.linalg.norm(cube, axis=1) < 1], cube[np.hypot(*cube.T[:2]) < 1]
    for points, volume, name in ((cube, 8, "box"), (ball, 4 * np.pi / 3, "hull"), (can, 2 * np.pi, "first two axes")):
        cells = bbnd.tessellate(points)
        assert cells.volumes.sum() == pytest.approx(volume, rel=0.02)
        assert cells.volumes.sum() == pytest.approx(cells.layout.window.volume, rel=1e-9)
        assert name in cells.notes[0]


@pytest.mark.parametrize("slope", [0, 1, 2.5])
def test_collinear_events_get_a_strip(slope):
    along = np.linspace(0, 1, 30)
    cells = bbnd.tessellate(np.c_[along, 1 + slope * along])
    assert nx.is_isomorphic(cells.graph, nx.path_graph(30))
    np.testing.assert_allclose(cells.volumes[1:-1], cells.volumes[1], rtol=1e-6)


def test_a_constant_column_is_noted_and_a_subspace_is_named(rng):
    x, y = rng.random((2, 100))
    assert "column 'z', which is constant" in bbnd.tessellate({"x": x, "y": y, "z": 0 * x}).notes[-1]
    with pytest.raises(ValueError, match="span only 2 dimensions"):
        bbnd.tessellate(np.c_[x, y, x - 2 * y])


@pytest.mark.parametrize("polygon", [DISC, STRIP, shapely.box(0, 0, 1, 1)], ids=["disc", "strip", "box"])
def test_outliers_do_not_spoil_the_window(rng, polygon):
    cells = bbnd.tessellate(np.vstack([[[-3, 0.4], [1.6, 1.7], [900, -50]], scatter(rng, polygon, 3000)]))
    assert np.flatnonzero(cells.cell_of_event < 0).tolist() == [0, 1, 2]
    assert cells.volumes.sum() == pytest.approx(polygon.area, rel=0.02)
    assert "Left out 3 of 3,003 events" in cells.notes[0]


@pytest.mark.parametrize("freedom", [1, 3, 100])
@pytest.mark.parametrize("shape", [(400, 2), (5000, 2), (1000, 3)])
def test_tails_are_not_outliers(rng, freedom, shape):
    for _ in range(5):
        assert bbnd.tessellate(rng.standard_t(freedom, shape)).counts.sum() == shape[0]


@pytest.mark.parametrize(
    ("rounding", "window"),
    [(np.floor, None), (np.floor, (0, 12)), (np.ceil, (0, 12)), (np.rint, (0, 12)), (np.floor, (-0.7, 11.2))],
)
def test_a_full_lattice_has_even_rates(rng, rounding, window):
    cells = bbnd.tessellate(rounding(rng.uniform(0, 12, (60_000, 2))), window=window and [window] * 2)
    expected = 60_000 * cells.volumes / 144
    assert cells.volumes.sum() == pytest.approx(144)
    assert abs((cells.counts - expected) / np.sqrt(expected)).max() < 4.5
    np.testing.assert_allclose(cells.layout.occupancy, 1)


def test_any_step_and_offset_is_found_on_each_axis(rng):
    points = (rng.integers(0, 40, (3000, 2)) * [0.492, 7] + [4096.5, -3]).astype(np.float32)
    cells = bbnd.tessellate(points)
    np.testing.assert_allclose(cells.layout.lattice.steps, [0.492, 7], rtol=1e-4)
    assert cells.volumes.sum() == pytest.approx(1600 * 0.492 * 7, rel=1e-4)
    mixed = bbnd.tessellate(np.c_[points[:, 0], rng.random(3000)])
    assert mixed.notes[0].endswith("steps of 0.492 in column 0.")
    assert mixed.layout.occupancy is None
    assert bbnd.tessellate(np.tile(rng.random((100, 2)), (3, 1))).layout.lattice is None


def test_resolution_rounds_or_turns_detection_off(rng):
    assert len(bbnd.tessellate(np.vstack([[0, 0], 4 * rng.random((2000, 2))]), resolution=1)) == 25
    assert bbnd.tessellate(rng.integers(0, 9, (500, 2)), resolution=0).layout.occupancy is None


@pytest.mark.parametrize("given", [True, False])
def test_a_round_field_on_a_lattice_is_its_pixels(rng, given):
    disc = shapely.Point(0.2, 0.1).buffer(15.3)
    sites = np.argwhere(np.ones((41, 41))) - 20
    sites = sites[shapely.contains_xy(disc, sites)]
    cells = bbnd.tessellate(np.repeat(sites, 30, axis=0), window=disc if given else None)
    np.testing.assert_allclose(cells.volumes, 1)


@pytest.mark.parametrize(
    ("name", "unit", "columns", "sky"),
    [
        ("xmm_a907_events.fits", 1, ("X", "Y"), False),
        ("chandra_m82_events.fits", 1, ("x", "y"), False),
        ("einstein_ctb109_events.fits.gz", 4, ("X", "Y"), False),
        ("fermi_gc_events.fits.gz", 1, ("L", "B"), True),
        ("fermi_gc_events.fits.gz", 1, ("RA", "DEC"), True),
    ],
)
def test_real_fields_keep_every_event(real_data, name, unit, columns, sky):
    table = fits.getdata(real_data / name, unit)
    cells = bbnd.tessellate(np.column_stack([table[column] for column in columns]), sky=sky)
    assert cells.counts.sum() == len(table)
    assert nx.is_connected(cells.graph)
    if sky:  # 20 by 10 degrees on the Galactic plane
        assert cells.volumes.sum() == pytest.approx(40 * np.degrees(np.sin(np.radians(5))), rel=0.01)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_fill_value_among_few_events_makes_no_needle_of_the_window(rng, dimension):
    cells = bbnd.tessellate(np.vstack([rng.random((40, dimension)), np.full(dimension, 1e9)]))
    assert "box" in cells.notes[0]
    assert nx.is_connected(cells.graph)


def test_a_thin_slab_is_sampled_evenly(rng):
    x, y, depth = rng.random((3, 2000))
    window = bbnd.tessellate(np.c_[x, y, x + y + depth / 1000]).layout.window
    points = window.sample(rng, 5000)
    assert window.volume == pytest.approx(1e-3, rel=0.02)
    assert window.contains(points).all()
    np.testing.assert_allclose(points[:, :2].std(axis=0), 12**-0.5, rtol=0.04)


@pytest.mark.parametrize("dimension", [2, 3, 5])
@pytest.mark.parametrize(("width", "distance"), [(1e-7, 1), (1e-9, 1e6), (1e-11, 1e6), (0, 1)])
def test_tight_clumps_far_apart_are_neither_a_lattice_nor_a_subspace(rng, dimension, width, distance):
    far = distance * np.array([1, 2, 3, 5, 7])[:dimension]
    points = np.vstack([rng.normal(0, width, (100, dimension)), far + rng.normal(0, width, (100, dimension))])
    cells = bbnd.tessellate(points)
    assert not any("rounded" in note for note in cells.notes) and cells.counts.sum() == 200
    assert len(cells) > (100 if width else 1)


@pytest.mark.parametrize("digits", [7, 15])
@pytest.mark.parametrize("clumped", [False, True])
def test_a_column_that_is_a_sum_of_others_is_still_refused(rng, digits, clumped):
    points = rng.random((400, 2)) + clumped * rng.integers(2, size=(400, 1)) * 50
    with pytest.raises(ValueError, match="subspace"):
        bbnd.tessellate(np.c_[points, points.sum(axis=1)].round(digits))
