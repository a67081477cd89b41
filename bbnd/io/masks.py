"""Reading DS9 and CIAO region files."""

import re
import warnings
from os import PathLike
from typing import Any

from bbnd.io.source import open_source
from bbnd.io.text.decoding import read_lines

_FRAME = re.compile(r"^\s*(physical|image|fk4|fk5|icrs|galactic|ecliptic|j2000|b1950|linear|wcs\w?)\b", re.I | re.M)


def read_regions(path: str | PathLike[str]) -> tuple[list[Any], bool]:
    """Return a file's shapes, and whether those in pixels are in physical ones, as they are if it names no frame."""
    from regions import Regions

    with open_source(path) as stream:
        text = "\n".join(read_lines(stream)[0])
    frames = {frame.lower() for frame in _FRAME.findall(text)}
    if {"physical", "image"} <= frames:
        raise ValueError("the regions must be in physical or in image coordinates, and the file has both")
    if not frames:  # CIAO's format, whose shapes are on the sky if they are written with colons
        text = ("icrs\n" if ":" in re.sub(r"#.*", "", text) else "image\n") + re.sub(r"(?m)^!", "-", text)
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        shapes = Regions.parse(re.sub(r"(?im)^\s*physical\b", "image", text), format="ds9").regions
    if skipped := [str(own.message) for own in complaints if "skipping" in str(own.message).lower()]:
        raise ValueError(f"a region cannot be read: {skipped[0].split(', skipping')[0]}")
    if flat := [own for own in shapes if type(own).__name__.startswith(("Point", "Line", "Text"))]:
        raise ValueError(f"regions must enclose an area, and {len(flat)} are points, lines or text")
    if not shapes:
        raise ValueError("the file holds no DS9 region")
    return shapes, "image" not in frames
