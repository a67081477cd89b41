"""Scales, periodic axes and the sky."""

import numpy as np
import pytest
import shapely
from astropy.coordinates import SkyCoord
from astropy.wcs import WCS
from scipy.spatial import SphericalVoronoi

import bbnd

WHOLE_SKY = 4 * np.pi * np.degrees(1) ** 2


def patch(rng, longitudes, latitudes, n):
    """Uniform events in a range of longitude and latitude, and its solid angle."""
    sines = np.sin(np.radians(latitudes))
    points = np.c_[rng.uniform(*longitudes, n) % 360, np.degrees(np.arcsin(rng.uniform(*sines, n)))]
    return points, np.ptp(longitudes) * np.degrees(np.ptp(sines))


@pytest.mark.parametrize("dimension", [2, 3, 5])
def test_robust_scales_undo_the_units(rng, dimension):
    points, stretch = rng.standard_t(2, (600, dimension)), 10.0 ** rng.uniform(-6, 6, dimension)
    plain, stretched = (bbnd.tessellate(own, scales="robust") for own in (points, (points + 50) * stretch))
    np.testing.assert_array_equal(plain.cell_of_event, stretched.cell_of_event)
    np.testing.assert_allclose(stretched.volumes, plain.volumes * stretch.prod(), rtol=1e-6)


def test_given_scales_set_the_metric_and_not_the_units(rng):
    points = rng.random((100, 2))
    square = bbnd.tessellate(points, window=[(0, 1)] * 2)
    long = bbnd.tessellate(points * [1, 50], window=[(0, 1), (0, 50)], scales=[1, 50])
    np.testing.assert_allclose(long.volumes, 50 * square.volumes)
    np.testing.assert_allclose(long.layout.sites[long.cell_of_event], points * [1, 50])


@pytest.mark.parametrize(("dimension", "engine"), [(2, "compiled"), (3, "compiled"), (2, "scipy"), (4, "rays")])
@pytest.mark.parametrize("n", [2, 60])
def test_periodic_cells_are_those_of_a_tiled_copy(rng, dimension, engine, n):
    points, box, shift = rng.random((n, dimension)), [(0, 1)] * dimension, np.eye(dimension)[0]
    wrapped = bbnd.tessellate(points, window=box, periodic={0: 1}, engine=engine)
    copies = np.vstack([points, points - shift, points + shift])
    tiled = bbnd.tessellate(copies, window=[(-1, 2), *box[1:]], engine=engine, resolution=0)
    volumes = tiled.volumes[tiled.cell_of_event[:n]]
    np.testing.assert_allclose(wrapped.volumes[wrapped.cell_of_event], volumes / volumes.sum(), rtol=1e-8)
    original = np.empty(3 * n, int)
    original[tiled.cell_of_event] = np.tile(wrapped.cell_of_event, 3)
    for cell in tiled.cell_of_event[:n]:
        assert set(original[list(tiled.graph[cell])]) - {original[cell]} == set(wrapped.graph[original[cell]])
    assert len(wrapped.adjacency.neighbour) == 2 * wrapped.graph.number_of_edges()


def test_a_torus_has_no_rim_and_no_seam(rng):
    points, periodic = rng.uniform(-180, 180, (5000, 2)), {0: 360, 1: (-180, 180)}
    cells, moved = bbnd.tessellate(points, periodic=periodic), bbnd.tessellate(points + 400, periodic=periodic)
    np.testing.assert_allclose(cells.volumes[cells.cell_of_event], moved.volumes[moved.cell_of_event], rtol=1e-8)
    np.testing.assert_array_equal(cells.layout.locate(points - 720), cells.cell_of_event)
    assert cells.graph.number_of_edges() == 3 * 5000  # Euler's formula
    assert not cells.layout.at_edge.any()


def test_a_periodic_lattice_closes(rng):
    hours = np.c_[rng.integers(0, 25, 9000), rng.integers(0, 7, 9000)]
    cells = bbnd.tessellate(hours, window=[(0, 24), (0, 6)], periodic={0: 24})
    np.testing.assert_allclose(cells.volumes, np.ones(24 * 7))


PATCHES = {
    "small": ((83.5, 83.7), (21.9, 22.1)),
    "across zero": ((-10, 10), (-5, 5)),
    "far north": ((100, 220), (60, 75)),
    "polar cap": ((0, 360), (80, 90)),
    "polar ring": ((0, 360), (-70, -50)),
    "band": ((0, 360), (-10, 10)),
    "most of a band": ((-130, 130), (-10, 30)),
    "all": ((0, 360), (-90, 90)),
}


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("name", PATCHES)
def test_solid_angles_are_true(rng, name, given):
    points, area = patch(rng, *PATCHES[name], 3000)
    cells = bbnd.tessellate(points, sky=True, window=PATCHES[name] if given else None)
    assert cells.volumes.sum() == pytest.approx(area, rel=2e-4 if given else 0.01)
    np.testing.assert_array_equal(cells.layout.locate(points), cells.cell_of_event)
    sites = SkyCoord(*cells.layout.sites[cells.cell_of_event].T, unit="deg")
    assert sites.separation(SkyCoord(*points.T, unit="deg")).deg.max() < 1e-9
    north = cells.layout.sites[:, 1] > np.median(points[:, 1])
    assert cells.volumes[north].sum() == pytest.approx(area / 2, rel=0.06)
    shapes = cells.layout.outlines(north.astype(int))
    assert shapely.is_valid(shapes).all()
    assert shapely.area(shapes).sum() == pytest.approx(np.prod(np.ptp(PATCHES[name], axis=1)), rel=0.04)


def test_cells_at_a_pole_are_those_on_the_sphere(rng):
    points, _ = patch(rng, (0, 360), (86, 90), 400)
    cells = bbnd.tessellate(points, sky=True)
    vectors = SkyCoord(*np.vstack([points, [0, -90]]).T, unit="deg").cartesian.xyz.value.T
    areas = SphericalVoronoi(vectors).calculate_areas()[:-1] * np.degrees(1) ** 2
    inner = ~cells.layout.at_edge[cells.cell_of_event]
    np.testing.assert_allclose(cells.volumes[cells.cell_of_event][inner], areas[inner], rtol=5e-3)


def test_the_whole_sky_has_no_seam(rng):
    cells = bbnd.tessellate(patch(rng, (0, 360), (-90, 90), 2000)[0], sky=True)
    longitudes = cells.layout.sites[np.array(cells.graph.edges), 0]
    assert (np.ptp(longitudes, axis=1) > 300).sum() > 20
    assert cells.volumes.sum() == pytest.approx(WHOLE_SKY, rel=2e-3)


def test_sky_windows_through_zero_and_with_time(rng):
    points, area = patch(rng, (-10, 10), (30, 40), 500)
    for window in ([(350, 10), (30, 40)], shapely.box(-10, 30, 10, 40), shapely.box(350, 30, 370, 40)):
        assert bbnd.tessellate(points, sky=True, window=window).volumes.sum() == pytest.approx(area, rel=1e-4)
    timed = np.c_[points, rng.uniform(5e8, 5e8 + 100, 500)]
    assert bbnd.tessellate(timed, sky=True, scales="robust").volumes.sum() == pytest.approx(100 * area, rel=0.03)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scales": [1]}, "scales must"),
        ({"scales": [1, 0]}, "scales must be positive"),
        ({"scales": "std"}, "scales must"),
        ({"periodic": {2: 1}}, "periodic must name"),
        ({"periodic": {0: -1}}, "positive period"),
        ({"periodic": True}, "periodic must map"),
        ({"periodic": {0: 200}, "window": [(0, 100)] * 2}, "whole period"),
        ({"sky": True}, "latitude of 9"),
        ({"resolution": -1}, "resolution must"),
    ],
)
def test_bad_frames_are_refused(rng, options, words):
    with pytest.raises(ValueError, match=words):
        bbnd.tessellate(100 * rng.random((200, 2)), **options)


def test_a_sheared_frame_keeps_volumes_and_positions(rng, tmp_path):
    points = rng.random((2000, 2)) @ [[1, 3], [0, 0.01]] + 50
    bbnd.segment(points, scales="robust").save(tmp_path / "saved")
    blocks = bbnd.load(tmp_path / "saved")
    assert "close trend" in " ".join(blocks.notes)
    assert [blocks.volumes.sum(), sum(shape.area for shape in blocks.polygons)] == pytest.approx([0.01] * 2, rel=0.03)
    assert shapely.intersects_xy(shapely.union_all(blocks.polygons), *points.T).all()
    assert blocks.locate([[50.5, 51.505], [50.5, 51.6]]).tolist() == [0, -1]
    assert blocks.plot().get_ylim() == pytest.approx((50, 53), abs=0.05)


def test_the_corners_of_a_coarse_lattice_are_not_outliers():
    points = np.random.default_rng(2).random((3000, 4)).round(1)
    assert bbnd.tessellate(points).counts.sum() == 3000


@pytest.mark.parametrize(("events", "side"), [(3000, 30), (2000, 70)])
def test_turned_pixels_on_the_sky_are_not_structure(rng, events, side):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.cdelt, wcs.wcs.crota = (
        ["RA---TAN", "DEC--TAN"],
        [150, 60],
        [-1e-3, 1e-3],
        [0, 25],
    )
    found = [bbnd.segment(wcs.wcs_pix2world(rng.integers(side, size=(events, 2)), 0), sky=True) for _ in range(30)]
    assert sum(len(blocks) > 1 for blocks in found) <= 5
    assert found[0].volumes.sum() == pytest.approx((side * 1e-3) ** 2, rel=1e-3)


def test_duplicated_rows_are_noted(rng):
    points = rng.random((500, 3))
    assert "17% of the events repeat a position" in bbnd.tessellate(np.vstack([points, points[:100]])).notes[0]


@pytest.mark.parametrize(("dimension", "levels", "resolution"), [(2, 5, 0), (3, 8, 0), (3, 8, 0.01)])
def test_whole_pixels_beside_a_finer_axis_are_not_structure(rng, dimension, levels, resolution):
    def noise():
        times = rng.random(1000) * levels
        return np.c_[rng.integers(levels, size=(1000, dimension - 1)), times.round(2) if resolution else times]

    assert sum(len(bbnd.segment(noise())) > 1 for _ in range(60)) <= 8
    points, order = noise(), rng.permutation(1000)
    cells, again = bbnd.tessellate(points), bbnd.tessellate(3 * points[order] + 70)
    assert np.sort(again.volumes) == pytest.approx(3**dimension * np.sort(cells.volumes), rel=1e-6)


@pytest.mark.parametrize(("turn", "digits"), [(45, 15), (30, 2)])
def test_turned_pixels_are_not_mistaken_for_a_finer_lattice(rng, turn, digits):
    def noise():
        places = rng.integers(40, size=(3000, 2)) @ [1, 1j] * np.exp(1j * np.radians(turn))
        return np.c_[places.real, places.imag].round(digits)

    assert sum(len(bbnd.segment(noise())) > 1 for _ in range(30)) <= 5


@pytest.mark.parametrize("latitude", [90, -88])
def test_a_source_at_a_pole_of_the_whole_sky_is_one(rng, latitude):
    field = np.c_[rng.uniform(0, 360, 10_000), np.degrees(np.arcsin(rng.uniform(-1, 1, 10_000)))]
    centre = SkyCoord(40, latitude, unit="deg")
    source = centre.directional_offset_by(rng.uniform(0, 2 * np.pi, 300), np.radians(rng.rayleigh(0.5, 300)))
    blocks = bbnd.segment(np.vstack([field, np.c_[source.ra.deg, source.dec.deg]]), sky=True, false_alarm=0.005)
    (found,) = blocks.sources().to_table()
    assert centre.separation(SkyCoord(found["x"], found["y"], unit="deg")).deg < 0.15
    assert found["net_counts"] == pytest.approx(300, abs=15)
    assert blocks.volumes.sum() == pytest.approx(WHOLE_SKY, rel=1e-3)
    assert len(blocks.polygons) == len(blocks)


def test_a_pole_is_one_place_at_any_longitude():
    cells = bbnd.tessellate([[10, 90], [200, 90], [330, 90], [0, 80], [120, 75], [250, 82]], sky=True)
    assert sorted(cells.counts) == [1, 1, 1, 3]
