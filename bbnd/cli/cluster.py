"""Find the clusters among the rows of a table, in up to ten of its columns.

Rows that lack a value keep their place in the output, in cluster -1 like the background.
"""

from argparse import ArgumentParser, Namespace
from itertools import chain, count
from typing import TYPE_CHECKING

from bbnd.cli import options as shared
from bbnd.cli.report import Report, blocks_json, counted, rows_json, table_lines
from bbnd.cli.space import add_space_options, space_of

if TYPE_CHECKING:
    import astropy.table

    from bbnd.analysis.clusters import Clusters
    from bbnd.io.table import Table

SUMMARY = "find the clusters among the rows of a table"


def add_options(parser: ArgumentParser) -> None:
    """Declare the options that are this command's own."""
    add_space_options(parser, default_scales="robust")


def run(path: str, options: Namespace) -> Report:
    """Work on one file."""
    from bbnd.analysis.clusters import cluster
    from bbnd.io.default_columns import default_columns
    from bbnd.io.table import Table
    from bbnd.plot.clusters import plot_clusters

    table = shared.read_input(path, options)
    if not isinstance(table, Table):
        raise ValueError(f"the file must hold a table with a row for each point, got {table!r}")
    columns, notes = (options.columns, []) if options.columns else default_columns(table)
    points = table.points(columns, missing="skip")
    names = [axis.name for axis in points.axes]
    clusters = cluster(points, false_alarm=options.false_alarm, **space_of(table, names, options, notes))
    labels, found = table.spread(clusters.labels), clusters.to_table()
    added = _free_names(table, notes)
    missing, members = len(table) - len(points.values), int((labels >= 0).sum())

    def summary() -> list[str]:
        lacking = f", of which {missing:,} lack a value" * (missing > 0)
        return [
            f"{counted(len(clusters), 'cluster') if len(clusters) else 'No clusters'} in {', '.join(names)}",
            *table_lines(found),
            f"Of {counted(len(labels), 'row')}, {members:,} are in a cluster and {len(labels) - members:,} in none"
            + lacking,
        ]

    own = {"n_clusters": len(clusters), "n_missing": missing, "clusters": rows_json(dict(found.columns))}
    return Report(
        json={**blocks_json(clusters.blocks), **own, "labels": labels},
        summary=summary,
        notes=[*notes, *clusters.blocks.notes],
        tables={"members": lambda: _with_membership(table, clusters, added), "clusters": lambda: found},
        plots={"clusters": lambda: plot_clusters(clusters)},
        files={"blocks.bbnd": clusters.blocks.save},
    )


def _free_names(table: "Table", notes: list[str]) -> list[str]:
    """Name the two new columns so that neither replaces one of the table's, in any letter case."""
    taken = {name.casefold() for name in table.names}
    suffixes = chain([""], (f"_{number}" for number in count(2)))
    suffix = next(end for end in suffixes if not taken & {f"cluster{end}", f"probability{end}"})
    if suffix:
        notes.append(f"The new columns are cluster{suffix} and probability{suffix}, as the plain names are taken.")
    return [f"cluster{suffix}", f"probability{suffix}"]


def _with_membership(table: "Table", clusters: "Clusters", names: list[str]) -> "astropy.table.Table":
    whole = table.to_astropy()
    whole.add_columns([clusters.labels, clusters.probabilities], names=names)
    return whole
