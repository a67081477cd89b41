"""Marking sources on the blocks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from bbnd.base.types import Floats
from bbnd.plot.blocks import plot_map
from bbnd.plot.plane import Pair, choose_pair, natural_order, on_sky
from bbnd.plot.series import COLOURS, plot_series, round_origin

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bbnd.analysis.sources.sources import Sources

_MOST_NUMBERS = 40
_NUMBER_SIZE = (0.028, 0.021)  # as shares of the view
#: Ellipses are drawn at this many standard deviations.
_REACH = 2.0


def plot_sources(
    sources: "Sources",
    ax: "Axes | None" = None,
    *,
    axes: Sequence[int | str] | None = None,
    numbers: bool = True,
    **options: Any,
) -> Any:
    """Draw the blocks, with a ring round each point and the outline of each extended source, or above 2D its ellipse.

    Parameters
    ----------
    sources : Sources
        What `Blocks.sources` returned.
    ax, axes, **options
        As for `Blocks.plot`.
    numbers : bool
        Whether to number the 40 most significant sources, as their table does. One that a greater crowds is left bare.
    """
    blocks = sources.blocks
    if sources.positions.shape[1] == 1:
        return _plot_in_series(sources, ax, options)
    drawn = plot_map(blocks, ax, axes=axes, **options)
    if isinstance(drawn, np.ndarray):
        order = natural_order(blocks)
        for row, column in zip(*np.tril_indices(len(drawn)), strict=True):
            mark_sources(drawn[row, column], sources, (order[column], order[row + 1]), numbers=numbers)
    else:
        mark_sources(drawn, sources, choose_pair(blocks, axes), numbers=numbers)
    return drawn


def mark_sources(ax: "Axes", sources: "Sources", pair: Pair, *, numbers: bool, colour: str = COLOURS[5]) -> None:
    """Mark the sources on a map whose limits are set."""
    from matplotlib.collections import LineCollection
    from matplotlib.patheffects import withStroke

    places, spreads = sources.positions[:, pair], sources.spreads[:, pair][:, :, pair]
    values, vectors = np.linalg.eigh(spreads)
    turn = np.linspace(0, 2 * np.pi, 61)
    rims = _REACH * (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ [np.cos(turn), np.sin(turn)]
    if on_sky(sources.blocks) and 0 in pair:  # spreads are in true degrees
        rims[:, pair.index(0)] /= np.cos(np.radians(sources.positions[:, 1:2]))
    view = abs(np.diff([ax.get_xlim(), ax.get_ylim()]))
    wide = (np.ptp(rims, axis=2) / view.T).max(axis=1, initial=0) > 0.04
    lines: Any = (places[:, :, None] + rims)[wide].transpose(0, 2, 1)
    if sources.model is not None:
        wide, lines = np.array(sources.to_table()["extended"], bool), []
        for number in np.flatnonzero(wide).tolist():
            lines += [ring[:, pair] for ring in _rims(sources.outlines[number])]
    ax.add_collection(LineCollection(lines, colors=colour, linewidths=0.7), autolim=False)
    ring = float(np.clip(6000 / max(len(sources), 1), 30, 110))
    ax.scatter(
        places[~wide, 0], places[~wide, 1], s=ring, facecolors="none", edgecolors=colour, linewidths=0.8, zorder=3
    )
    ax.scatter(places[wide, 0], places[wide, 1], s=30, marker="+", color=colour, linewidths=0.8, zorder=3)
    style: dict[str, Any] = {
        "fontsize": 7,
        "color": "white",
        "path_effects": [withStroke(linewidth=1.3, foreground="k")],
    }
    for number in _uncrowded(places[: _MOST_NUMBERS * numbers] / view.T):
        ax.annotate(str(number), tuple(places[number]), (5, 4), textcoords="offset points", **style).set_in_layout(
            False
        )


def _rims(outline: Any) -> list[Floats]:
    """Return the rings of an outline, without the specks and pinholes that would clutter a picture."""
    rings = shapely.get_rings(shapely.get_parts(outline))
    return [shapely.get_coordinates(ring) for ring in rings if shapely.Polygon(ring).area > outline.area / 20]


def _uncrowded(places: Floats) -> list[int]:
    """Choose the sources whose numbers would not be printed over an earlier one's. Places are shares of the view."""
    chosen: list[int] = []
    for number, place in enumerate(places):
        if not (abs(places[chosen] - place) < _NUMBER_SIZE).all(axis=1).any():
            chosen.append(number)
    return chosen


def _plot_in_series(sources: "Sources", ax: "Axes | None", options: dict[str, Any]) -> "Axes":
    blocks = sources.blocks
    axis, (starts, stops) = blocks.plain.axis, blocks.plain.spans
    origin = options.pop("origin", None)
    zero = round_origin(starts.min(), stops.max()) if origin is None else axis.plain(origin, "origin")
    ax = plot_series(blocks, ax, origin=axis.attach_units(np.array(zero)), **options)
    marks: dict[str, Any] = {"marker": "v", "markersize": 4, "linestyle": "", "color": "black"}
    ax.plot(sources.positions[:, 0] - zero, np.full(len(sources), 0.98), transform=ax.get_xaxis_transform(), **marks)
    return ax
