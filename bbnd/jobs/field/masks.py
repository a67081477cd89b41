"""The part of a field that is searched: within a window, and outside the regions of a mask."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bbnd.base.types import Bools, Floats
from bbnd.io.data.headers import Header, number
from bbnd.io.data.sky import Sky
from bbnd.io.masks import read_regions
from bbnd.jobs.inputs import is_path
from bbnd.jobs.report import about

Test = Callable[[Floats], Bools]  # of rows whose first two columns are the data's x and y


def unmasked(mask: Any, sky: Sky | None, header: Header) -> Test:
    """Return the test of lying outside every shape of a file of regions, or of a list of them, whatever their signs."""
    with about(f"--mask {mask}" if is_path(mask) else "mask"):
        shapes, physical = read_regions(mask) if is_path(mask) else (mask if np.iterable(mask) else [mask], False)
        if not all(hasattr(shape, "meta") and hasattr(shape, "contains") for shape in shapes):
            raise ValueError("it must be a file of DS9 regions, or shapes of the regions package")
        if sky is None and any(hasattr(shape, "to_pixel") for shape in shapes):
            raise ValueError("the regions are on the sky, and the data's coordinates are not known to be")
    shift, scale = (np.array([number(header, key) or blank for key in keys]) for keys, blank in _PHYSICAL)

    def test(points: Floats) -> Bools:
        from regions import PixCoord

        pixels = (points[:, :2] - shift) / scale if physical else points[:, :2]
        clear, vectors = np.ones(len(points), bool), None
        for shape in shapes:
            if hasattr(shape, "to_pixel"):
                vectors = _directions(*sky.to_icrs(*points[:, :2].T)) if vectors is None else vectors  # type: ignore[union-attr]
                shape, places = _on_its_tangent_plane(shape, vectors)
            else:
                places = pixels - 1
            shape = shape.copy(meta={})
            left, right, bottom, top = shape.bounding_box.extent
            near = np.flatnonzero((places >= [left, bottom]).all(axis=1) & (places <= [right, top]).all(axis=1))
            clear[near[shape.contains(PixCoord(*places[near].T))]] = False
        return clear

    return test


#: IRAF's keywords that lead from physical pixels to an image's own, and their defaults.
_PHYSICAL = ((("LTV1", "LTV2"), 0.0), (("LTM1_1", "LTM2_2"), 1.0))


def _directions(ra: Floats, dec: Floats) -> Any:
    from astropy.coordinates import SkyCoord

    return SkyCoord(ra, dec, unit="deg")


def _on_its_tangent_plane(shape: Any, directions: Any) -> tuple[Any, Floats]:
    """Project a shape and some directions about the shape's own centre, in its own frame, which sets its angles."""
    from astropy.wcs.utils import celestial_frame_to_wcs

    centre = shape.center if hasattr(shape, "center") else shape.vertices[0]
    wcs = celestial_frame_to_wcs(centre.frame, "ARC")
    wcs.wcs.crval, wcs.wcs.cdelt = [centre.spherical.lon.deg, centre.spherical.lat.deg], [-1e-4, 1e-4]
    return shape.to_pixel(wcs), np.column_stack(wcs.world_to_pixel(directions))
