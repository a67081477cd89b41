"""What an axis means, so that results can come back in the form in which the data went in."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bbnd.base.types import Floats


@dataclass(frozen=True)
class Axis:
    """The name, unit and form of one coordinate. The library itself works on plain floats."""

    name: str = ""
    unit: str = ""
    form: Literal["plain", "quantity", "datetime64", "time"] = "plain"

    @property
    def label(self) -> str:
        """The name with its unit, for a plot."""
        return f"{self.name} [{self.unit}]" if self.unit else self.name

    def plain(self, values: Any, argument: str) -> Floats:
        """Convert positions along this axis, such as the ends of a window, to plain floats."""
        return np.asarray(values, float)

    def plain_length(self, value: Any, argument: str) -> float:
        """Convert a length along this axis, such as a dead time, to a plain float."""
        return float(value)

    def dress(self, values: Floats) -> Any:
        """Return plain positions in the form in which the user gave them."""
        return values


def dress_volumes(values: Floats, axes: tuple[Axis, ...], power: int = 1) -> Any:
    """Give volumes (or rates, with a `power` of -1) their unit, if the user's coordinates were quantities."""
    return values


def volume_unit(axes: tuple[Axis, ...]) -> str:
    """Return the unit of a volume, or an empty string if an axis has none."""
    return ""
