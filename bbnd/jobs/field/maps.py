"""Maps of exposure and background: reading them, and carrying them to the coordinates of the data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from bbnd.base.arrays import as_values
from bbnd.base.notes import Caution
from bbnd.base.types import Floats
from bbnd.geometry.coordinates.frame import extent
from bbnd.geometry.coordinates.sky import RADIAN, unit_vectors
from bbnd.geometry.exposure.images import check_map
from bbnd.io.data.images import Image
from bbnd.io.data.sky import Sky, sky_of_image
from bbnd.io.data.table import Table
from bbnd.io.reader import read_for
from bbnd.io.text.fasta import Sequences
from bbnd.jobs.inputs import is_path
from bbnd.jobs.report import about

Lookup = Callable[[Floats], Floats]  # of rows whose first two columns are the data's x and y

_CLOSE = 0.02  # pixels: a conversion that errs by less is as good as exact
_MOST_SAMPLES = 4  # along each side of a pixel that is larger than the map's
_NARROW = 5.0  # degrees: across a smaller tangent plane, solid angles differ by less than `_ALIKE`
_ALIKE = 0.01


@dataclass(frozen=True, eq=False)
class SkyMap:
    """A map with its axes in FITS order, x first, and the `name` by which messages call it."""

    name: str
    values: Floats
    sky: Sky | None
    unit: str
    notes: tuple[str, ...] = ()

    def averaged(self, notes: list[str]) -> "SkyMap":
        """Return the mean of a cube's planes. Those of an exposure are often at other energies than the data's."""
        if self.values.ndim == 2:
            return self
        notes.append(Caution(f"The planes of {self.name} are not the data's, so their mean is used."))
        return replace(self, values=self.values.mean(axis=tuple(range(2, self.values.ndim))))

    def per_square_degree(self) -> "SkyMap":
        """Turn counts in each pixel into a surface brightness, which does not depend on the grid."""
        return replace(self, values=self.values / solid_angles(self._sky, self.values.shape))

    def lookup(self, sky: Sky | None, region: Floats) -> Lookup:
        """Return the map as a function of the data's coordinates, for use near the rows of `region`. Off it, 0."""
        if sky is None:
            raise ValueError(f"{self.name} cannot be placed: the data's coordinates are not known to lie on the sky")
        to_pixels = conversion(sky, self._sky, region)

        def values_at(points: Floats) -> Floats:
            pixels = np.floor(to_pixels(points[:, :2]) - 0.5)
            inside = ((pixels >= 0) & (pixels < self.values.shape)).all(axis=1)
            values = np.zeros(len(points))
            values[inside] = self.values[tuple(pixels[inside].astype(np.intp).T)]
            return values

        return values_at

    def on_image(self, sky: Sky | None, shape: tuple[int, ...], notes: list[str], *, counts: bool) -> Floats:
        """Return the map on an image's grid. Resampling keeps the total of `counts`, and otherwise the mean."""
        if not counts and self.values.shape[2:] not in ((), shape[2:]):
            return self.averaged(notes).on_image(sky, shape, notes, counts=False)
        corners = np.array(list(product((1.0, shape[0]), (1.0, shape[1]))))
        unplaced = sky is None or self.sky is None
        if self.values.shape in (shape, shape[:2]) and (unplaced or _same_grid(sky, self.sky, corners)):
            values = self.values
        elif sky is None or self.sky is None:
            sizes = [" by ".join(map(str, own)) for own in (self.values.shape, shape)]
            raise ValueError(f"{self.name} is {sizes[0]} pixels and the image {sizes[1]}; to resample, both need a WCS")
        else:
            values = (self.per_square_degree() if counts else self)._resampled(sky, shape[:2], corners)
            values = values * solid_angles(sky, shape[:2]) if counts else values
            notes.append(f"Resampled {self.name} onto the image's pixels.")
        planes = shape[values.ndim :]  # of a cube, which share the map
        return values.reshape(values.shape + (1,) * len(planes)) / (np.prod(planes) if counts else 1)

    def _resampled(self, sky: Sky, shape: tuple[int, ...], corners: Floats) -> Floats:
        """Return the mean of the map over each pixel of another grid."""
        values_at = self.lookup(sky, corners)
        samples = int(np.clip(np.ceil(np.sqrt(pixel_area(sky) / pixel_area(self._sky)) - _CLOSE), 1, _MOST_SAMPLES))
        centres = np.indices(shape).reshape(2, -1).T + 1.0
        offsets = product((np.arange(samples) + 0.5) / samples - 0.5, repeat=2)
        values = np.reshape(sum(values_at(centres + offset) for offset in offsets), shape) / samples**2
        if not values.any():
            raise ValueError(f"{self.name} must cover some of the image, and lies elsewhere on the sky")
        return values

    @property
    def _sky(self) -> Sky:
        if self.values.ndim != 2:
            raise ValueError(f"{self.name} must have two axes, or the data's own grid; got {self.values.ndim} axes")
        if self.sky is None:
            raise ValueError(f"{self.name} must have a celestial WCS, so that it can be laid over the events")
        return self.sky


def read_map(given: Any, role: str) -> SkyMap:
    """Read the image in a file, or take one that is in memory. Blank pixels count as 0."""
    name = f"the {role} map {Path(given).name if is_path(given) else ''}".strip()
    with about(name):
        image = read_for(role, given) if is_path(given) else given
    if not isinstance(image, Image | Table | Sequences):
        image = Image(np.asanyarray(image))
    if not isinstance(image, Image) or image.values.ndim < 2:
        raise ValueError(f"{name} must be an image, got {image!r}")
    values = check_map(*as_values(in_fits_order(image), name)[:2], name)
    notes = tuple(type(note)(f"T{name[1:]}: {note}") for note in image.notes)
    return SkyMap(name, values, image.sky(), str(image.header.get("BUNIT", "")).strip(), notes)


def in_fits_order(image: Image) -> Any:
    """Return the pixels with x as their first axis, and without any further axes that are one pixel long."""
    values = image.values.T
    return values.reshape(values.shape[:2] + tuple(length for length in values.shape[2:] if length > 1))


def grid_about(ra: float, dec: float, step: float, pixel: tuple[float, float]) -> Sky:
    """Return pixels of `step` degrees, with north up and east to the left, of which one lies at an ICRS position."""
    header: dict[str, Any] = {"CTYPE1": "RA---ZEA", "CTYPE2": "DEC--ZEA", "RADESYS": "ICRS", "LONPOLE": 180.0}
    for axis, values in enumerate(((ra, -step, pixel[0]), (dec, step, pixel[1])), 1):
        header |= {f"{key}{axis}": float(value) for key, value in zip(("CRVAL", "CDELT", "CRPIX"), values, strict=True)}
    return sky_of_image(header)  # type: ignore[return-value]


def pixel_area(sky: Sky) -> float:
    """Return the square degrees in a unit of area of some coordinates, at the centre of their projection."""
    return 1.0 if sky.wcs is None else float(abs(np.linalg.det(sky.wcs.pixel_scale_matrix)))


def pixel_shares(sky: Sky, shape: tuple[int, ...]) -> Floats | None:
    """Return each pixel's solid angle over the nominal one, which is 0 off the sky; or None if they are all alike."""
    wcs: Any = sky.wcs
    if max(shape[:2]) * np.sqrt(pixel_area(sky)) < _NARROW and wcs.wcs.ctype[0][5:8] in ("TAN", "SIN"):
        return None
    on_sky = np.isfinite(wcs.all_pix2world(np.indices(shape[:2]).reshape(2, -1).T + 1.0, 1)).all(axis=1)
    shares = solid_angles(sky, shape[:2]) / pixel_area(sky) * on_sky.reshape(shape[:2])
    return shares.reshape(shape[:2] + (1,) * len(shape[2:])) if np.ptp(shares) > _ALIKE * shares.max() else None


def solid_angles(sky: Sky, shape: tuple[int, ...]) -> Floats:
    """Return the square degrees in each pixel of an image. One that runs off the sky gets the nominal area."""
    wcs: Any = sky.wcs
    grid = (shape[0] + 1, shape[1] + 1)
    world = wcs.all_pix2world(np.indices(grid).reshape(2, -1).T + 0.5, 1)
    corners = unit_vectors(world[:, wcs.wcs.lng], world[:, wcs.wcs.lat]).reshape(*grid, 3)
    diagonals = corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]
    areas = np.linalg.norm(np.cross(*diagonals), axis=2) / 2 * RADIAN**2
    return np.where(areas > 0, areas, pixel_area(sky))


def _same_grid(first: Any, second: Any, corners: Floats) -> bool:
    places = np.vstack([corners, (corners + corners.mean(axis=0)) / 2])
    return not (abs(_convert(first, second, places) - places) > 0.1).any()


def _convert(source: Sky, target: Sky, points: Floats) -> Floats:
    return np.column_stack(target.from_icrs(*source.to_icrs(points[:, 0], points[:, 1])))


def conversion(source: Sky, target: Sky, region: Floats) -> Lookup:
    """Convert between coordinates: by a matrix, which is far quicker, if one fits all over the region."""
    low, high = extent(region[:, :2])
    grid = low + (high - low) * np.indices((7, 7)).reshape(2, -1).T / 6
    exact, design = _convert(source, target, grid), np.column_stack([grid - low, np.ones(len(grid))])
    if source.wcs is not None and np.isfinite(exact).all() and (high > low).all():
        matrix = np.linalg.lstsq(design, exact, rcond=None)[0]
        if abs(design @ matrix - exact).max() < _CLOSE:
            return lambda points: (points - low) @ matrix[:2] + matrix[2]
    return lambda points: _convert(source, target, points)
