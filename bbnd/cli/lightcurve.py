"""Divide a light curve into blocks, list its flares, and measure the duration of a burst.

The file may hold events, bins of counts, rates or fluxes with errors, or the letters of a FASTA record. --columns names
the time, and for a binned table then the value and perhaps its error, or its errors below and above.
"""

from argparse import ArgumentParser, Namespace

from bbnd.cli import options as shared
from bbnd.cli.space import add_window_option, window
from bbnd.jobs.report import Report

SUMMARY = "find the blocks, flares and burst duration of a light curve"


def add_options(parser: ArgumentParser) -> None:
    """Declare the options that are this command's own."""
    add, number = parser.add_argument, shared.finite_number
    shared.add_selection_options(parser)
    add_window_option(
        parser,
        "when events could be seen: LOW:HIGH for each good interval between commas, or a file of start and stop "
        "(default: the file's own, or else the span of the events)",
    )
    shared.add_method_option(parser, "the search (default: auto, which is optimal)")
    add(
        "--bands",
        type=shared.names,
        metavar="BANDS",
        help="give bands shared changepoints: for events, a column that names each one's band, or edges in keV such as "
        "10,50,300; for bins, the numbers of the file's bands; for measurements, a column of filters, or those to keep",
    )
    add(
        "--noise",
        choices=("stated", "estimated"),
        help="trust the errors or Poisson's law, or measure the scatter and its correlation (default: stated, "
        "unless the values have no errors)",
    )
    add("--stack", action="store_true", help="take all the files as one: several detectors, or one after another")
    add(
        "--background-times",
        type=window,
        metavar="TIMES",
        help="where to fit the background: LOW:HIGH for each interval between commas, or a file of start and stop",
    )
    add("--min-significance", type=number, metavar="S", help="join blocks until each has this signal over noise")
    add("--keep-flagged", action="store_true", help="keep the rows that a quality flag rejects")
    add("--period", type=number, metavar="TIME", help="fold on this period")
    add("--resolution", type=number, metavar="TIME", help="the frame time of events (default: the file's)")
    add("--dead-time", type=number, metavar="TIME", help="the blind time after each event (default: the file's)")
    add("--min-width", type=number, metavar="TIME", help="the narrowest block")
    add("--max-blocks", type=shared.whole_number, metavar="N", help="the most blocks")


def run(path: str | list[str], options: Namespace) -> Report:
    """Work on one file, or on a stack of them."""
    from bbnd.jobs.lightcurve.job import lightcurve

    return shared.call(lightcurve, path, options).report()
