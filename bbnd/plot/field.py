"""The figure of a field: the data beside their blocks."""

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.base.types import Floats
from bbnd.geometry.pixels import PixelLayout
from bbnd.plot.blocks import plot_map
from bbnd.plot.plane import Pair, field_limits, label_plane, natural_order
from bbnd.plot.series import COLOURS
from bbnd.plot.sources import mark_sources
from bbnd.results.blocks import Blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bbnd.analysis.sources.sources import Sources

_MOST_DOTS = 100_000
_MOST_BINS = 512
_MOST_MARKS = 60  # more need a larger picture


def plot_field(blocks: Blocks, sources: "Sources | None" = None, wcs: Any = None) -> "Figure":
    """Draw the data on the left and the blocks on the right. Above 2D, each pair of the first three axes has a row.

    The axes are on the sky if the data's coordinates are the pixels of a `wcs`.
    """
    from matplotlib import pyplot

    pairs, limits = list(combinations(natural_order(blocks)[:3], 2)), field_limits(blocks)
    size = (11, 13) if len(pairs) > 1 else (12, 5.6) if len(sources or ()) <= _MOST_MARKS else (17, 8)
    style = {} if wcs is None else {"projection": from_one(wcs)}
    figure, rows = pyplot.subplots(len(pairs), 2, figsize=size, layout="constrained", squeeze=False, subplot_kw=style)
    for (left, right), pair in zip(rows, pairs, strict=True):
        _draw_data(left, blocks, pair, limits)
        label_plane(left, blocks, pair, limits)
        plot_map(blocks, right, axes=pair, boundaries=sources is None)
        if sources is not None:
            mark_sources(right, sources, pair, numbers=True)
            mark_sources(left, sources, pair, numbers=False, colour=COLOURS[1])
    found = "" if sources is None else f", {len(sources):,} source{'s' * (len(sources) != 1)}"
    rows[0, 0].set_title(f"{blocks.counts.sum():,} events")
    rows[0, 1].set_title(f"{len(blocks):,} block{'s' * (len(blocks) != 1)}{found}")
    return figure


def sky_axes(wcs: Any) -> "Axes":
    """Make axes on the sky, for data whose coordinates are the pixels of a `wcs`."""
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(7.2, 6), layout="constrained", subplot_kw={"projection": from_one(wcs)})[1]


def from_one(wcs: Any) -> Any:
    """Return the WCS for drawing in FITS pixels, which count from 1 where astropy's count from 0."""
    shifted = wcs.deepcopy()
    shifted.wcs.crpix += 1
    return shifted


def _draw_data(ax: "Axes", blocks: Blocks, pair: Pair, limits: Floats) -> None:
    """Draw a dot for each event or, if they are many or in pixels, their counts in grey."""
    from matplotlib.colors import AsinhNorm

    layout, counts = blocks.plain.layout("plot"), blocks.cells.counts
    places, events = layout.sites[:, pair], counts.sum()
    if not isinstance(layout, PixelLayout) and events <= _MOST_DOTS:
        style: dict[str, Any] = {"s": np.clip(1.2e4 / events, 0.5, 9), "alpha": np.clip(1.2e4 / events, 0.25, 0.8)}
        dots = np.repeat(places, counts, axis=0)
        if layout.lattice is not None:  # spread over their pixels, which would otherwise beat against the picture's
            dots += np.random.default_rng(0).uniform(-0.5, 0.5, dots.shape) * layout.lattice.steps[list(pair)]
        ax.scatter(*dots.T, color="black", linewidths=0, rasterized=True, **style)
        return
    bins = int(np.clip(2 * np.sqrt(events), 64, _MOST_BINS))
    edges = [_bin_edges(layout, axis, limits[axis], bins) for axis in pair]
    image = np.histogram2d(places[:, 0], places[:, 1], edges, weights=counts)[0].T
    typical = float(np.median(image[image > 0])) if events else 1.0
    darkest = max(float(np.quantile(image, 0.9999)), 2 * typical)
    mesh = ax.pcolormesh(*edges, image, cmap="gray_r", norm=AsinhNorm(typical, 0, darkest), rasterized=True)
    ticks = [0, *(tick for tick in np.outer(10 ** np.arange(12), [1, 3]).ravel() if typical / 2 < tick <= darkest)]
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1)), ticks=ticks, format="%g")
    bar.set_label("counts in a bin")
    bar.minorticks_off()


def _bin_edges(layout: Any, axis: int, limits: Floats, bins: int) -> Floats:
    """Make each bin a whole number of pixels, or they would beat against each other in stripes."""
    if isinstance(layout, PixelLayout):
        edges = layout.frame.edges[axis]
        return np.append(edges[: -1 : -(-(len(edges) - 1) // bins)], edges[-1])
    width, step = np.ptp(limits) / bins, 0 if layout.lattice is None else layout.lattice.steps[axis]
    if not step:
        return np.linspace(limits[0], limits[1], bins + 1)
    width = step * np.ceil(width / step)
    return np.arange(layout.sites[:, axis].min() - step / 2, limits[1] + width, width)
