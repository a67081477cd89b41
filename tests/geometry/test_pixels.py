"""Cells of images and cubes."""

import networkx as nx
import numpy as np
import pytest
from scipy.ndimage import binary_erosion, distance_transform_edt
from scipy.spatial.distance import cdist

import bbnd
from bbnd.api.tessellation import cells_of_pixels
from bbnd.geometry.empty_space import _nearest
from bbnd.geometry.links import link_pixels


@pytest.mark.parametrize("shape", [(5, 7), (3, 4, 5), (1, 6), (2, 2, 3, 2), (1, 1)])
def test_a_full_array_is_the_plain_grid(rng, shape):
    counts = rng.integers(1, 9, shape)
    cells = cells_of_pixels(counts)
    np.testing.assert_array_equal(cells.counts[cells.cell_of_event], counts)
    np.testing.assert_array_equal(cells.volumes, 1)
    np.testing.assert_array_equal(cells.layout.occupancy, 1)
    assert nx.is_isomorphic(cells.graph, nx.grid_graph(shape))


@pytest.mark.parametrize("shape", [(300, 250), (20, 30, 10)])
def test_empty_pixels_go_to_the_nearest_occupied_one(rng, shape):
    counts, exposure = rng.poisson(0.03, shape), rng.uniform(1, 2, shape)
    cells = cells_of_pixels(counts, exposure=exposure)
    apart = np.moveaxis(np.indices(shape) + 0.5, 0, -1) - cells.layout.sites[cells.cell_of_event]
    np.testing.assert_allclose(np.linalg.norm(apart, axis=-1), distance_transform_edt(counts == 0))
    assert cells.volumes.sum() == pytest.approx(exposure.sum())


def test_ties_favour_no_direction():
    counts = np.zeros((201, 201), int)
    counts[::2, ::2] = 1
    cells = cells_of_pixels(counts)
    apart = np.moveaxis(np.indices(counts.shape) + 0.5, 0, -1) - cells.layout.sites[cells.cell_of_event]
    assert abs(apart.mean(axis=(0, 1))).max() < 0.015


def test_cells_meet_across_a_gap_whose_counts_are_left_out():
    exposure = np.ones((6, 9))
    exposure[:, 4:6] = 0
    cells = cells_of_pixels(np.full((6, 9), 2), exposure=exposure)
    assert nx.is_isomorphic(cells.graph, nx.grid_graph((6, 7)))
    np.testing.assert_array_equal(cells.cell_of_event < 0, exposure == 0)
    assert cells.notes == ("Left out 24 of 108 counts, which lie on pixels with no exposure.",)
    assert cells.layout.at_edge[cells.cell_of_event[2]][[1, 2, 3, 6, 7]].tolist() == [False, False, True, True, False]


def test_a_background_is_the_volume_and_exposure_then_only_masks():
    background, exposure = np.array([[2, 3], [-1e-9, 5.0]]), np.array([[10, 0], [10, 10]])
    cells = cells_of_pixels(np.ones((2, 2), int), background=background, exposure=exposure, edges=[[0, 2, 4]] * 2)
    assert cells.volumes.tolist() == [2, 5]
    assert len(cells.notes) == 2


def test_masks_add_up():
    counts = np.ma.masked_array(np.ones((2, 3), int), [[1, 0, 0], [0, 0, 0]])
    cells = cells_of_pixels(counts, mask=[[0, 0, 0], [0, 0, 1]], exposure=[1, np.nan, 1])
    assert (cells.cell_of_event >= 0).tolist() == [[False, False, True], [True, False, False]]


def test_edges_set_the_volumes_and_the_coordinates():
    cells = cells_of_pixels([[1, 2], [3, 4]], edges=[[0, 1, 4], [10, 20, 25]])
    assert cells.volumes.tolist() == [10, 5, 30, 15]
    assert cells.layout.sites[3].tolist() == [2.5, 22.5]
    assert cells.layout.locate(np.array([[0.5, 21], [4, 25], [4.1, 12]])).tolist() == [1, 3, -1]


def test_an_image_of_zeros_is_one_cell():
    cells = cells_of_pixels(np.zeros((8, 8), int))
    assert (cells.counts.tolist(), cells.volumes.tolist()) == ([0], [64])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"exposure": np.ones((3, 2))}, "shape of counts"),
        ({"exposure": [[1, -1], [1, 1]]}, "must not be negative"),
        ({"background": [[1, np.inf], [1, 1]]}, "background must be finite"),
        ({"mask": np.ones((2, 2), bool)}, "empty"),
        ({"edges": [[0, 1, 2]]}, "each of the 2 axes"),
        ({"edges": [[0, 2, 1]] * 2}, "increasing"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        cells_of_pixels(np.ones((2, 2), int), **options)


def test_too_many_pixels_are_refused_before_any_copy():
    with pytest.raises(ValueError, match="bin or crop"):
        cells_of_pixels(np.broadcast_to(0, (10**6, 10**6)))


@pytest.mark.parametrize("shape", [(64, 64), (20, 20, 20)])
@pytest.mark.parametrize("counts", [(500, 500), (10**9,), (7, 30, 9)])
def test_lone_pixels_stand_out_from_empty_space(shape, counts):
    image, places = np.zeros(shape, int), [(3 + 5 * k,) * len(shape) for k in range(len(counts))]
    image[tuple(np.transpose(places))] = counts
    blocks = bbnd.segment_counts(image)
    np.testing.assert_array_equal(blocks.rates[blocks.labels], image)
    assert len(blocks) == len(counts) + 1


@pytest.mark.parametrize("mean", [0.5, 20])
def test_a_patch_in_empty_space_keeps_its_rim_and_its_rate(rng, mean):
    image, exposure = np.zeros((400, 400), int), np.ones((400, 400))
    image[200:210, 200:210], exposure[:, :30] = rng.poisson(mean, (10, 10)), 0
    blocks = bbnd.segment_counts(image, exposure=exposure)
    assert blocks.volumes.sum() == exposure.sum()
    assert blocks.counts[blocks.labels[205, 205]] >= 0.9 * image.sum()
    assert blocks.volumes[blocks.labels[205, 205]] == pytest.approx(100, rel=0.3)


@pytest.mark.parametrize("mean", [0.002, 0.05, 1])
def test_noise_has_no_empty_cells(rng, mean):
    exposure = np.exp(-2 * (np.mgrid[-1:1:150j, -1:1:150j] ** 2).sum(axis=0))
    assert all(cells_of_pixels(rng.poisson(mean * exposure), exposure=exposure).counts.all() for _ in range(10))


@pytest.mark.parametrize(("dimension", "side"), [(2, 1), (2, 7), (3, 3), (2, 1000)])
def test_boxes_find_the_same_neighbours_as_a_full_search(rng, dimension, side):
    sites = np.unique(abs(rng.standard_t(2, (600, dimension)) * 10).clip(0, 200).astype(np.int32), axis=0)
    centres = np.append(rng.choice(len(sites) - 1, 12, replace=False), len(sites) - 1)
    radii, nearest = _nearest(sites.T, centres, np.arange(1, 17), side)
    distances = cdist(sites[centres], sites)
    np.testing.assert_allclose(radii, np.sort(distances)[:, :16])
    np.testing.assert_allclose(np.take_along_axis(distances, nearest, 1), radii)


@pytest.mark.parametrize("shape", [(12, 15), (1, 30), (2, 9), (6, 1, 7), (5, 6, 7)])
def test_cells_beside_a_wall_or_a_mask_are_at_the_edge(rng, shape):
    mask = rng.random(shape) < 0.1
    layout = cells_of_pixels(np.ones(shape, int), mask=mask).layout
    np.testing.assert_array_equal(layout.at_edge, ~binary_erosion(~mask.squeeze())[~mask.squeeze()])


@pytest.mark.parametrize("shape", [(1,), (40,), (12, 15), (1, 30), (6, 1, 7), (3, 4, 5, 2)])
@pytest.mark.parametrize("cells", [1, 5, 60])
def test_linked_pixels_give_sorted_lists_without_repeats(rng, shape, cells):
    cell_of_pixel = rng.integers(cells, size=shape, dtype=np.int32)
    places, flat = np.argwhere(np.ones(shape)), cell_of_pixel.ravel()
    first, second = np.nonzero(cdist(places, places) == 1)
    start, neighbour, _ = link_pixels(cells, cell_of_pixel)
    for cell in range(cells):
        beside = set(flat[second[flat[first] == cell]]) - {cell}
        assert neighbour[start[cell] : start[cell + 1]].tolist() == sorted(beside)
