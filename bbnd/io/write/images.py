"""Writing images as FITS."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from bbnd.io.data.sky import Sky


def write_image(values: NDArray[Any], sky: Sky | None, path: Path) -> None:
    """Write an array as a FITS image, with the projection of its first two FITS axes if it has one."""
    from astropy.io import fits

    fits.writeto(path, values, None if sky is None or sky.wcs is None else sky.wcs.to_header(relax=True))
