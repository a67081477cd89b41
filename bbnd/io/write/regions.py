"""Writing a catalogue as a DS9 region file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table

from bbnd.base.types import Floats

_REACH = 2  # a region's radii, in standard deviations of the source


def write_regions(table: Table, to_pixels: Callable[[Floats], Floats], path: Path) -> None:
    """Write a catalogue as ellipses at two standard deviations, on the sky or else in the pixels of our images.

    Only numbers go in, so no file's text can run.
    """
    on_sky = "position_angle" in table.colnames
    if on_sky:  # DS9 measures from the west, and position angles are from the north
        rows = _columns(table, "ra", "dec", "sky_semi_major", "sky_semi_minor", "position_angle") + np.eye(5)[4] * 90
    else:
        rows = [_in_pixels(row, to_pixels) for row in _columns(table, "x", "y", "semi_major", "semi_minor", "angle")]
    mark = '"' * on_sky
    lines = ["# Region file format: DS9 version 4.1", "global color=cyan", "icrs" if on_sky else "image"]
    for source, (x, y, major, minor, angle) in zip(table["source"], rows, strict=True):
        radii = ",".join(f"{_REACH * radius:.6g}{mark}" for radius in (major, minor))
        lines.append(f"ellipse({x:.10g},{y:.10g},{radii},{angle % 180:.2f}) # text={{{source}}}")
    path.write_text("\n".join(lines) + "\n")


def _columns(table: Table, *names: str) -> Any:
    return np.column_stack([np.asarray(table[name], float) for name in names])


def _in_pixels(ellipse: Floats, to_pixels: Callable[[Floats], Floats]) -> Floats:
    """Carry an ellipse onto pixels, which need not be square."""
    cosine, sine = np.cos(np.radians(ellipse[4])), np.sin(np.radians(ellipse[4]))
    tips = ellipse[:2] + ellipse[2:4, None] * [[cosine, sine], [-sine, cosine]]
    centre, *ends = to_pixels(np.vstack([ellipse[:2], tips]))
    axes, radii, _ = np.linalg.svd((ends - centre).T)
    return np.array([*centre, *radii, np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))])
