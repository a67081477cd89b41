"""Drawing measurements one by one: each band in its colour, with its limits as arrows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.base.types import Floats
from bbnd.geometry.series.measurements import Measurements

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Beyond this many points, error bars only hide them.
_MOST_BARS = 1000
#: An error bar this many times the usual one is left off, or it would set the scale.
_HUGE = 30
#: A shaft with a head at its foot, which is drawn in points and so suits any scale.
_ARROW = np.array([(-0.3, 0), (0.3, 0), (0, 0), (0, -1), (-0.25, -0.6), (0, -1), (0.25, -0.6)])


def draw_measurements(
    ax: "Axes", times: Floats, rows: Measurements, shown: Any, colours: Sequence[str], *, inverted: bool = False
) -> list[Any]:
    """Draw the rows that are `shown`, on an axis that may be `inverted`, and return handles for a legend."""
    from matplotlib.path import Path

    handles: dict[str, Any] = {}
    few = shown.sum() <= _MOST_BARS
    for band in range(len(rows.bands)):
        own, colour = shown & (rows.band == band), colours[band % len(colours)]
        style: dict[str, Any] = {"color": colour, "alpha": 0.5 if len(colours) > 1 else 1, "zorder": 1}
        if (found := own & (rows.sides == 0)).any():
            bars = rows.bars[:, found]
            usual = bars <= _HUGE * np.maximum(np.median(bars), abs(rows.values[found]) / _HUGE)
            dots: dict[str, Any] = {"fmt": "o", "markersize": 2.5 if few else 1, "linewidth": 0.7, "label": "data"}
            drawn = ax.errorbar(times[found], rows.values[found], bars * usual if few else None, **dots, **style)
            handles.setdefault("data", drawn)
        for side in (1, -1):
            if (limits := own & (rows.sides == side)).any():
                arrow = Path(_ARROW * [1, -side if inverted else side])
                marks: dict[str, Any] = {"marker": arrow, "markersize": 14, "fillstyle": "none", "markeredgewidth": 0.7}
                (arrows,) = ax.plot(times[limits], rows.values[limits], ls="", label="limits", **marks, **style)
                handles.setdefault("limits", arrows)
    return list(handles.values())
