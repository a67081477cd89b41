"""Where points could have been seen, and whether they simply fill it evenly."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from bbnd.analysis.clusters.landscape import LISTED, neighbourhoods
from bbnd.analysis.clusters.metric import Metric
from bbnd.base.axes import Axis
from bbnd.base.types import Bools, Floats
from bbnd.geometry.coordinates.frame import Frame
from bbnd.geometry.field import Events, settle_field
from bbnd.geometry.series.window import as_window
from bbnd.geometry.window.given import read_window
from bbnd.geometry.window.shape import Window, make_window

#: The variance of the mean of many heights is up to this many times what it would be if neighbours were independent
#: (Berrett, Samworth and Yuan give the variance of this estimate of entropy).
_CORRELATED = 2


@dataclass(frozen=True, eq=False)
class Region:
    """A window, and the frame in which it is drawn. One column is drawn as a strip, which may have gaps."""

    frame: Frame
    window: Window

    def sample(self, count: int) -> Floats:
        """Draw uniform rows, always the same."""
        return self.frame.outward(self.window.sample(np.random.default_rng(1), count)[:, : len(self.frame.scales)])

    def contains(self, values: Floats) -> Bools:
        """Return whether each row lies inside."""
        working = self.frame.inward(values)
        return self.window.contains(_on_strip(working) if values.shape[1] == 1 else working)


def find_region(values: Floats, axes: tuple[Axis, ...], metric: Metric, window: Any, steps: Floats) -> Region:
    """Read a window and check the rows against it, or infer one as `tessellate` does."""
    if values.shape[1] == 1:
        return _line(values, axes[0], metric.cycles.get(0), window, steps[0])
    given = None if window is None else read_window(window, axes, sky=metric.sky)
    periodic = {axis: tuple(ends) for axis, ends in metric.cycles.items()}
    options = {"scales": metric.scales.tolist(), "periodic": periodic, "resolution": steps}
    field = settle_field(Events(values, axes), given, None, sky=metric.sky, **options)[0]
    return Region(field.frame, field.window)


def unevenness(points: Floats, weights: Floats, uniform: Floats) -> tuple[float, float]:
    """Return the log of how much denser some points typically are than as many `uniform` ones, and its error."""
    means, variances = [], []
    for places, own in (points, weights), (uniform, np.random.default_rng(0).permutation(weights)):
        around = neighbourhoods(places, own, LISTED)
        heights, shares = around.height(LISTED), around.weights / around.weights.sum()
        means.append(shares @ heights)
        variances.append(shares**2 @ (heights - means[-1]) ** 2)
    return around.dimension * (means[0] - means[1]), around.dimension * np.sqrt(_CORRELATED * sum(variances))


def _line(values: Floats, axis: Axis, cycle: Floats | None, window: Any, step: float) -> Region:
    if window is not None:
        good = as_window(window, axis)
        starts, stops = good.starts, good.stops
    else:
        margin = max(np.ptp(values) / len(values), step / 2)
        starts, stops = np.reshape([values.min() - margin, values.max() + margin] if cycle is None else cycle, (2, 1))
    origin, period = (starts[0], 0.0) if cycle is None else (cycle[0], cycle[1] - cycle[0])
    strip = shapely.union_all(shapely.box(starts - origin, 0, stops - origin, 1))
    region = Region(
        Frame(np.array([origin]), np.ones(1), np.array([period])), make_window(np.zeros(2), np.ones(2), strip)
    )
    if not (inside := region.contains(values)).all():
        raise ValueError(
            f"points must lie in the window, but {np.sum(~inside):,} of {len(values):,} are outside it, "
            f"such as {values[~inside][0, 0]:.12g}"
        )
    return region


def _on_strip(working: Floats) -> Floats:
    return np.column_stack([working, np.full(len(working), 0.5)])
