"""The pair plot of clusters."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.analysis.clusters.clusters import Clusters
from bbnd.base.types import Floats, Ints
from bbnd.plot.plane import label_plane, pair_grid
from bbnd.plot.rates import thinned
from bbnd.plot.series import COLOURS, DATA_COLOUR, plot_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKERS = "o^sDv"  # once the colours run out
_MOST_DOTS = 60_000
_MOST_NAMED = 14


def plot_clusters(clusters: Clusters) -> "Figure":
    """Draw every pair of columns, with each cluster in its colour, and above 2D a histogram of each column."""
    blocks, labels = clusters.blocks, clusters.label_of_cell
    layout = blocks.plain.layout("plot")
    if layout.dimension == 1:
        ax = plot_series(blocks, origin=blocks.plain.axis.attach_units(np.array(0.0)))
        places = np.column_stack([(layout.starts + layout.stops) / 2, np.full(len(labels), 0.03)])
        _scatter(ax, places, labels, transform=ax.get_xaxis_transform())
        return _with_legend(ax.figure, clusters)
    limits = np.array([_robust_limits(column, labels) for column in layout.sites.T])
    shown = thinned(labels + 1, _MOST_DOTS // (layout.dimension - 1))
    _, panels = pair_grid(range(layout.dimension), diagonal=layout.dimension > 2)
    for ax, pair in panels:
        label_plane(ax, blocks, pair, limits, true_shape=len(panels) == 1)
        ax.label_outer()
        if pair[0] == pair[1]:
            _histograms(ax, clusters, layout.sites[:, pair[0]], limits[pair[0]])
        else:
            _scatter(ax, layout.sites[shown][:, pair], labels[shown])
    beyond = ((layout.sites < limits[:, 0]) | (layout.sites > limits[:, 1])).any(axis=1)
    if hidden := blocks.cells.counts[beyond].sum():
        ax.figure.supxlabel(f"Beyond these limits: {hidden:,} of {blocks.counts.sum():,} points", fontsize="small")
    return _with_legend(ax.figure, clusters)


def _robust_limits(column: Floats, labels: Ints) -> Floats:
    """Return a range that holds the body of the points and of every cluster, and leaves out far tails."""
    ends = []
    for values in (column, *(column[labels == label] for label in np.unique(labels[labels >= 0]))):
        low, high = np.quantile(values, [0.05, 0.95])
        ends += [max(low - (high - low) / 2, values.min()), min(high + (high - low) / 2, values.max())]
    low, high = (min(ends), max(ends)) if max(ends) > min(ends) else (column.min(), column.max())
    return np.array([low, high]) + np.array([-1, 1]) * ((high - low) / 30 or max(abs(low), 1) / 2)


def _style(label: int) -> dict[str, Any]:
    if label < 0:
        return {"color": DATA_COLOUR, "marker": "o"}
    return {"color": COLOURS[label % len(COLOURS)], "marker": _MARKERS[label // len(COLOURS) % len(_MARKERS)]}


def _scatter(ax: "Axes", places: Floats, labels: Ints, **options: Any) -> None:
    """Draw the points in no cluster first, and the smallest cluster last."""
    found, sizes = np.unique(labels, return_counts=True)
    for label, size in sorted(zip(found, sizes, strict=True), key=lambda pair: (pair[0] >= 0, -pair[1])):
        area = np.clip(5e3 / (len(labels) if label < 0 else max(size, len(labels) / 10)), 1, 9)
        x, y = places[labels == label].T
        ax.scatter(x, y, s=area, linewidths=0, rasterized=True, **_style(label), **options)


def _histograms(ax: "Axes", clusters: Clusters, column: Floats, limits: Floats) -> None:
    """Count on a logarithmic scale, on which a small cluster shows beside a large one."""
    edges, labels = np.linspace(limits[0], limits[1], 61), clusters.label_of_cell
    for label in range(-1, min(len(clusters), _MOST_NAMED)):
        counts = np.histogram(column, edges, weights=clusters.blocks.cells.counts * (labels == label))[0]
        ax.stairs(counts, edges, color=_style(label)["color"], fill=label < 0, alpha=0.5 if label < 0 else 1)
    ax.set(ylim=(0.7, clusters.blocks.cells.counts.sum()), yscale="log", ylabel="points" * bool(ax.get_ylabel()))


def _with_legend(figure: Any, clusters: Clusters) -> "Figure":
    from matplotlib.lines import Line2D

    sizes = np.bincount(clusters.label_of_cell + 1, clusters.blocks.cells.counts, len(clusters) + 1).astype(int)
    named = [*range(min(len(clusters), _MOST_NAMED)), -1]
    handles = [Line2D([], [], linestyle="", markersize=5, **_style(label)) for label in named]
    texts = [f"{'none' if label < 0 else label} ({sizes[label + 1]:,})" for label in named]
    title = "cluster (points)" + f", the first {_MOST_NAMED} of {len(clusters):,}" * (len(clusters) > _MOST_NAMED)
    figure.legend(handles, texts, title=title, loc="outside upper center", ncols=5, frameon=False, fontsize="small")
    return figure
