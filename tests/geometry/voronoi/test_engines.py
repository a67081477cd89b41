"""The three engines against each other, against GEOS's Voronoi diagram and against brute force."""

import networkx as nx
import numpy as np
import pytest
import shapely
from scipy.spatial import Delaunay, KDTree

import bbnd
from bbnd.base.adjacency import as_matrix, faces
from bbnd.geometry.voronoi import shells
from bbnd.geometry.voronoi.domain import WALL, make_domain
from bbnd.geometry.voronoi.rays import cast, spread_directions
from bbnd.geometry.voronoi.tree import build_tree


def scene(name, rng, dimension, n=250):
    if name == "uniform":
        return rng.random((n, dimension))
    if name == "clustered":
        clumps = [rng.random(dimension) + size * rng.normal(size=(n // 4, dimension)) for size in (1e-2, 1e-4, 1e-6)]
        return np.vstack([*clumps, rng.random((n // 4, dimension))])
    if name == "heavy-tailed":
        return rng.standard_t(0.7, (n, dimension))
    if name == "lattice":
        return 0.1 * np.argwhere(rng.random((round(n ** (1 / dimension)),) * dimension) < 0.7)
    if name == "cospherical":
        points = rng.normal(size=(n // 2, dimension))
        return points / np.linalg.norm(points, axis=1)[:, None]
    if name == "collinear":
        return rng.random((40, 1)) * np.arange(1, dimension + 1)
    return rng.random((int(name), dimension))


def box_round(points, margin=0.05):
    return list(zip(points.min(axis=0) - margin, points.max(axis=0) + margin, strict=True))


def face_set(cells):
    return set(zip(*(part.tolist() for part in faces(cells.adjacency)[:2]), strict=True))


SCENES = ["uniform", "clustered", "heavy-tailed", "lattice", "cospherical", "collinear", "1", "2", "3"]


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("name", SCENES)
def test_compiled_cells_are_scipys(rng, name, dimension):
    points = scene(name, rng, dimension)
    window = box_round(points)
    ours, theirs = (bbnd.tessellate(points, window=window, engine=e, resolution=0) for e in ("compiled", "scipy"))
    np.testing.assert_allclose(ours.volumes, theirs.volumes, rtol=1e-6)
    np.testing.assert_allclose(ours.volumes.sum(), np.prod(np.diff(window)), rtol=1e-10)
    assert face_set(ours) == face_set(theirs)
    np.testing.assert_array_equal(ours.layout.at_edge, theirs.layout.at_edge)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("roughness", "inside"), [(0, 0), (0, 5), (1e-9, 0), (1e-4, 5)])
def test_shells_leave_out_no_site_that_cuts_a_cell(rng, monkeypatch, dimension, roughness, inside):
    sphere = scene("cospherical", rng, dimension, 4000) * rng.normal(1, roughness, (2000, 1))
    points, window = 3 + np.vstack([sphere, rng.uniform(-0.5, 0.5, (inside, dimension))]), [(1, 5)] * dimension
    assert np.isfinite(shells.fit_shells(build_tree(points)[0])).any()
    ours = bbnd.tessellate(points, window=window)
    monkeypatch.setattr(shells, "_THIN", 0)
    by_boxes = bbnd.tessellate(points, window=window)
    np.testing.assert_allclose(ours.volumes, by_boxes.volumes, rtol=1e-7)
    assert ours.volumes.sum() == pytest.approx(4**dimension, rel=1e-9)
    assert roughness == 0 or face_set(ours) == face_set(by_boxes)


@pytest.mark.parametrize("engine", ["compiled", "scipy"])
def test_areas_are_those_that_geos_finds(rng, engine):
    points = rng.random((300, 2))
    cells = bbnd.tessellate(points, window=[(0, 1)] * 2, engine=engine)
    polygons = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), ordered=True))
    areas = shapely.area(shapely.intersection(polygons, shapely.box(0, 0, 1, 1)))
    np.testing.assert_allclose(cells.volumes[cells.cell_of_event], areas, rtol=1e-8)


@pytest.mark.parametrize("dimension", [2, 3])
def test_inner_cells_have_their_delaunay_neighbours(rng, dimension):
    cells = bbnd.tessellate(rng.normal(size=(9000, dimension)), window=[(-6, 6)] * dimension)
    start, neighbour = Delaunay(cells.layout.sites).vertex_neighbor_vertices
    links = cells.adjacency
    for cell in np.flatnonzero(~cells.layout.at_edge):
        own = links.neighbour[links.start[cell] : links.start[cell + 1]]
        assert sorted(own) == sorted(neighbour[start[cell] : start[cell + 1]])


@pytest.mark.parametrize(("engine", "dimension"), [("compiled", 2), ("compiled", 3), ("scipy", 2), ("scipy", 4)])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_a_grid_has_no_diagonal_neighbours(engine, dimension, offset):
    side = 3 if dimension == 4 else 6
    points = offset + (np.argwhere(np.ones((side,) * dimension)) + 0.5) / side
    cells = bbnd.tessellate(points, window=[(offset, offset + 1)] * dimension, engine=engine, resolution=0)
    assert cells.graph.number_of_edges() == dimension * (side - 1) * side ** (dimension - 1)
    np.testing.assert_allclose(cells.volumes, side**-dimension, rtol=1e-7)


@pytest.mark.parametrize("dimension", [2, 3])
def test_one_cell_can_have_thousands_of_faces(rng, dimension):
    shell = scene("cospherical", rng, dimension, 4000)
    cells = bbnd.tessellate(np.vstack([np.zeros(dimension), shell]), window=[(-2, 2)] * dimension)
    assert cells.graph.degree[cells.cell_of_event[0]] == len(shell)
    assert cells.volumes.sum() == pytest.approx(4**dimension, rel=1e-10)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_vast_window_costs_no_precision(rng, dimension):
    points = rng.random((500, dimension))
    small, vast = (bbnd.tessellate(points, window=[(-size, size)] * dimension) for size in (2, 1e14))
    inner = ~small.layout.at_edge
    np.testing.assert_allclose(vast.volumes[inner], small.volumes[inner], rtol=1e-7)


@pytest.mark.parametrize("dimension", [2, 3, 5])
def test_row_order_and_threads_change_nothing(rng, dimension):
    points = np.repeat(scene("clustered", rng, dimension, 6000 if dimension < 5 else 600), 2, axis=0)[:-100]
    order = rng.permutation(len(points))
    try:
        bbnd.set_threads(1)
        one = bbnd.tessellate(points)
        bbnd.set_threads(3)
        other = bbnd.tessellate(points[order])
    finally:
        bbnd.set_threads(None)
    np.testing.assert_array_equal(one.cell_of_event[order], other.cell_of_event)
    np.testing.assert_allclose(one.volumes, other.volumes, rtol=1e-9)
    assert face_set(one) == face_set(other)
    matrix = as_matrix(one.adjacency)
    assert (matrix != matrix.T).nnz == 0
    assert not matrix.diagonal().any()
    assert set(one.counts) == {1, 2} or set(one.counts) == {2}


@pytest.mark.parametrize(("name", "dimension"), [("clustered", 5), ("heavy-tailed", 5), ("uniform", 8)])
def test_rays_end_where_brute_force_says(rng, name, dimension):
    tree, _ = build_tree(scene(name, rng, dimension, 1500))
    low, high = np.array(box_round(tree.sites)).T
    domain = make_domain(low, high, np.empty((0, dimension + 1)), np.zeros(dimension, bool), 0)
    directions, sites = spread_directions(dimension, 256), np.arange(0, 1500, 25)
    for site, lengths, hits in zip(sites, *cast(tree, domain, sites, directions), strict=True):
        origin = tree.sites[site]
        apart = tree.sites - origin
        nearness = 2 * apart @ directions / np.maximum((apart**2).sum(axis=1), 1e-300)[:, None]
        wall = np.maximum(directions.T / (high - origin), directions.T / (low - origin)).max(axis=1)
        np.testing.assert_allclose(1 / lengths, np.maximum(nearness.max(axis=0), wall), rtol=1e-9)
        np.testing.assert_array_equal(hits, np.where(wall > nearness.max(axis=0), WALL, nearness.argmax(axis=0)))


@pytest.mark.parametrize(("dimension", "n"), [(4, 200), (5, 60)])
@pytest.mark.parametrize("clustered", [False, True])
def test_rays_estimate_scipys_cells(rng, dimension, n, clustered):
    points = rng.random((n, dimension))
    points[: n // 2 * clustered] = 0.4 + points[: n // 2 * clustered] / 4
    rays, exact = (bbnd.tessellate(points, window=[(0, 1)] * dimension, engine=e) for e in ("rays", "scipy"))
    assert (rays.volumes.sum(), exact.volumes.sum()) == pytest.approx((1, 1), rel=1e-8)
    assert np.median(abs(np.log(rays.volumes / exact.volumes))) < 0.15
    assert face_set(rays) <= face_set(exact)
    assert abs(as_matrix(rays.adjacency) - as_matrix(exact.adjacency)).max() < 2e-4


def test_scipys_volumes_in_4d_match_a_count_of_random_points(rng):
    cells = bbnd.tessellate(rng.random((40, 4)), window=[(0, 1)] * 4)
    counted = np.bincount(KDTree(cells.layout.sites).query(rng.random((200_000, 4)))[1])
    assert cells.layout.engine == "scipy"
    assert abs((counted - 200_000 * cells.volumes) / np.sqrt(counted)).max() < 4.5


def test_boundaries_above_3d_average_six_a_cell_where_there_is_no_rim(rng):
    cells = bbnd.tessellate(rng.random((700, 4)), periodic=dict.fromkeys(range(4), 1))
    assert cells.adjacency.boundary.sum() / len(cells) == pytest.approx(6, rel=1e-4)


def test_a_thin_window_stays_connected_under_rays(rng):
    points = rng.random((300, 5)) * [1e7, 1, 1, 1, 1]
    cells = bbnd.tessellate(points)
    assert nx.is_connected(cells.graph)
    assert any("give scales" in note for note in cells.notes)


@pytest.mark.parametrize(
    ("shape", "engine", "words"),
    [
        ((50, 11), "auto", "at most 10 dimensions"),
        ((2, 500), "auto", "transpose"),
        ((1000, 8), "scipy", "use engine='auto'"),
        ((50, 4), "compiled", "2D and 3D"),
        ((50, 2), "qhull", "engine must be one of"),
    ],
)
def test_what_cannot_be_done_is_refused_with_advice(rng, shape, engine, words):
    with pytest.raises(ValueError, match=words):
        bbnd.tessellate(rng.random(shape), engine=engine)


def test_too_many_events_are_refused_before_any_copy():
    with pytest.raises(ValueError, match="at most 200,000,000 rows"):
        bbnd.tessellate(np.broadcast_to(0.0, (10**12, 2)))


def test_points_a_rounding_apart_defeat_scipy_but_not_auto(rng):
    points = rng.random((30, 4))
    points = np.vstack([points, np.nextafter(points, 2)])
    cells = bbnd.tessellate(points, window=[(0, 1)] * 4)
    assert cells.volumes.sum() == pytest.approx(1)
    assert nx.is_connected(cells.graph)
    with pytest.raises(ValueError, match="too close together"):
        bbnd.tessellate(points, window=[(0, 1)] * 4, engine="scipy")
