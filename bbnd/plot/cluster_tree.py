"""The tree of clusters."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bbnd.analysis.clusters.clusters import Clusters
from bbnd.plot.clusters import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 40


def plot_tree(clusters: Clusters, ax: "Axes | None" = None) -> "Axes":
    """Draw a bar for each cluster from its peak down to its saddle, and a line across to the one that it meets."""
    import networkx as nx
    from matplotlib import pyplot

    count = len(clusters)
    if ax is None:
        ax = pyplot.figure(figsize=(np.clip(2 + 0.4 * count, 6, 18), 4.5), layout="constrained").add_subplot()
    ax.set(xlabel="cluster", ylabel="log₁₀ density", xticks=[], xlim=(-1, max(count, 1)))
    if np.isnan(clusters.log_rates).all():
        ax.text(0.5, 0.5, "No clusters", ha="center", transform=ax.transAxes)
        return ax
    forest = clusters.hierarchy()
    peaks, saddles = clusters.log_rates / np.log(10)
    roots = [cluster for cluster in forest if not forest.in_degree(cluster)]
    highest_first = partial(sorted, key=lambda cluster: -saddles[cluster])  # so that no lines cross
    order = [each for root in roots for each in nx.dfs_preorder_nodes(forest, root, sort_neighbors=highest_first)]
    place = np.argsort(order)
    heights = np.r_[peaks, saddles[np.isfinite(saddles)]]
    margin = max(np.ptp(heights), 1) / 10
    saddles = np.maximum(saddles, heights.min() - margin)
    colours = [style(cluster)["color"] for cluster in range(count)]
    ax.vlines(place, saddles, peaks, colors=colours, linewidths=np.clip(200 / count, 0.5, 6))
    for higher, cluster, nested in forest.edges(data="nested"):
        ax.plot(place[[higher, cluster]], saddles[[cluster] * 2], ":" if nested else "-", color="0.4", linewidth=1)
    for cluster in range(min(count, _MOST_NAMED)):
        text, top = f"{clusters.significance[cluster]:.0f}σ", (place[cluster], peaks[cluster])  # noqa: RUF001
        ax.annotate(text, top, xytext=(0, 3), textcoords="offset points", ha="center", fontsize="small")
    if count <= _MOST_NAMED:
        ax.set_xticks(place, map(str, range(count)))
    ax.set_ylim(heights.min() - margin, heights.max() + margin)
    return ax
