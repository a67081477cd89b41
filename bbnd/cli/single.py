"""Running a command on one file."""

import threading
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import nullcontext
from contextvars import copy_context
from importlib import import_module
from typing import TypeVar

from bbnd.base.progress import waiting
from bbnd.base.threads import set_threads
from bbnd.cli.outputs import check_folder, deliver, stem_of
from bbnd.jobs.report import Report, about, print_json, print_lines

Result = TypeVar("Result")


def run_one(options: Namespace) -> None:
    """Run the command, write its files, and print its summary or its JSON."""
    path = options.files[0] if options.files else None
    if options.output:
        check_folder(options.output, may_hold_files=options.overwrite)
    with waiting(options.command):
        with about("standard input" if path == "-" else path) if len(options.files) == 1 else nullcontext():
            report = make_report(list(options.files) if getattr(options, "stack", False) else path, options)
        name = f"{'bbnd' if path is None else stem_of(path)}-{options.command}"
        written = deliver(report, options, name) if options.output or not options.json else []
    if options.json:
        print_json(report.as_json())
    elif not options.quiet:
        files = f"Wrote {written[0].parent}/: {', '.join(file.name for file in written)}"
        print_lines([*report.lines(), files])


def make_report(path: str | list[str] | None, options: Namespace) -> Report:
    """Do the command's work on one file, or on a stack of them."""
    from bbnd.base.ahead import compiling_ahead
    from bbnd.jobs.rehearsal import LATER_STAGES

    set_threads(options.threads)
    with compiling_ahead(*LATER_STAGES.get(options.command, [])):
        return _interruptible(lambda: import_module(f"bbnd.cli.{options.command}").run(path, options))


def _interruptible(job: Callable[[], Result]) -> Result:
    """Run a job in another thread, so that Ctrl-C is heard at once even while compiled code is running."""
    outcome: Future[Result] = Future()

    def work() -> None:
        try:
            outcome.set_result(job())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=copy_context().run, args=(work,), daemon=True).start()
    while not wait([outcome], timeout=0.2).done:  # a signal that lands on another thread does not wake this one
        pass
    return outcome.result()
