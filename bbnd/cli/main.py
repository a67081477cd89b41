"""The ``bbnd`` command: parsing its arguments, and turning failures into one line.

Each command is a module of this package with:

- ``SUMMARY``, its line in the help;
- ``add_options(parser)``, which declares its own options;
- ``run(path, options)``, which works on one file and returns a `Report`. It prints and writes nothing itself.

A command that reads no file sets ``READS_FILES = False``, and its `path` is None. With ``--stack``,
`path` is the list of all the files. One that makes no report has ``perform(options)`` in place of `run`, and takes none
of the shared options. Nothing heavier than the standard library may be imported until one of them is called, so that
``--help`` is instant.
"""

import argparse
import gc
import os
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, NoReturn

from bbnd.base.progress import say, showing_progress
from bbnd.cli.options import add_shared_options
from bbnd.cli.quiet import without_warnings
from bbnd.jobs.report import explain, one_line
from bbnd.version import __version__

COMMANDS = ("demo", "segment", "lightcurve", "detect", "cluster", "compile")
FAILED, MISUSED, INTERRUPTED = 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def parse_known_args(self, *arguments: Any, **options: Any) -> Any:
        """Refuse what is unknown here, so that the message points to the help of the command and not of bbnd."""
        known, unknown = super().parse_known_args(*arguments, **options)
        if unknown:
            self.error(f"unrecognized arguments: {' '.join(unknown)}")
        return known, unknown

    def error(self, message: str) -> NoReturn:
        self.exit(MISUSED, f"{self.prog}: {one_line(message)} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    """Declare the commands and their options."""
    about = "Bayesian Blocks in N dimensions: divide events or counts into blocks of constant rate."
    parser = _Parser(prog="bbnd", description=about, epilog="Start with: bbnd demo", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"bbnd {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"bbnd.cli.{name}")
        command = commands.add_parser(name, help=module.SUMMARY, description=module.__doc__, allow_abbrev=False)
        module.add_options(command)
        if not hasattr(module, "perform"):
            add_shared_options(command, reads_files=getattr(module, "READS_FILES", True))
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    options = build_parser().parse_args(_join_negative_values(sys.argv[1:] if arguments is None else arguments))
    os.environ["MPLBACKEND"] = "Agg"  # plots go to files, and there may be no display
    gc.set_threshold(100_000)  # at the default, the collector takes a tenth of a short run going over the imports
    with _ending_as_interrupts(), without_warnings(), showing_progress(not options.quiet):
        return _run(options)


def launch() -> NoReturn:
    """Run the command line as a whole process."""
    status = main()
    gc.freeze()  # or Python would spend a tenth of a short run collecting, just before it gives all its memory back
    sys.exit(status)


def _run(options: argparse.Namespace) -> int:
    try:
        if perform := getattr(import_module(f"bbnd.cli.{options.command}"), "perform", None):
            perform(options)
            return 0
        if len(options.files) > 1 and not getattr(options, "stack", False):
            from bbnd.cli.batch import run_many

            return 0 if run_many(options) else FAILED
        from bbnd.cli.single import run_one

        run_one(options)
        return 0
    except KeyboardInterrupt:
        with suppress(OSError):  # after a hang-up there is no terminal
            say("bbnd: interrupted")
        os._exit(INTERRUPTED)  # partial files are gone by now, and a normal exit would wait for the search's threads
    except BrokenPipeError:  # as in bbnd ... | head
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (ValueError, OSError, MemoryError) as error:
        say(f"bbnd: {explain(error)}")
        return FAILED


@contextmanager
def _ending_as_interrupts() -> Iterator[None]:
    """Clear up after a termination or a hang-up as after Ctrl-C, unless it is ignored, as under nohup."""

    def interrupt(*_: object) -> None:
        for number in before:  # a closing terminal hangs up twice, and the second must not stop the clearing up
            signal.signal(number, lambda *_: None)
        raise KeyboardInterrupt

    endings = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    before = {
        number: signal.signal(number, interrupt) for number in endings if signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _join_negative_values(arguments: Sequence[str]) -> list[str]:
    """Turn ``--time -5:20`` into ``--time=-5:20``, which argparse would otherwise take for another option."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined
