"""The energies of events in keV, from whichever column a mission provides."""

from typing import TYPE_CHECKING

import numpy as np

from bbnd.base.notes import Caution
from bbnd.base.types import Floats
from bbnd.io.data.headers import word

if TYPE_CHECKING:
    from bbnd.io.data.table import Table

_KEV = {"ev": 1e-3, "kev": 1.0, "mev": 1e3, "gev": 1e6, "tev": 1e9, "pev": 1e12}

# The unit of an ENERGY column that does not state one, by TELESCOP.
_USUAL_UNIT = {"CHANDRA": "eV", "AXAF": "eV", "GLAST": "MeV", "FERMI": "MeV"}

# The middle of PI channel 0 and the width of a channel, in eV, by the first letters of TELESCOP and INSTRUME.
_PI_SCALES = {
    ("XMM", "E"): (0.0, 1.0),
    ("EROSITA", ""): (0.0, 1.0),
    ("CHANDRA", "ACIS"): (-7.3, 14.6),
    ("AXAF", "ACIS"): (-7.3, 14.6),
    ("ROSAT", "PSPC"): (0.0, 10.0),
    ("NICER", ""): (5.0, 10.0),
    ("SWIFT", "XRT"): (5.0, 10.0),
    ("NUSTAR", ""): (1620.0, 40.0),
    ("IXPE", ""): (20.0, 40.0),
    ("SUZAKU", "XIS"): (1.825, 3.65),
    ("XRISM", "RESOLVE"): (0.25, 0.5),
    ("XRISM", "XTEND"): (3.0, 6.0),
}


def kev_in(unit: str) -> float | None:
    """Return the size of a unit of energy, or None if it is not one."""
    return _KEV.get(unit.strip().lower())


def energies_in_kev(table: "Table") -> tuple[Floats, list[str]]:
    """Return each event's energy, with notes on how it was found."""
    telescope, instrument = (word(table.header, key) for key in ("TELESCOP", "INSTRUME"))
    if name := table.find("energy", *(f"{stem}_{unit}" for stem in ("energy", "e") for unit in _KEV)):
        stated = table.column(name).unit or name.partition("_")[2]
        unit = stated or _USUAL_UNIT.get(telescope, "keV")
        if (size := kev_in(unit)) is None:
            raise ValueError(f"column {name!r} must be in a unit of energy such as keV, got {unit!r}")
        notes: list[str] = [] if stated else [Caution(f"Took {name}, which has no unit, to be in {unit}.")]
        return _scaled(_floats(table, name), size), notes
    name = table.find("pi", "pha", "channel")
    if name is None:
        raise ValueError(f"energy needs an ENERGY, PI or PHA column; the columns are {', '.join(table.names)}")
    channels = _floats(table, name)
    if size := kev_in(table.column(name).unit):
        return _scaled(channels, size), []
    if table.channel_bounds is not None:
        numbers, low, high = table.channel_bounds[np.argsort(table.channel_bounds[:, 0])].T
        row = np.searchsorted(numbers, channels).clip(max=len(numbers) - 1)
        energies = np.where(numbers[row] == channels, (low + high)[row] / 2, np.nan)
        return energies, [f"Each event has the middle energy of its {name} channel in EBOUNDS."]
    for (mission, detector), (zero, width) in _PI_SCALES.items():
        if name.upper() == "PI" and telescope.startswith(mission) and instrument.startswith(detector):
            return (zero + width * channels) / 1000, [f"Energies come from PI, at {width:g} eV a channel."]
    of_whom = f"{telescope} {instrument}".strip() or "this instrument"
    raise ValueError(
        f"energy cannot be selected: the file has no ENERGY column or EBOUNDS table, and {name} channels of {of_whom} "
        "have no fixed energy scale that bbnd knows"
    )


def _floats(table: "Table", name: str) -> Floats:
    values = table[name]
    if values.ndim > 1 or values.dtype.kind not in "iuf":
        raise ValueError(f"column {name!r} must hold one number for each event")
    return np.ma.filled(values.astype(float), np.nan)


def _scaled(values: Floats, size: float) -> Floats:
    """Divide rather than multiply by an inexact 0.001, so that 700 eV is 0.7 keV to the last bit."""
    return values * size if size >= 1 else values / round(1 / size)
