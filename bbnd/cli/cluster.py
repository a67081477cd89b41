"""Find the clusters among the rows of a table, in up to ten of its columns.

Rows that lack a value keep their place in the output, in cluster -1 like the background.
"""

from argparse import ArgumentParser, Namespace

from bbnd.cli import options as shared
from bbnd.cli.space import add_space_options
from bbnd.jobs.report import Report

SUMMARY = "find the clusters among the rows of a table"


def add_options(parser: ArgumentParser) -> None:
    """Declare the options that are this command's own."""
    add_space_options(parser, default_scales="robust")


def run(path: str, options: Namespace) -> Report:
    """Work on one file."""
    from bbnd.jobs.cluster import cluster

    return shared.call(cluster, path, options).report()
