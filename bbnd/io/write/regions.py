"""Writing a catalogue as a DS9 region file."""

from pathlib import Path

from astropy.table import Table

_REACH = 2  # a region's radii, in standard deviations of the source


def write_regions(table: Table, path: Path) -> None:
    """Write a catalogue as ellipses at two standard deviations. Only numbers go in, so no file's text can run."""
    on_sky = "position_angle" in table.colnames
    if on_sky:  # DS9 measures from the west, and position angles are from the north
        names, turn = ("ra", "dec", "sky_semi_major", "sky_semi_minor", "position_angle"), 90
    else:
        names, turn = ("x", "y", "semi_major", "semi_minor", "angle"), 0
    mark = '"' * on_sky
    lines = ["# Region file format: DS9 version 4.1", "global color=cyan", "icrs" if on_sky else "image"]
    for source, x, y, major, minor, angle in table[["source", *names]].iterrows():
        radii = ",".join(f"{_REACH * radius:.6g}{mark}" for radius in (major, minor))
        lines.append(f"ellipse({x:.10g},{y:.10g},{radii},{(angle + turn) % 180:.2f}) # text={{{source}}}")
    path.write_text("\n".join(lines) + "\n")
