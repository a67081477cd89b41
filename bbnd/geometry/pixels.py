"""Cells of an image or a cube: each occupied pixel, with the empty ones nearest to it unless they are too many."""

from dataclasses import dataclass
from functools import cached_property, partial, reduce

import numpy as np
import shapely

from bbnd.base.threads import together
from bbnd.base.types import Bools, Floats, Ints
from bbnd.base.unsigned import unsigned_kernel
from bbnd.geometry.cells import Cells
from bbnd.geometry.empty_space import free_empty_space
from bbnd.geometry.links import link_pixels
from bbnd.geometry.nearest_pixel import share_out
from bbnd.geometry.window.shape import Window, make_window


@dataclass(frozen=True, eq=False)
class PixelFrame:
    """Working coordinates that count pixels: pixel i spans i to i + 1, whatever its edges."""

    edges: tuple[Floats, ...]

    @property
    def periods(self) -> Floats:
        """Zeros, as no axis wraps."""
        return np.zeros(len(self.edges))

    def inward(self, points: Floats) -> Floats:
        """Convert rows of the user's coordinates to working ones."""
        columns = zip(np.moveaxis(np.asarray(points, float), -1, 0), self.edges, strict=True)
        return np.stack([_piecewise(x, edges, np.arange(len(edges), dtype=float)) for x, edges in columns], axis=-1)

    def outward(self, working: Floats) -> Floats:
        """Convert rows of working coordinates to the user's."""
        columns = zip(np.moveaxis(np.asarray(working, float), -1, 0), self.edges, strict=True)
        return np.stack([_piecewise(x, np.arange(len(edges), dtype=float), edges) for x, edges in columns], axis=-1)


def _piecewise(x: Floats, knots: Floats, values: Floats) -> Floats:
    """Interpolate, and carry the end pieces on beyond the knots."""
    piece = np.clip(np.searchsorted(knots, x, "right") - 1, 0, len(knots) - 2)
    return values[piece] + (x - knots[piece]) / np.diff(knots)[piece] * np.diff(values)[piece]


@dataclass(frozen=True, eq=False)
class PixelLayout:
    """Where the cells of an image lie. Coordinates run along the array's axes, in order."""

    frame: PixelFrame
    cell_of_pixel: Ints  # -1 where the pixel is masked or unexposed
    weights: Floats  # what each pixel adds to its cell's volume
    pixels: Ints  # the flat index of each cell's own pixel, or of any one in a cell of empty space
    sizes: Floats
    at_edge: Bools  # beside the array's wall, or an unusable pixel
    at_wall: Bools  # leaves out the gaps, across which cells meet
    occupancy: Floats

    @property
    def dimension(self) -> int:
        """The number of axes."""
        return self.cell_of_pixel.ndim

    @cached_property
    def window(self) -> Window:
        """The whole array, in working coordinates."""
        return make_window(np.zeros(self.dimension), np.array(self.cell_of_pixel.shape, float))

    @cached_property
    def sites(self) -> Floats:
        """The centre of each cell's own pixel."""
        indices = zip(np.unravel_index(self.pixels, self.cell_of_pixel.shape), self.frame.edges, strict=True)
        return np.column_stack([((edges[:-1] + edges[1:]) / 2)[index] for index, edges in indices])

    @property
    def working_sites(self) -> Floats:
        """The same, in working coordinates."""
        return np.add(np.unravel_index(self.pixels, self.cell_of_pixel.shape), 0.5).T

    def locate(self, points: Floats) -> Ints:
        """Return the cell that holds each row of `points`, or -1 off the usable pixels."""
        working = self.frame.inward(points)
        inside = self.window.contains(working)
        indices = np.clip(working[inside], 0, self.window.high - 1).astype(np.intp)
        cells = np.full(len(working), -1)
        cells[inside] = self.cell_of_pixel[tuple(indices.T)]
        return cells

    def outlines(self, label_of_cell: Ints) -> list[shapely.Geometry]:
        """Return the pixels of each label from 0 up, as a polygon or several. For 2D only."""
        from bbnd.geometry.voronoi.outlines import outline_pixels

        labels = np.append(label_of_cell, -1).astype(np.int32)[self.cell_of_pixel]
        return list(shapely.transform(outline_pixels(labels, int(label_of_cell.max()) + 1), self.frame.outward))


def pixel_volumes(edges: tuple[Floats, ...]) -> Floats:
    """Return the volume of each pixel."""
    return reduce(np.multiply.outer, [np.diff(own) for own in edges], np.ones(()))


def pixel_cells(counts: Ints, weights: Floats, frame: PixelFrame) -> Cells:
    """Build the cells of an array, of which only the pixels with a positive weight are used."""
    usable = weights > 0
    pixels = np.flatnonzero((counts > 0) & usable)
    if not len(pixels):
        pixels = np.array([usable.argmax()])
    # Unusable pixels are shared out too while neighbours are found, so that cells meet across a gap.
    cell_of_pixel = np.full(counts.shape, -1, np.int32)
    cell_of_pixel.ravel()[pixels] = np.arange(len(pixels))
    add_up = partial(_volumes_and_sizes, cell_of_pixel, weights, frame)
    if len(pixels) < counts.size:
        held, squares = counts.ravel()[pixels] * usable.ravel()[pixels], share_out(cell_of_pixel)
        voids = free_empty_space(cell_of_pixel, squares, pixels, held, weights, add_up(len(pixels))[0])
        pixels = np.append(pixels, voids)
        del squares
    cells = len(pixels)
    links, (volumes, sizes), (at_edge, at_wall) = together(
        partial(link_pixels, cells, cell_of_pixel), partial(add_up, cells), partial(_rims, cell_of_pixel, usable, cells)
    )
    cell_of_pixel[~usable] = -1
    occupancy = np.maximum(weights.ravel()[pixels] / volumes, np.finfo(np.float32).tiny).astype(np.float32)
    layout = PixelLayout(frame, cell_of_pixel, weights, pixels, sizes, at_edge, at_wall, occupancy)
    return Cells(counts.ravel()[pixels] * usable.ravel()[pixels], volumes, cell_of_pixel, layout, links)


def _volumes_and_sizes(cell_of_pixel: Ints, weights: Floats, frame: PixelFrame, cells: int) -> Floats:
    """Add up the usable pixels of each cell, with their weights and without."""
    heights, widths = np.ravel(pixel_volumes(frame.edges[:-1])), np.diff(frame.edges[-1])
    sums = np.zeros((2, cells))
    _add_rows(cell_of_pixel.ravel(), weights.ravel(), heights, widths, sums)
    return sums


@unsigned_kernel
def _add_rows(cell_of_pixel: Ints, weights: Floats, heights: Floats, widths: Floats, sums: Floats) -> None:
    for row in range(len(heights)):
        for column in range(len(widths)):
            pixel = row * len(widths) + column
            cell, weight = cell_of_pixel[pixel], weights[pixel]
            sums[0, cell] += weight
            sums[1, cell] += heights[row] * widths[column] * (weight > 0)


def _rims(cell_of_pixel: Ints, usable: Bools, cells: int) -> tuple[Bools, Bools]:
    """Mark the cells at the edge of the usable pixels, and those at the wall of the array."""
    at_edge, at_wall = np.zeros((2, cells), bool)
    at_edge[cell_of_pixel[usable & ~_interior(usable)]] = True
    for axis in range(usable.ndim):
        at_wall[cell_of_pixel.take([0, -1], axis)] = True
    return at_edge, at_wall


def _interior(usable: Bools) -> Bools:
    """Mark the pixels that have usable ones on every side, along the axes that are more than one pixel long."""
    interior = usable & (usable.size > 1)
    for axis in np.flatnonzero(np.array(usable.shape) > 1):
        inner, own = np.moveaxis(interior, axis, 0), np.moveaxis(usable, axis, 0)
        inner[1:-1] &= own[:-2] & own[2:]
        inner[[0, -1]] = False
    return interior
