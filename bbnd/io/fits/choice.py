"""Choosing the HDU of a FITS file to read."""

import re
from typing import Any

from astropy.io import fits

from bbnd.base.notes import Caution
from bbnd.io.data.headers import Header, word
from bbnd.io.fits.gti_tables import is_gti
from bbnd.io.fits.tables import is_events, is_light_curve

#: What an image holds, by its name or its OGIP class.
_ROLES = {
    "counts": r"(.*_)?(COUNTS?|CTS)",
    "exposure": r"EXPOSURE(_?MAP)?|EXPO?_?MAP|EXPO?",
    "background": r"BACKGROUND(_?(MAP|MODEL))?|BKGD?(_?(MAP|MODEL))?|BGD?",
    "psf": r"PSF(_?(IMAGE|KERNEL))?",
    "mask": r"MASK(_.*)?",
}


def choose_hdu(hdus: fits.HDUList, headers: list[Any], wanted: int | str | None, role: str) -> tuple[int, list[str]]:
    """Return the HDU that is `wanted`, or else the best for the `role`, and a note if there was a choice."""
    if wanted is not None:
        return _named(hdus, headers, str(wanted)), []
    images = [index for index, hdu in enumerate(hdus) if hdu.is_image and headers[index].get("NAXIS", 0) > 0]
    planes = [index for index in images if headers[index]["NAXIS"] > 1 and max(hdus[index].shape) > 1]
    if role == "window" and (gtis := [index for index, hdu in enumerate(hdus) if is_gti(hdu)]):
        return gtis[0], []
    if role and planes:
        return _map(hdus, {index: _role_of(headers[index]) for index in planes}, role)
    tables = [index for index, hdu in enumerate(hdus) if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
    tables = [index for index in tables if not is_gti(hdus[index]) and hdus[index].name.upper() != "EBOUNDS"]
    if all(headers[index].get("NAXIS2") == 1 for index in tables):  # a whole series may be one row of arrays
        tables.sort(key=lambda index: -headers[index]["NAXIS1"])
    for found in (
        [index for index in tables if is_events(headers[index])],
        [index for index in tables if is_light_curve(headers[index])],
        sorted(planes, key=lambda index: {"counts": 0, "": 1}.get(_role_of(headers[index]), 2)),
        [index for index in tables if not hdus[index].name.upper().startswith("REJ")],
        images,
    ):
        if found:
            _refuse_healpix(headers[found[0]])
            note = f"Read HDU {found[0]}; --hdu chooses among {listing(hdus)}."
            return found[0], [note if _role_of(headers[found[0]]) == "counts" else Caution(note)] * (len(found) > 1)
    raise ValueError(f"the file is empty: it has no events, table or image, only {listing(hdus)}")


def listing(hdus: fits.HDUList) -> str:
    """Name the first HDUs, for a message."""
    names = [f"{index} {hdu.name}".strip() for index, hdu in enumerate(hdus)]
    return ", ".join(names[:12]) + ", ..." * (len(names) > 12)


def _named(hdus: fits.HDUList, headers: list[Header], wanted: str) -> int:
    """Find an HDU by its number, its name, or its name and version, as in ``SCI,2``."""
    spelt = re.sub(r"\s*,\s*", ",", wanted.upper())
    for index, hdu in enumerate(hdus):
        name = hdu.name.upper()
        if spelt and spelt in (str(index), name, f"{name},{hdu.ver}", word(headers[index], "HDUNAME")):
            return index
    if re.search(r"[][<>=:*]", wanted):
        raise ValueError(f"only an HDU can stand in brackets, not a filter like {wanted!r}; use --energy or --time")
    raise ValueError(f"there is no HDU {wanted!r}; the file has {listing(hdus)}")


def _refuse_healpix(header: Header) -> None:
    if word(header, "PIXTYPE") == "HEALPIX" and not is_events(header):
        raise ValueError(
            "the file is a HEALPix map, which bbnd does not read; project its counts onto a FITS image, "
            "or give the events that it was made from"
        )


def _role_of(header: Header) -> str:
    names = [word(header, keyword) for keyword in ("EXTNAME", "HDUNAME", "HDUCLAS2")]
    return next((role for name in names for role, pattern in _ROLES.items() if re.fullmatch(pattern, name)), "")


def _map(hdus: fits.HDUList, roles: dict[int, str], role: str) -> tuple[int, list[str]]:
    """Choose among images: the only one, or one that is named for the role, or the first that is named for no other."""
    if len(roles) == 1:
        return next(iter(roles)), []
    named, unnamed = ([index for index in roles if roles[index] == wanted] for wanted in (role, ""))
    if len(named) == 1:
        return named[0], [f"Read HDU {named[0]}, {hdus[named[0]].name}."]
    if not (found := named or unnamed):
        raise ValueError(f"none of its images is named as the {role}; choose with FILE[HDU] among {listing(hdus)}")
    return found[0], [Caution(f"Read HDU {found[0]}, a guess; FILE[HDU] chooses among {listing(hdus)}.")]
