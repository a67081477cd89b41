"""A light curve as a file gives it: bins of counts, or measurements with errors."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from bbnd.base.axes import Axis
from bbnd.base.types import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class LightCurve:
    """The observed bins or measurements of a light curve, in order of time. Gaps have no rows.

    Attributes
    ----------
    times : ndarray
        The middle of each bin, as plain floats along `axis`.
    starts, stops : ndarray or None
        The ends of each bin, which never overlap. None for measurements that have no width.
    values : ndarray
        A row a bin and a column a band: whole counts if `poisson`, and otherwise rates or fluxes in `unit`.
    errors : ndarray or None
        The standard error of each value, or NaN where the file gives none. None if they are Poisson counts.
    exposure : ndarray
        The share of each bin that was live, by FRACEXP, EXPOSURE and dead time, in the shape of `values`.
    bands : tuple of str
        The name of each band.
    band_energies : ndarray or None
        The (low, high) keV of each band, where the file says. Bands may overlap.
    notes : tuple of str
        What was assumed, and what was left out.
    error_bars : ndarray or None
        For measurements, the errors below and then those above, each in the shape of `values`.
    limits : ndarray or None
        For measurements, 1 where the true value lies below the one given, -1 where it lies above, and otherwise 0.
    filters : ndarray or None
        The filter of each row, if a column gives them.
    in_magnitudes : bool
        Whether lower values are brighter.
    quantity : str
        For measurements, the name of what was measured.
    """

    times: Floats
    starts: Floats | None
    stops: Floats | None
    values: Floats
    errors: Floats | None
    exposure: Floats
    axis: Axis
    unit: str
    bands: tuple[str, ...]
    band_energies: Floats | None
    notes: tuple[str, ...]
    error_bars: Floats | None = None
    limits: Ints | None = None
    filters: NDArray[Any] | None = None
    in_magnitudes: bool = False
    quantity: str = ""

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<LightCurve: {len(self):,} {'bins' if self.poisson else 'measurements'} of {', '.join(self.bands)}>"

    @property
    def poisson(self) -> bool:
        """Whether the values are counts. Rates from which a background was subtracted are not."""
        return self.errors is None
