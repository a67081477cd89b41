"""What an axis means, so that results can come back in the form in which the data went in.

Dates become seconds from a midnight near the data, because a float that counts from a distant origin would lose their
microseconds.
"""

import datetime
from dataclasses import dataclass
from functools import reduce
from operator import mul
from typing import Any, Literal

import numpy as np

from bbnd.base.types import Floats

MJD_ZERO = np.datetime64("1858-11-17")
SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True)
class Axis:
    """The name, unit and form of one coordinate. The library itself works on plain floats."""

    name: str = ""
    unit: str = ""
    form: Literal["plain", "quantity", "timedelta64", "datetime64", "time"] = "plain"
    epoch: int = 0  # for dates, the MJD of the midnight from which plain seconds count
    time_scale: str = ""  # these two are those of an astropy Time
    time_format: str = ""

    @property
    def is_date(self) -> bool:
        """Whether plain values are seconds from the epoch."""
        return self.form in ("datetime64", "time")

    @property
    def label(self) -> str:
        """The name with the unit of the plain values, for a plot."""
        unit = f"s since {self._midnight} {self.time_scale.upper()}".strip() if self.is_date else self.unit
        return f"{self.name} [{unit}]".strip() if unit else self.name

    @property
    def length_unit(self) -> str:
        """The unit of a length along the axis: days where positions are Julian dates, such as "BJD - 2457000"."""
        return "d" if "JD" in self.unit else self.unit

    def plain(self, values: Any, argument: str) -> Floats:
        """Convert positions along this axis, such as the ends of a window, to plain floats.

        Bare numbers are taken to be in the axis's unit, or for a Time in its format, such as MJD.
        """
        if isinstance(values, list | tuple) and not all(isinstance(value, int | float) for value in values):
            parts = [self.plain(value, argument) for value in values]
            if len({part.shape for part in parts}) > 1:
                raise ValueError(f"{argument} must have rows of one length, got {_brief(values)}")
            return np.array(parts)
        try:
            if self.form == "time":
                return np.asarray((self._as_time(values) - self._time_zero).sec, float)
            if self.form == "datetime64":
                return np.asarray((as_datetime64(values) - self._midnight) / SECOND)
            return self._in_unit(values)
        except (TypeError, ValueError) as error:
            wanted = "dates, like the data" if self.is_date else self._numbers
            raise ValueError(f"{argument} must be {wanted}, got {_brief(values)}") from error

    def plain_length(self, value: Any, argument: str) -> float:
        """Convert a length along this axis, such as a dead time, to a plain float. Between dates it is in seconds."""
        try:
            return float(self._in_unit(value))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{argument} must be one length, as {self._numbers}, got {_brief(value)}") from error

    def attach_units(self, values: Floats) -> Any:
        """Return plain positions in the form in which the user gave them."""
        if self.form == "quantity":
            from astropy.units import Quantity

            return Quantity(values, self.unit)
        if self.form == "time":
            from astropy.time import TimeDelta

            times = self._time_zero + TimeDelta(values, format="sec")
            times.format, times.precision = self.time_format, 6
            return times
        if self.form == "plain":
            return values
        # Nanoseconds reach only 292 years either side of 1970.
        offset = (self._midnight - np.datetime64(0, "s")) / SECOND if self.is_date else 0.0
        fine = np.nanmax(np.abs(values), initial=0) + abs(offset) < 9e9
        lengths = np.rint(np.multiply(values, 1e9 if fine else 1e6)).astype("m8[ns]" if fine else "m8[us]")
        return self._midnight + lengths if self.is_date else lengths

    @property
    def _numbers(self) -> str:
        return f"numbers or quantities in {self.unit}" if self.unit else "plain numbers, like the data"

    @property
    def _midnight(self) -> np.datetime64:
        return MJD_ZERO + np.timedelta64(self.epoch, "D")

    @property
    def _time_zero(self) -> Any:
        from astropy.time import Time

        return Time(self.epoch, format="mjd", scale=self.time_scale)

    def _as_time(self, values: Any) -> Any:
        from astropy.time import Time

        if isinstance(values, Time):
            return values
        if np.asarray(values).dtype.kind in "iuf":
            return Time(values, format=self.time_format, scale=self.time_scale)
        return Time(values, scale=self.time_scale)

    def _in_unit(self, values: Any) -> Floats:
        if isinstance(values, datetime.timedelta):
            values = values.to_timedelta64() if hasattr(values, "to_timedelta64") else np.timedelta64(values)
        if hasattr(values, "to_value"):  # a Quantity or a TimeDelta
            from astropy.units import Unit

            return np.asarray(values.to_value(Unit(self.unit)), float)
        if self.unit and hasattr(values, "quantity") and str(values.unit or self.unit) != self.unit:
            return self._in_unit(values.quantity)  # a column of an astropy table
        array = np.asarray(values)
        if array.dtype.kind == "m":
            from astropy.units import Quantity

            return self._in_unit(Quantity(array / SECOND, "s"))
        if array.dtype.kind in "Mc" or values is None:
            raise TypeError("not real numbers")
        return array.astype(float, copy=False)


def as_datetime64(values: Any) -> Any:
    """Convert dates of any kind to ``datetime64``, in UTC if they have a time zone."""
    if hasattr(values, "jd1"):
        return values.utc.datetime64
    if hasattr(values, "to_datetime64"):
        return values.to_datetime64()
    if isinstance(values, datetime.datetime) and values.tzinfo is not None:
        return np.datetime64(values.astimezone(datetime.UTC).replace(tzinfo=None))
    array = np.asarray(values)
    if array.dtype.kind == "O" and array.ndim:
        return np.array([as_datetime64(value) for value in array])
    if array.dtype.kind not in "MOSU" or (array.dtype.kind == "O" and isinstance(values, int | float)):
        raise TypeError("not dates")
    return array.astype("datetime64", copy=False)


def attach_volume_units(values: Floats, axes: tuple[Axis, ...], power: int = 1) -> Any:
    """Give volumes (or rates, with a `power` of -1) their unit, if the user's coordinates were quantities."""
    if not any(axis.form in ("quantity", "time") for axis in axes):
        return values
    from astropy.units import Quantity

    return Quantity(values, _product_of_units(axes) ** power)


def volume_unit(axes: tuple[Axis, ...]) -> str:
    """Return the unit of a volume, or an empty string if an axis has none."""
    if not axes or not all(axis.unit for axis in axes):
        return ""
    return axes[0].length_unit if len(axes) == 1 else str(_product_of_units(axes))


def _product_of_units(axes: tuple[Axis, ...]) -> Any:
    """Multiply the units. One that astropy does not know, as files often have, stands for itself."""
    from astropy import units

    known = {axis.unit: units.Unit(axis.unit, parse_strict="silent") for axis in axes}
    for name, unit in known.items():
        if isinstance(unit, units.UnrecognizedUnit):
            known[name] = units.def_unit(name)
    return reduce(mul, (known[axis.unit] for axis in axes))


def _brief(value: Any) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 80 else text[:77] + "..."
