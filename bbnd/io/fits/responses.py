"""The instrument's responses that a gamma-ray event file carries, in the open DL3 format (GADF)."""

from typing import Any

import numpy as np

from bbnd.base.types import Floats
from bbnd.io.data.energies import kev_in

_KINDS = ("BKG_2D", "BKG_3D", "PSF_TABLE", "PSF_3GAUSS", "PSF_KING")


def responses_of(tables: list[Any]) -> dict[str, dict[str, Floats]]:
    """Return the columns of each background and point-spread table by its class, with energies in keV."""
    found = {}
    for hdu in tables:
        if (kind := str(hdu.header.get("HDUCLAS4", "")).upper()) in _KINDS and len(hdu.data) == 1:
            found[kind] = {
                column.name.upper(): np.asarray(hdu.data[column.name][0], float) * (kev_in(column.unit or "") or 1)
                for column in hdu.columns
            }
    return found
