"""The pair plot of clusters."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bbnd.analysis.clusters.clusters import Clusters
from bbnd.base.types import Floats, Ints
from bbnd.plot.plane import pair_grid
from bbnd.plot.rates import thinned
from bbnd.plot.series import COLOURS, DATA_COLOUR
from bbnd.results.block_table import names_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKERS = "o^sDv"  # once the colours run out
_MOST_DOTS = 60_000
_MOST_NAMED = 14
_MOST_COLUMNS = 10


def plot_clusters(clusters: Clusters) -> "Figure":
    """Draw every pair of columns, with each cluster in its colour, and except in 2D a histogram of each column."""
    values, labels = clusters.inputs.rows.values, clusters.labels_of_complete_rows
    metric, axes = clusters.survey.metric, clusters.inputs.rows.axes
    names = [replace(axis, name=name).label for axis, name in zip(axes, names_of(axes), strict=True)]
    if len(axes) > _MOST_COLUMNS:
        values, names = _principal_components(metric.embed(values)), [f"principal component {n + 1}" for n in range(4)]
    limits = np.array([_robust_limits(column, labels) for column in values.T])
    shown = thinned(labels + 1, _MOST_DOTS // max(len(names) - 1, 1))
    _, panels = pair_grid(range(len(names)), diagonal=len(names) != 2)
    for ax, (across, up) in panels:
        ax.set_xlabel(names[across], parse_math=False)
        ax.set_ylabel(names[up], parse_math=False)
        ax.set(xlim=limits[across], ylim=limits[up])
        ax.locator_params(nbins=6)
        ax.label_outer()
        if across == up:
            _histograms(ax, labels, values[:, across], limits[across])
        else:
            _scatter(ax, values[shown][:, [across, up]], labels[shown])
        if metric.sky and across == 0 and len(names) == len(axes) and not names[0].casefold().startswith("lon"):
            ax.invert_xaxis()  # the sky is seen from inside
    if len(names) == 2 and not np.ptp(metric.scales) and 1 / 6 < np.divide(*np.ptp(limits, axis=1)) < 6:
        ax.set_aspect(1 / np.cos(np.radians(limits[1].mean())) if metric.sky else 1)
    if hidden := ((values < limits[:, 0]) | (values > limits[:, 1])).any(axis=1).sum():
        ax.figure.supxlabel(f"Beyond these limits: {hidden:,} of {len(values):,} points", fontsize="small")
    return _with_legend(ax.figure, labels)


def _principal_components(points: Floats) -> Floats:
    offsets = points - points.mean(axis=0)
    return offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, :-5:-1]


def _robust_limits(column: Floats, labels: Ints) -> Floats:
    """Return a range that holds the body of the points and of every cluster, and leaves out far tails."""
    ends = []
    for values in (column, *(column[labels == label] for label in np.unique(labels[labels >= 0]))):
        low, high = np.quantile(values, [0.05, 0.95])
        ends += [max(low - (high - low) / 2, values.min()), min(high + (high - low) / 2, values.max())]
    low, high = (min(ends), max(ends)) if max(ends) > min(ends) else (column.min(), column.max())
    return np.array([low, high]) + np.array([-1, 1]) * ((high - low) / 30 or max(abs(low), 1) / 2)


def style(label: int) -> dict[str, Any]:
    """Return the colour and marker of a cluster."""
    if label < 0:
        return {"color": DATA_COLOUR, "marker": "o"}
    return {"color": COLOURS[label % len(COLOURS)], "marker": _MARKERS[label // len(COLOURS) % len(_MARKERS)]}


def _scatter(ax: "Axes", places: Floats, labels: Ints) -> None:
    """Draw the points in no cluster first, and the smallest cluster last."""
    found, sizes = np.unique(labels, return_counts=True)
    for label, size in sorted(zip(found, sizes, strict=True), key=lambda pair: (pair[0] >= 0, -pair[1])):
        area = np.clip(5e3 / (len(labels) if label < 0 else max(size, len(labels) / 10)), 1, 9)
        x, y = places[labels == label].T
        ax.scatter(x, y, s=area, linewidths=0, rasterized=True, **style(label))


def _histograms(ax: "Axes", labels: Ints, column: Floats, limits: Floats) -> None:
    """Count on a logarithmic scale, on which a small cluster shows beside a large one."""
    edges = np.linspace(limits[0], limits[1], 61)
    for label in range(-1, min(labels.max() + 1, _MOST_NAMED)):
        counts = np.histogram(column[labels == label], edges)[0]
        ax.stairs(counts, edges, color=style(label)["color"], fill=label < 0, alpha=0.5 if label < 0 else 1)
    ax.set(ylim=(0.7, len(labels)), yscale="log", ylabel="points" * bool(ax.get_ylabel()))


def _with_legend(figure: Any, labels: Ints) -> "Figure":
    from matplotlib.lines import Line2D

    sizes, count = np.bincount(labels + 1), int(labels.max()) + 1
    named = [*range(min(count, _MOST_NAMED)), -1]
    handles = [Line2D([], [], linestyle="", markersize=5, **style(label)) for label in named]
    texts = [f"{'none' if label < 0 else label} ({sizes[label + 1]:,})" for label in named]
    title = "cluster (points)" + f", the first {_MOST_NAMED} of {count:,}" * (count > _MOST_NAMED)
    figure.legend(handles, texts, title=title, loc="outside upper center", ncols=5, frameon=False, fontsize="small")
    return figure
