"""Running a command on many files: each into a folder of its own, with one table that sums them up."""

from argparse import Namespace
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bbnd.base.processes import in_processes
from bbnd.base.progress import say, track
from bbnd.base.threads import thread_count
from bbnd.base.workers import as_they_finish, dask_client
from bbnd.cli.job import Outcome, failure, run_job
from bbnd.cli.outputs import check_folder, default_parent, numbered, refuse_input, with_inputs
from bbnd.io.write.atomic import publish, staging_folder
from bbnd.jobs.report import counted, legible, one_line, print_json, print_lines, table_lines

if TYPE_CHECKING:
    from dask.distributed import Client

Attempts = Generator[tuple[Path, Outcome | None], None, None]  # None where the worker died
Outcomes = Generator[tuple[Path, Outcome], None, None]

MARKER = ".bbnd-many-files"  # in a folder that a later run may resume in


def run_many(options: Namespace) -> bool:
    """Run the command on every file, and return whether all succeeded."""
    if "-" in options.files:
        raise ValueError("standard input (-) must be the only input")
    names = {Path(name).resolve(): legible(name) for name in options.files}
    folder = _prepare_folder(options)
    outcomes: dict[Path, Outcome] = {}
    with ExitStack() as stack:
        # Removing this folder also clears up after any worker that is killed while writing.
        staging = None if folder is None else stack.enter_context(staging_folder(folder.resolve()))
        results = stack.enter_context(closing(_run(list(names), options, staging)))
        for path, outcome in track(results, "files", len(names)):
            outcomes[path] = outcome
            if "error" in outcome:
                reason = outcome["error"].removeprefix(one_line(f"{path}: "))
                say(one_line(f"bbnd: {names[path]}: {reason}"))
    rows = [{"file": name, **outcomes[path]} for path, name in names.items()]
    summary = None if folder is None else _write_summary(rows, folder, options)
    if options.json:
        print_json(_as_json(rows))
    elif not options.quiet:
        _print_summary(rows, summary)
    return not any("error" in row for row in rows)


def _prepare_folder(options: Namespace) -> Path | None:
    """Make or find the folder of results. One that an earlier run over many files made is resumed in."""
    if options.json and not options.output:
        return None
    folder = options.output
    if folder is None:
        candidates = numbered(default_parent() / f"bbnd-{options.command}")
        folder = next(path for path in candidates if not path.exists() or (path / MARKER).exists())
    check_folder(folder, may_hold_files=options.overwrite or (folder / MARKER).exists())
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / MARKER).exists():
        (folder / MARKER).touch()
    return folder


def _run(paths: list[Path], options: Namespace, staging: Path | None) -> Outcomes:
    """Yield each path with its outcome, as they finish. Workers may have another current folder, so paths are whole."""
    settings = with_inputs(options, Path.resolve)
    settings.files = []
    workers = min(options.workers or thread_count(), len(paths))
    if not options.scheduler:
        settings.threads = options.threads or max(1, thread_count() // workers)
    job = partial(run_job, options=settings, staging=staging)
    if options.scheduler:
        with dask_client(scheduler=options.scheduler) as client:
            yield from _retrying(lambda some: _on_dask(client, job, some), paths)
    elif workers > 1:
        yield from _retrying(lambda some: in_processes(job, some, workers), paths)
    else:
        yield from ((path, job(path)) for path in paths)


def _retrying(run: Callable[[list[Path]], Attempts], paths: list[Path]) -> Outcomes:
    """Run the files together, and then alone each one whose worker died: another may have been the cause."""
    unlucky = []
    with closing(run(paths)) as attempts:
        for path, outcome in attempts:
            if outcome is None:
                unlucky.append(path)
            else:
                yield path, outcome
    for path in unlucky:
        ((_, outcome),) = run([path])
        yield path, outcome or failure(ValueError("its worker died even when it ran alone, perhaps for lack of memory"))


def _on_dask(client: "Client", job: Callable[[Path], Outcome], paths: list[Path]) -> Attempts:
    from dask.distributed import KilledWorker

    futures = client.map(job, paths, pure=False)
    path_of = {future.key: path for future, path in zip(futures, paths, strict=True)}
    for future in as_they_finish(client, futures):
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = None
        except Exception as error:
            outcome = failure(error)
        future.release()
        yield path_of[future.key], outcome


def _summary_table(rows: list[Outcome]) -> Any:
    """Tabulate each file's single numbers and strings."""
    import numpy as np
    from astropy.table import Table

    rows = [{**row, "notes": " ".join(row["notes"])} if "notes" in row else row for row in rows]
    keys = dict.fromkeys(key for row in rows for key, value in row.items() if not isinstance(value, list | dict))
    table = Table()
    for key in sorted(keys, key=lambda key: key in ("folder", "error", "notes")):
        values = [row.get(key) for row in rows]
        stand_in = next((value for value in values if value is not None), np.nan)
        filled = [stand_in if value is None else value for value in values]
        table[key] = np.ma.array(filled, mask=[value is None for value in values])
    return table


def _write_summary(rows: list[Outcome], folder: Path, options: Namespace) -> Path:
    """Write the summary, unless it is there already. A different one is replaced only with ``--overwrite``."""
    from bbnd.io.write.tables import write_table

    table = _summary_table([{**row, "status": "failed" if "error" in row else "done"} for row in rows])
    with staging_folder(folder) as staging:
        write_table(table, made := staging / f"summary.{options.format}")
        for target in numbered(folder / made.name):
            refuse_input(target, options)
            if options.overwrite or not target.exists():
                publish(made, target, overwrite=options.overwrite)
                break
            if target.read_bytes() == made.read_bytes():
                break
    return target


def _as_json(rows: list[Outcome]) -> dict[str, Any]:
    """Give the totals and every block, as for one file, and then what is each file's own."""
    return {
        "n_events": sum(row.get("n_events", 0) for row in rows),
        "n_blocks": sum(row.get("n_blocks", 0) for row in rows),
        "blocks": [{"file": row["file"], **block} for row in rows for block in row.get("blocks", ())],
        "files": [{key: value for key, value in row.items() if key != "blocks"} for row in rows],
        "notes": [],
    }


def _print_summary(rows: list[Outcome], summary: Path | None) -> None:
    statuses = [row["status"] for row in rows]
    tally = ", ".join(
        f"{statuses.count(status):,} {status}" for status in ("done", "reused", "failed") if status in statuses
    )
    filled = {key for row in rows for key, value in row.items() if value is not None} - {"folder", "error", "notes"}
    table = table_lines(_summary_table([{key: row[key] for key in row if key in filled} for row in rows]))
    print_lines(
        [
            f"{counted(len(rows), 'file')}: {tally}",
            *table,
            f"The summary, with each file's notes and folder, is {summary}",
        ]
    )
