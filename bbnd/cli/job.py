"""One file among many: doing its work, or finding that it has been done."""

import hashlib
import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from bbnd.cli.options import INCIDENTAL
from bbnd.cli.outputs import stem_of, with_inputs
from bbnd.cli.quiet import without_warnings
from bbnd.cli.single import make_report
from bbnd.io.source import split_hdu
from bbnd.io.write.atomic import flush, staging_folder
from bbnd.jobs.report import explain
from bbnd.jobs.result import write_report
from bbnd.version import __version__

RECORD = "result.json"

Outcome = dict[str, Any]


@without_warnings()
def run_job(path: Path, options: Namespace, staging: Path | None) -> Outcome:
    """Return a file's JSON with its ``status`` and its ``folder``, or else its ``error``.

    The folder is made in `staging` and then moved up beside it, so one that exists is finished. Its name depends on all
    that the result does. With no `staging`, nothing is written.
    """
    try:
        if staging is None:
            return {"status": "done", **make_report(str(path), options).as_json()}
        folder = staging.parent / f"{stem_of(str(path))}-{_fingerprint(path, options)}"
        if (earlier := _finished(folder)) is not None:
            return {"status": "reused", "folder": folder.name, **earlier}
        return {"status": "done", "folder": folder.name, **_work(path, options, staging, folder)}
    except Exception as error:  # whatever went wrong with this file, the others go on
        return failure(error)


def failure(error: BaseException) -> Outcome:
    """Record why a file has no result."""
    return {"status": "failed", "error": explain(error)}


def _work(path: Path, options: Namespace, staging: Path, folder: Path) -> Outcome:
    report = make_report(str(path), options)
    result = report.as_json()
    with staging_folder(staging) as own:
        (made := own / "made").mkdir()
        names = write_report(report, made, options.format)
        (made / RECORD).write_text(json.dumps({"files": names, "result": result}, allow_nan=False))
        for file in made.iterdir():
            flush(file)
        if not folder.exists():
            made.rename(folder)
        for file in made.glob("*"):  # someone has deleted part of an earlier result
            if file.name == RECORD or not (folder / file.name).exists():
                file.replace(folder / file.name)
    return result


def _finished(folder: Path) -> Outcome | None:
    try:
        record = json.loads((folder / RECORD).read_text())
        return record["result"] if all((folder / name).exists() for name in record["files"]) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _fingerprint(path: Path, options: Namespace) -> str:
    """Digest the input's place and content, the options, the files that they name, and the version."""
    settings = {name: value for name, value in vars(with_inputs(options, _digest)).items() if name not in INCIDENTAL}
    facts = json.dumps([__version__, str(path), _digest(path), settings], sort_keys=True, default=str)
    return hashlib.sha256(facts.encode()).hexdigest()[:12]


def _digest(path: Path) -> str:
    name, hdu = split_hdu(path)
    with Path(name).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() + (hdu or "")
