"""The job of finding the clusters among the rows of a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import TYPE_CHECKING, Any

from bbnd.analysis.clusters import clusters as analysis
from bbnd.base.limits import MAX_CLUSTERED_COLUMNS
from bbnd.base.types import Floats, Ints
from bbnd.io.data.table import Table
from bbnd.jobs.default_columns import default_columns
from bbnd.jobs.inputs import as_data, as_names
from bbnd.jobs.report import Report, blocks_json, counted, rows_json, table_lines
from bbnd.jobs.result import Result
from bbnd.jobs.space import Space, space_of
from bbnd.results.blocks import Blocks

if TYPE_CHECKING:
    import astropy.table
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def cluster(
    data: Any,
    *,
    columns: str | Sequence[str] | None = None,
    n_clusters: int | None = None,
    min_cluster_size: int | None = None,
    assign_all: bool = False,
    weights: Any = None,
    window: Any = None,
    sky: bool = False,
    scales: Any = None,
    periodic: Any = None,
    false_alarm: float = 0.05,
    hdu: int | str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> "Clustering":
    """Find the clusters among the rows of a table, as ``bbnd cluster`` does. It needs no scikit-learn.

    Parameters
    ----------
    data : path, table or array_like
        A file, what `read` returns, a table of any library, or an array with a row for each point.
    columns : str or sequence of str, optional
        The columns to use. By default, those named as positions, or else all the numbers.
    n_clusters, min_cluster_size, assign_all : optional
        Where to cut the tree, as for `BlockClustering`. By default the tests decide.
    weights : str or array_like, optional
        A column's name, or a value for each row: how much the row adds to the density.
    window, sky, scales, periodic : optional
        As for `tessellate`. The window may be a file, and the scales are "robust" by default.
    false_alarm : float
        The probability that structureless data give a cluster.
    hdu, decimal, date_order : optional
        For a path, as for `read`.

    Returns
    -------
    Clustering

    Examples
    --------
    >>> import bbnd
    >>> len(bbnd.cluster("data/stars.csv", columns="pmra,pmdec,parallax").labels)
    6720
    """
    cut = analysis.Cut(n_clusters, min_cluster_size, assign_all)
    table = as_data(data, hdu=hdu, decimal=decimal, date_order=date_order)
    if not isinstance(table, Table):
        raise ValueError(f"the file must hold a table with a row for each point, got {table!r}")
    asked = as_names(columns)
    chosen, notes = (asked, []) if asked else default_columns(table, MAX_CLUSTERED_COLUMNS)
    if isinstance(weights, str):
        column = table.points([weights])
        chosen = chosen if asked else [name for name in chosen if name != column.axes[0].name]
        weights = column.spread(column.values[:, 0], 0.0)
    points = table.points(chosen, missing="skip")
    names = [axis.name for axis in points.axes]
    geometry = space_of(table, names, Space(window, sky, scales, periodic), notes, chosen=bool(asked))
    found = analysis.cluster(points, cut, weights=weights, false_alarm=false_alarm, **geometry)
    return Clustering(table, names, found, len(table) - len(points.values), _free_names(table, notes), notes)


@dataclass(frozen=True, eq=False, repr=False)
class Clustering(Result):
    """The clusters of a table, as `cluster` returns them. ``len`` counts them."""

    _table: Table
    _names: list[str]
    _clusters: analysis.Clusters
    _missing: int
    _added: list[str]
    _notes: list[str]

    def __len__(self) -> int:
        return len(self._clusters)

    def __repr__(self) -> str:
        return f"<Clustering: {counted(len(self), 'cluster')} among {counted(len(self.labels), 'row')}>"

    @property
    def labels(self) -> Ints:
        """The cluster of each row, or -1."""
        return self._table.spread(self._clusters.labels)

    @property
    def probabilities(self) -> Floats:
        """The probability that each row belongs to its cluster, and 0 for those in none."""
        return self._table.spread(self._clusters.probabilities, 0.0)

    @property
    def blocks(self) -> Blocks | None:
        """The blocks of the same rows, found when first asked for; None above ten columns, or if they are dependent."""
        return self._clusters.blocks

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, and what was left out."""
        return tuple(dict.fromkeys([*self._notes, *self._clusters.notes]))

    def __str__(self) -> str:
        return "\n".join(Report({}, self._summary, self.notes).lines())  # without waiting for the blocks

    def recut(
        self, *, n_clusters: int | None = None, min_cluster_size: int | None = None, assign_all: bool = False
    ) -> "Clustering":
        """Return another cut of the same tree, without searching again.

        Parameters
        ----------
        n_clusters, min_cluster_size, assign_all : optional
            As for `cluster`. Each that is left out has its default.
        """
        return replace(self, _clusters=self._clusters.recut(analysis.Cut(n_clusters, min_cluster_size, assign_all)))

    def to_table(self) -> "astropy.table.Table":
        """Return an astropy table with a row for each cluster."""
        return self._clusters.to_table()

    def plot(self) -> "Figure":
        """Draw every pair of columns, with each cluster in its colour. Returns the matplotlib figure."""
        from bbnd.plot.clusters import plot_clusters

        return plot_clusters(self._clusters)

    def plot_tree(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each cluster from its peak down to where it meets another, with its significance.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        """
        from bbnd.plot.cluster_tree import plot_tree

        return plot_tree(self._clusters, ax)

    def report(self) -> Report:
        """Return all that there is to print and write, for bbnd's own layers."""
        found, blocks = self.to_table(), self.blocks
        shared = {"n_blocks": 0, "blocks": []} if blocks is None else blocks_json(blocks)
        shared = {"n_events": 0, **shared} | {"n_events": len(self._clusters.inputs.weights)}
        own = {"n_clusters": len(self), "n_missing": self._missing, "clusters": rows_json(dict(found.columns))}
        return Report(
            json={**shared, **own, "labels": self.labels},
            summary=self._summary,
            notes=self.notes,
            tables={"members": self._members, "clusters": lambda: found},
            plots={"clusters": self.plot, "tree": self.plot_tree},
            files={} if blocks is None else {"blocks.bbnd": blocks.save},
        )

    def _summary(self) -> list[str]:
        rows, members = len(self.labels), int((self.labels >= 0).sum())
        lacking = f", of which {self._missing:,} lack a value" * (self._missing > 0)
        fields = ", ".join(map(str, sorted(set(self._clusters.parent.tolist()) - {-1})))
        return [
            f"{counted(len(self), 'cluster') if len(self) else 'No clusters'} in {', '.join(self._names)}",
            *table_lines(self.to_table()),
            f"Of {counted(rows, 'row')}, {members:,} are in a cluster and {rows - members:,} in none{lacking}",
            *[f"Others lie inside cluster {fields}, their parent, which may be just the field."] * bool(fields),
        ]

    def _members(self) -> "astropy.table.Table":
        whole = self._table.to_astropy()
        whole.add_columns([self._clusters.labels, self._clusters.probabilities], names=self._added)
        return whole


def _free_names(table: Table, notes: list[str]) -> list[str]:
    """Name the two new columns so that neither replaces one of the table's, in any letter case."""
    taken = {name.casefold() for name in table.names}
    suffixes = chain([""], (f"_{number}" for number in count(2)))
    suffix = next(end for end in suffixes if not taken & {f"cluster{end}", f"probability{end}"})
    if suffix:
        notes.append(f"The new columns are cluster{suffix} and probability{suffix}, as the plain names are taken.")
    return [f"cluster{suffix}", f"probability{suffix}"]
