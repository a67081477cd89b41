"""Draw docs/pictures/clusters.png: the sample stars' clusters, and their tree.

Given a folder of ``.npz`` files that hold `points`, and a picture's name, it draws the clusters of each 2D set instead.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import bbnd
from bbnd.base.types import Floats, Ints
from bbnd.plot.clusters import style

ROOT = Path(__file__).resolve().parents[2]


def scatter(ax: Axes, points: Floats, labels: Ints) -> None:
    """Draw the background first."""
    for label in np.unique(labels):
        ax.scatter(
            points[labels == label, 0],
            points[labels == label, 1],
            s=np.clip(1e4 / len(points), 1, 9),
            linewidths=0,
            **style(label),
        )


def stars() -> Figure:
    """Draw the proper motions beside the tree."""
    table = bbnd.read(ROOT / "data" / "stars.csv")
    found = bbnd.cluster(table, columns="pmra,pmdec,parallax")
    figure = Figure(figsize=(9, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    scatter(left, np.column_stack([np.ma.filled(table[name], np.nan) for name in ("pmra", "pmdec")]), found.labels)
    left.set(xlabel="pmra", ylabel="pmdec", xlim=(-45, 45), ylim=(-55, 35))
    found.plot_tree(right)
    return figure


def sheet(folder: Path) -> Figure:
    """Draw a panel for each set that has two columns."""
    sets = {
        path.stem: points for path in sorted(folder.glob("*.npz")) if (points := np.load(path)["points"]).shape[1] == 2
    }
    rows = -(-len(sets) // 6)
    figure = Figure(figsize=(18, 3 * rows), layout="constrained")
    for place, (name, points) in enumerate(sets.items(), 1):
        scatter(
            figure.add_subplot(rows, 6, place, title=name, xticks=[], yticks=[]), points, bbnd.cluster(points).labels
        )
    return figure


if __name__ == "__main__":
    if len(sys.argv) > 1:
        sheet(Path(sys.argv[1])).savefig(sys.argv[2], dpi=100)
    else:
        stars().savefig(ROOT / "docs" / "pictures" / "clusters.png", dpi=90)
