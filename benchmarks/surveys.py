"""Catalogues of real fields against their surveys' own lists. BBND_REAL_DATA names the folder of observations."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table
from sources import matched

import bbnd
from bbnd.base.types import Floats


def _row(name: str, found: Floats, listed: Floats, radius: float, sure: Floats | None = None) -> str:
    sure = listed if sure is None else sure
    unlisted = len(found) - matched(found, listed, radius)
    return f"| {name} | {len(sure)} | {matched(sure, found, radius)} | {unlisted} |"


def surveys() -> Iterator[str]:
    """Yield how many of each list's sources are found, and how many rows it lacks."""
    if "BBND_REAL_DATA" not in os.environ:
        yield "Set BBND_REAL_DATA to measure these."
        return
    folder = Path(os.environ["BBND_REAL_DATA"])
    yield "| Field | Listed | Found | Rows that are not listed |\n|---|---|---|---|"
    for name, stem in (("XMM-Newton, 0404910601", "xmm_deep"), ("XMM-Newton, 0201901401", "xmm_a907")):
        found = bbnd.detect(folder / f"{stem}_image.fits.gz", exposure=folder / f"{stem}_exposure.fits.gz")
        centres = re.findall(r"ellipse\(\s*([\d.]+),\s*([\d.]+)", (folder / f"{stem}_sources.reg").read_text())
        yield _row(name, found.positions, np.array(centres, float), 5)

    found, table = bbnd.detect(folder / "erosita_image.fits.gz"), Table.read(folder / "erosita_sources.csv")
    listed, sure = np.c_[table["x"], table["y"]], (table["likelihood"] >= 10) & (table["extent"] == 0)
    yield _row("eROSITA", found.positions, listed, 5, listed[sure])
    strong = sure & (table["likelihood"] > 50)
    nearest = np.linalg.norm(listed[strong, None] - found.positions, axis=2).argmin(axis=1)
    ratios = found.to_table()["net_counts"][nearest] / table["counts"][strong]

    rows = bbnd.detect(folder / "fermi_gc_events.fits.gz").to_table()
    table = Table.read(folder / "fermi_3fhl_catalogue.fits.gz", 1, unit_parse_strict="silent")
    places = [SkyCoord(rows["ra"], rows["dec"]), SkyCoord(table["RAJ2000"], table["DEJ2000"])]
    ours, listed = (np.c_[own.galactic.l.wrap_at("180d").deg, own.galactic.b.deg] for own in places)
    yield _row("Fermi LAT, the Galactic centre", ours, listed[(abs(listed) < [10, 5]).all(axis=1)], 0.2)
    yield f"\neROSITA's {len(ratios)} strongest points have a median of {np.median(ratios):.2f} of the survey's counts."
