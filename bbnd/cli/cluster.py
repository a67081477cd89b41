"""Find the clusters among the rows of a table, in up to 128 of its columns.

Rows that lack a value keep their place in the output, in cluster -1 like the background.
"""

from argparse import ArgumentParser, Namespace
from typing import Any

from bbnd.cli import options as shared
from bbnd.cli.space import add_space_options
from bbnd.jobs.report import Report

SUMMARY = "find the clusters among the rows of a table"


def add_options(parser: ArgumentParser) -> None:
    """Declare the options that are this command's own."""
    add = parser.add_argument
    whole: dict[str, Any] = {"type": shared.whole_number, "metavar": "N"}
    add("--n-clusters", help="cut the tree into this many clusters (default: as many as are significant)", **whole)
    add("--min-cluster-size", help="join a cluster of fewer rows to its neighbour, or to the background", **whole)
    add("--assign-all", action="store_true", help="give the background's rows to clusters too")
    add("--weights", metavar="COLUMN", help="how much each row adds to the density")
    add_space_options(parser, default_scales="robust")


def run(path: str, options: Namespace) -> Report:
    """Work on one file."""
    from bbnd.jobs.cluster import cluster

    return shared.call(cluster, path, options).report()
