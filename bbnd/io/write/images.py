"""Writing images as FITS."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bbnd.io.data.headers import Header
from bbnd.io.data.sky import sky_of_image

if TYPE_CHECKING:
    from astropy.io import fits

# Keywords of the FITS standard's coordinates, and IRAF's physical pixels. A last letter marks an alternative system.
_OF_AN_AXIS = re.compile(r"(CTYPE|CRVAL|CRPIX|CDELT|CUNIT|CROTA|CNAME|LTV|PV|PS)(\d+)((?:_\d+)?[A-Z]?)")
_OF_TWO_AXES = re.compile(r"(PC|CD|LTM)(\d+(?=_)|\d{3})_?(\d+)([A-Z]?)")
_OF_THE_WHOLE = re.compile(
    r"(WCSNAME|L..POLE|RADESYS|EQUINOX|SPECSYS|SSYSOBS|VELOSYS|RESTFRQ|RESTWAV)[A-Z]?|RADECSYS|EPOCH|RESTFREQ|VELREF"
    r"|TIMESYS|MJDREF[IF]?|MJD-OBS|DATE-OBS|[AB]P?_(ORDER|\d_\d)"
)
#: astropy compresses at gzip's slowest level, which on a smooth map takes four times as long with tiles of 256 a side.
_TILE = 32


def write_image(values: NDArray[Any], source: Header, path: Path) -> None:
    """Write an array as a FITS image, on the pixels of the image whose header is `source`."""
    write_planes({"IMAGE": values}, coordinates_of(source), path)


def write_planes(planes: dict[str, NDArray[Any]], coordinates: "fits.Header", path: Path) -> None:
    """Write named images on one grid, tile-compressed without loss. Floats take 32 bits if their range allows."""
    from astropy.io import fits

    hdus = fits.HDUList([fits.PrimaryHDU(header=coordinates.copy())])
    for name, values in planes.items():
        if values.dtype.kind == "f":
            sizes = abs(values[np.isfinite(values) & (values != 0)])
            values = values.astype("f4" if ((sizes > 1e-37) & (sizes < 1e38)).all() else "f8")
        tile = (1,) * (values.ndim - 2) + tuple(min(length, _TILE) for length in values.shape[-2:])
        packing: dict[str, Any] = {"compression_type": "GZIP_1", "quantize_level": 0, "tile_shape": tile}
        hdus.append(fits.CompImageHDU(np.ascontiguousarray(values), coordinates.copy(), name, **packing))
    hdus.writeto(path, output_verify="silentfix")


def coordinates_of(source: Header) -> "fits.Header":
    """Copy all that an image's header says of its axes, leaving out those after the second that are one pixel long."""
    from astropy.io import fits

    kept = [axis for axis in range(1, int(source.get("NAXIS", 0)) + 1) if axis < 3 or source.get(f"NAXIS{axis}") != 1]
    new = {old: number for number, old in enumerate(kept, 1)}
    header = fits.Header()
    for key, value in source.items():
        if isinstance(value, str) and not (value.isascii() and value.isprintable()):
            continue
        if _OF_THE_WHOLE.fullmatch(key):
            header[key] = value
        elif (match := _OF_AN_AXIS.fullmatch(key)) and int(match[2]) in new:
            is_degrees = match[1] == "CUNIT" and str(value).lower().startswith("deg")
            header[f"{match[1]}{new[int(match[2])]}{match[3]}"] = "deg" if is_degrees else value
        elif (match := _OF_TWO_AXES.fullmatch(key)) and {int(match[2]), int(match[3])} <= new.keys():
            header[f"{match[1]}{new[int(match[2])]}_{new[int(match[3])]}{match[4]}"] = value
    if (sky := sky_of_image(source)) is not None and sky.wcs is not None and sky.wcs.wcs.radesys:
        header["RADESYS"] = sky.wcs.wcs.radesys  # as it was understood, where the file is loose about it
    return header
