"""Where a file's coordinates lie on the sky."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bbnd.base.types import Floats
from bbnd.io.data.headers import Header, number, word
from bbnd.io.source import as_corruption

if TYPE_CHECKING:
    from astropy.wcs import WCS

    from bbnd.io.data.table import Table

_EQUATORIAL = (
    ("ra", "dec"),
    ("raj2000", "dej2000"),
    ("raj2000", "decj2000"),
    ("ra_icrs", "de_icrs"),
    ("ra_icrs", "dec_icrs"),
    ("ra_deg", "dec_deg"),
    ("radeg", "dedeg"),
    ("alpha_j2000", "delta_j2000"),
)
_GALACTIC = (("glon", "glat"), ("l", "b"))
_OTHER_ANGLES = ("rad", "radian", "radians", "h", "hour", "hours", "hourangle", "arcmin", "arcsec")
_LONGITUDES, _LATITUDES = ("RA--", "GLON", "ELON"), ("DEC-", "GLAT", "ELAT")


@dataclass(frozen=True, eq=False)
class Sky:
    """Two coordinates of a file that give a place on the sky.

    Attributes
    ----------
    names : tuple of str
        The two columns, or for an image its first two FITS axes.
    wcs : astropy.wcs.WCS or None
        The projection, if the coordinates are pixels, which count from 1. None if they are longitude and latitude
        in degrees.
    frame : astropy frame
        The celestial frame of the longitudes and latitudes.
    """

    names: tuple[str, str]
    wcs: "WCS | None"
    frame: Any

    def to_icrs(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """Convert the file's coordinates to right ascension and declination in degrees."""
        from astropy.coordinates import SkyCoord

        x, y = np.asarray(x, float), np.asarray(y, float)
        if self.wcs is not None and x.size:
            world = self.wcs.all_pix2world(x, y, 1)
            x, y = world[self.wcs.wcs.lng], world[self.wcs.wcs.lat]
        place = SkyCoord(x, y, unit="deg", frame=self.frame).icrs
        return place.ra.deg, place.dec.deg

    def from_icrs(self, ra: ArrayLike, dec: ArrayLike) -> tuple[Floats, Floats]:
        """Convert right ascension and declination in degrees to the file's coordinates."""
        from astropy.coordinates import SkyCoord

        place = SkyCoord(np.asarray(ra, float), np.asarray(dec, float), unit="deg").transform_to(self.frame).spherical
        angles = (place.lon.deg, place.lat.deg)
        if self.wcs is None or not np.size(ra):
            return angles
        x, y = self.wcs.all_world2pix(*(angles if self.wcs.wcs.lng == 0 else angles[::-1]), 1)
        return x, y


def sky_of_table(table: "Table", columns: Sequence[str] | None) -> Sky | None:
    """Find sky pixels with a column WCS, or else longitude and latitude, among the given columns or all."""
    allowed = [table.column(name).name for name in columns] if columns else table.names
    projected = [_projected(table, allowed, kinds) for kinds in (_LONGITUDES, _LATITUDES)]
    if projected[0] and projected[1]:
        (x, first), (y, second) = projected[0], projected[1]
        return sky_of_image(_image_keywords(table.header, first, second), (x, y))
    for sky in table.skies:
        if set(sky.names) <= set(allowed) and are_degrees(table, *sky.names):
            return sky
    for names, is_galactic in _named_pairs(table):
        if set(names) <= set(allowed) and are_degrees(table, *names):
            return Sky(names, None, "galactic" if is_galactic else _equatorial_frame(table.header))
    return None


def _named_pairs(table: "Table") -> list[tuple[tuple[str, str], bool]]:
    """List the columns that are named as a longitude and a latitude, and whether they are galactic.

    astropy calls the parts of a column of coordinates NAME.ra and NAME.dec.
    """
    prefixes = dict.fromkeys(name[: name.rfind(".") + 1] for name in ("", *table.names))
    found = []
    for prefix, pair in product(prefixes, (*_EQUATORIAL, *_GALACTIC)):
        alike = list(product(*(table.alike(prefix + name) for name in pair)))
        alike.sort(key=lambda names: (names[0].islower() != names[1].islower(), not table.column(names[0]).unit))
        found += [((longitude, latitude), pair in _GALACTIC) for longitude, latitude in alike]
    return found


def frame_named(name: str, equinox: Any = None) -> Any:
    """Return one of astropy's frames. None if it is not fixed to the stars, and so does not give a place on the sky."""
    from astropy.coordinates import frame_transform_graph

    if not re.fullmatch(r"icrs|fk[45].*|(super)?galactic|barycentric.*ecliptic", name):
        return None
    frame: Any = frame_transform_graph.lookup_name(name)
    dated = frame is not None and equinox is not None and "equinox" in frame.frame_attributes
    return frame(equinox=equinox) if dated else frame and frame()


def sky_of_image(header: Header, names: tuple[str, str] = ("x", "y")) -> Sky | None:
    """Return the projection of the first two axes, if they are celestial."""
    kinds = [word(header, f"CTYPE{axis}")[:4] for axis in (1, 2)]
    if not (set(kinds) & set(_LONGITUDES) and set(kinds) & set(_LATITUDES)):
        return None
    from astropy.io import fits
    from astropy.wcs import WCS
    from astropy.wcs.utils import wcs_to_celestial_frame

    wanted = r"(CTYPE|CRVAL|CRPIX|CDELT|CUNIT|CROTA)[12]|(PC|CD)0*[12]_?0*[12]|PV[12]_\d+|[AB]P?_(ORDER|\d_\d)|L..POLE"
    keywords = {key: value for key, value in header.items() if re.fullmatch(wanted, key)}
    keywords |= {key: "deg" for key in ("CUNIT1", "CUNIT2") if str(keywords.get(key, "")).lower().startswith("deg")}
    if kinds[0] in ("RA--", "DEC-"):
        keywords |= _frame_keywords(header)
    with as_corruption("FITS"), warnings.catch_warnings(action="ignore"):
        wcs = WCS(fits.Header(keywords))
        frame = "barycentricmeanecliptic" if "ELON" in kinds else wcs_to_celestial_frame(wcs)
    return Sky(names, wcs, frame)


def _projected(table: "Table", allowed: Sequence[str], kinds: tuple[str, ...]) -> tuple[str, str] | None:
    """Return the name and number of the column whose TCTYP is of one of these kinds, X or Y for choice."""
    found = []
    for keyword, kind in table.header.items():
        if keyword.startswith("TCTYP") and re.fullmatch(rf"({'|'.join(kinds)})-\w{{3}}.*", str(kind).upper()):
            found.append((str(table.header.get(f"TTYPE{keyword[5:]}", "")).strip(), keyword[5:]))
    found = [(name, index) for name, index in found if name in allowed]
    return min(found, key=lambda item: item[0].upper() not in ("X", "Y"), default=None)


def _image_keywords(header: Header, first: str, second: str) -> dict[str, Any]:
    """Rename the WCS keywords of two columns to those of an image's axes."""
    keywords = dict(_frame_keywords(header))
    stems = {"TCTYP": "CTYPE", "TCRVL": "CRVAL", "TCRPX": "CRPIX", "TCDLT": "CDELT", "TCUNI": "CUNIT", "TCROT": "CROTA"}
    for axis, column in enumerate((first, second), 1):
        keywords |= {f"{new}{axis}": header[old + column] for old, new in stems.items() if old + column in header}
        for other_axis, other in enumerate((first, second), 1):
            for old, new in (("TP", "PC"), ("TPC", "PC"), ("TC", "CD"), ("TCD", "CD")):
                if f"{old}{column}_{other}" in header:
                    keywords[f"{new}{axis}_{other_axis}"] = header[f"{old}{column}_{other}"]
    return keywords


def _frame_keywords(header: Header) -> dict[str, Any]:
    """Name the equatorial frame. Where it is not stated, the FITS standard lets the equinox decide."""
    equinox = number({key: str(header.get(key, "")).lstrip("JB") for key in ("EQUINOX", "EPOCH")}, "EQUINOX", "EPOCH")
    system = str(header.get("RADESYS") or header.get("RADECSYS") or "").strip().upper()
    if system not in ("ICRS", "FK5", "FK4"):
        system = "ICRS" if not equinox else "FK4" if equinox < 1984 else "FK5"
    return {"RADESYS": system} | ({"EQUINOX": equinox} if equinox and system != "ICRS" else {})


def _equatorial_frame(header: Header) -> Any:
    from astropy.coordinates import FK4, FK5

    keywords = _frame_keywords(header)
    if keywords["RADESYS"] == "FK4":
        return FK4(equinox=f"B{keywords.get('EQUINOX', 1950)}")
    return FK5(equinox=f"J{keywords.get('EQUINOX', 2000)}") if keywords["RADESYS"] == "FK5" else "icrs"


def are_degrees(table: "Table", longitude: str, latitude: str) -> bool:
    """Whether two columns' units and values allow them to be angles in degrees."""
    for name, limit in ((longitude, 360), (latitude, 90)):
        values, unit = table.column(name).values, table.column(name).unit.lower()
        if values.dtype.kind not in "iuf" or not (unit in ("", "°") or unit.startswith("deg")):
            return False
        if (np.abs(np.ma.filled(values, 0)) > limit).any() or other_angle(table, name):
            return False
    return True


def other_angle(table: "Table", name: str) -> str:
    """Return a column's unit if it is an angle but not degrees: as stated, or as shown by a twin that is in degrees."""
    column = table.column(name)
    if column.unit or column.values.dtype.kind != "f":
        return column.unit if column.unit.lower() in _OTHER_ANGLES else ""
    own = np.ma.masked_invalid(column.values[:1000])
    for twin in table.columns:
        if (
            twin.values.dtype.kind == "f"
            and twin.values.shape == column.values.shape
            and _stem(twin.name) == _stem(name)
        ):
            ratio = np.ma.median(np.ma.masked_invalid(twin.values[:1000]) / own)
            for unit, degrees in (("rad", 180 / np.pi), ("hours", 15)):
                if abs(ratio / degrees - 1) < 0.01:
                    return unit
    return ""


def _stem(name: str) -> str:
    return re.sub(r"_?(deg|rad|j2000|icrs)$", "", name.lower()).replace("dec", "de")


def may_be_radians(table: "Table", names: Sequence[str]) -> bool:
    """Whether a longitude and a latitude have no unit, and all lie within the range of radians."""
    columns = zip(map(table.column, names), (2 * np.pi, np.pi / 2), strict=True)
    return all(not own.unit and not (np.abs(np.ma.filled(own.values, 0)) > limit).any() for own, limit in columns)
