"""The three forms in which a light curve comes, once its rows have been chosen and before they become cells."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from bbnd.base.arrays import Points
from bbnd.base.axes import Axis
from bbnd.base.types import Floats, Ints


class Events(NamedTuple):
    """Arrival times, with the band of each input row if there are bands."""

    points: Points
    bands: Any = None
    names: tuple[str, ...] = ()  # of the bands, if those are numbers that stand for them
    dead_time: float | None = None  # if it is not yet in the points' timeline

    @property
    def axis(self) -> Axis:
        """What the times mean."""
        return self.points.axes[0]


class Counts(NamedTuple):
    """Bins of counts, with a column for each band that keeps its own level."""

    starts: Floats
    stops: Floats
    counts: Floats
    exposure: Floats  # the live share of each bin
    axis: Axis
    names: tuple[str, ...] = ()


class Measured(NamedTuple):
    """Measurements and limits, a row each."""

    times: Floats
    values: Floats
    bars: Floats | None  # the errors below and above, if there are any
    sides: Ints  # 1 for an upper limit on the number, -1 for a lower one, and otherwise 0
    bands: NDArray[Any] | None
    window: Floats | None  # (start, stop) rows
    axis: Axis
    quantity: str
    unit: str
    in_magnitudes: bool


Form = Events | Counts | Measured
