"""Blocks and sources as FITS images, on the input's own pixels or on a grid laid over its events."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS

from bbnd.analysis.sources.sources import Sources
from bbnd.base.types import Floats, Ints
from bbnd.geometry.coordinates.frame import flatten
from bbnd.geometry.pixels import PixelLayout
from bbnd.io.data.sky import Sky
from bbnd.io.write.images import coordinates_of, write_planes
from bbnd.jobs.field.observation import Observation
from bbnd.results.blocks import Blocks

#: The most pixels along x and y, by the number of axes, and the number along the third.
_SIDE, _PLANES = {2: 1024, 3: 160}, 40


class _Grid(NamedTuple):
    cells: Ints  # the cell at each pixel, x first
    header: fits.Header  # the keywords that place the pixels
    places: Callable[[], Floats]


@dataclass(frozen=True, eq=False)
class ResultImages:
    """Writes the images of a search in two or three dimensions, or of any cube."""

    observation: Observation

    @property
    def possible(self) -> bool:
        """Whether an image can hold the result."""
        return isinstance(self._layout, PixelLayout) or self._layout.dimension in _SIDE

    def write_labels(self, sources: Sources, path: Path) -> None:
        """Write the source of each pixel, and in the extension BLOCKS its block; -1 is none."""
        self.write_cells({"SOURCES": sources.source_of_cell, "BLOCKS": sources.blocks.block_of_cell}, path)

    def write_rates(self, blocks: Blocks, path: Path) -> None:
        """Write the rate of each pixel's block, as the table of blocks gives it, and NaN outside the window."""
        self.write_cells({"RATE": blocks.plain.rates[blocks.block_of_cell]}, path)

    def write_cells(self, planes: dict[str, Any], path: Path, **cards: Any) -> None:
        """Write named images of values that each cell has, with any further keywords."""
        header = self._grid.header.copy()
        header.update(cards)
        write_planes({name: self._paint(own) for name, own in planes.items()}, header, path)

    def write_map(self, values_at: Callable[[Floats], Floats], path: Path) -> None:
        """Write a smooth function of the data's coordinates, to three digits, which compress well."""
        fractions, powers = np.frexp(values_at(self._grid.places()).reshape(self._grid.cells.shape).T)
        write_planes({"MAP": np.ldexp(np.round(fractions * 512) / 512, powers)}, self._grid.header, path)

    def to_pixels(self, points: Floats) -> Floats:
        """Convert x and y to the FITS pixels of these images."""
        if not self.possible or isinstance(self._layout, PixelLayout):
            return points
        first, steps, _ = _lay_grid(self._layout)
        return (flatten(points, self._layout.frame.projection) - first[:2]) / steps[:2] + 1

    @property
    def _layout(self) -> Any:
        return self.observation.cells.layout

    def _paint(self, of_cells: Any) -> Any:
        blank, kind = (np.nan, float) if of_cells.dtype.kind == "f" else (-1, np.int32)
        return np.append(of_cells, blank).astype(kind)[self._grid.cells].T

    @cached_property
    def _grid(self) -> _Grid:
        layout = self._layout
        if isinstance(layout, PixelLayout):
            cells, header = layout.cell_of_pixel, coordinates_of(self.observation.header)
            return _Grid(cells, header, lambda: np.indices(cells.shape).reshape(cells.ndim, -1).T + 1.0)
        first, steps, shape = _lay_grid(layout)
        flat = first + steps * np.indices(shape).reshape(len(shape), -1).T
        places = layout.frame.outward(layout.frame.from_flat(flat))
        return _Grid(layout.locate(places).reshape(shape), _grid_header(self.observation, first, steps), lambda: places)


def _lay_grid(layout: Any) -> tuple[Floats, Floats, tuple[int, ...]]:
    """Cover the window, projected if it is on the sky. Return the first pixel's centre, the steps and the shape."""
    frame, window = layout.frame, layout.window
    low, high = frame.flat_box(window.low, window.high)
    steps = (high - low) / _PLANES
    units = frame.scales[:2] if frame.shear is None else (high - low)[:2]
    steps[:2] = ((high - low)[:2] / units).max() / _SIDE[layout.dimension] * units
    if layout.lattice is not None and frame.projection is None:  # a pixel is then a whole number of the file's own
        for axis in np.flatnonzero(own := layout.lattice.steps):
            steps[axis] = own[axis] * np.ceil(steps[axis] / own[axis])
            rim = layout.sites[0, axis] - own[axis] / 2
            low[axis] = rim + own[axis] * np.floor((low[axis] - rim) / own[axis] + 1e-6)
    shape = tuple(np.ceil((high - low) / steps - 1e-6).astype(int).clip(1))
    first = low + steps / 2
    if frame.projection is not None:  # east is to the left
        first[0], steps[0] = first[0] + steps[0] * (shape[0] - 1), -steps[0]
    return first, steps, shape


def _grid_header(observation: Observation, first: Floats, steps: Floats) -> fits.Header:
    """Describe the grid on the sky if that is known, and on every other axis in the units of its column."""
    cells, sky, layout = observation.cells, observation.sky, observation.cells.layout
    projection = layout.frame.projection  # type: ignore[union-attr]
    header = fits.Header()
    if projection is not None:
        header = _equal_area_wcs(projection, sky, first, steps).to_header()
    elif sky is not None and sky.wcs is not None:
        header = _binned_wcs(sky.wcs, first, steps).to_header(relax=True)
    placed = 2 * bool(header)
    for axis in range(2 * (projection is None)):  # the events' own coordinates, which DS9 and CIAO call physical
        header[f"LTM{axis + 1}_{axis + 1}"], header[f"LTV{axis + 1}"] = 1 / steps[axis], 1 - first[axis] / steps[axis]
    header.remove("WCSAXES", ignore_missing=True)
    for axis in range(placed, len(first)):
        name = cells.axes[axis].name.encode("ascii", "replace").decode()
        values = {"CTYPE": "LINEAR", "CRPIX": 1.0, "CRVAL": first[axis], "CDELT": steps[axis]}
        header.update({f"{key}{axis + 1}": value for key, value in values.items()})
        header[f"CNAME{axis + 1}"] = "".join(filter(str.isprintable, name))[:60]
    return header


def _binned_wcs(wcs: WCS, first: Floats, steps: Floats) -> WCS:
    binned = wcs.deepcopy()
    matrix = wcs.pixel_scale_matrix * steps[:2]
    for name in ("cd", "crota", "pc"):
        if getattr(binned.wcs, f"has_{name}")():
            delattr(binned.wcs, name)
    binned.wcs.cdelt = np.linalg.norm(matrix, axis=1) * np.where(np.diag(matrix) < 0, -1, 1)
    binned.wcs.pc = matrix / binned.wcs.cdelt[:, None]
    binned.wcs.crpix = (wcs.wcs.crpix - first[:2]) / steps[:2] + 1
    return binned


def _equal_area_wcs(projection: Any, sky: Sky | None, first: Floats, steps: Floats) -> WCS:
    """Spell one of Lambert's two maps as FITS does."""
    from astropy.coordinates import SkyCoord
    from astropy.wcs.utils import celestial_frame_to_wcs

    code = "CEA" if projection.wide else "ZEA"
    if sky is None:  # the standard's spelling for angles in a frame that it does not name
        wcs = WCS({"CTYPE1": f"XLON-{code}", "CTYPE2": f"XLAT-{code}"})
    else:
        wcs = celestial_frame_to_wcs(SkyCoord(0, 0, unit="deg", frame=sky.frame).frame, code)
    squeeze = projection.girth / 360 if projection.wide else 1.0
    wcs.wcs.crval = [projection.longitude % 360, 0 if projection.wide else projection.latitude]
    wcs.wcs.cdelt = steps[:2] * [1 / squeeze, squeeze]
    wcs.wcs.crpix = 1 - first[:2] / steps[:2]
    if not projection.wide:
        wcs.wcs.lonpole = 180  # the default changes when the centre is the pole itself
    return wcs
