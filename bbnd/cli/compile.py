"""Compile every kernel for this machine now, so that no later run waits. Use it when building a container or a cluster.

The code is kept beside the package, or else in the user's cache; set NUMBA_CACHE_DIR to choose the folder.
For an image that will run on other processors, set NUMBA_CPU_NAME=generic both now and when it runs.
"""

import time
from argparse import ArgumentParser, Namespace

from bbnd.base.limits import MAX_DIMENSIONS
from bbnd.base.progress import say, waiting

SUMMARY = "compile everything now, for a container or a cluster"


def add_options(parser: ArgumentParser) -> None:
    """Declare all of the options, as this command shares none."""
    parser.add_argument(
        "--dimensions",
        type=int,
        choices=range(1, MAX_DIMENSIONS + 1),
        default=MAX_DIMENSIONS,
        metavar="N",
        help=f"the most dimensions to compile for (default: {MAX_DIMENSIONS})",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="print nothing unless it fails")


def perform(options: Namespace) -> None:
    """Compile, and say what is ready and where it is kept."""
    from bbnd.base.ahead import compiling_ahead
    from bbnd.base.cache import kept_in
    from bbnd.base.compiled import announcer
    from bbnd.jobs.rehearsal import LATER_STAGES, rehearse
    from bbnd.jobs.report import print_lines

    announcer.done, start = True, time.monotonic()
    with waiting("compiling"), compiling_ahead(*LATER_STAGES["detect"] if options.dimensions > 1 else []):
        for name in rehearse(options.dimensions):
            if not options.quiet:
                say(f"{time.monotonic() - start:4.0f} s  {name}")
    if not options.quiet:
        print_lines([f"Everything is compiled, and kept under {kept_in()}"])
