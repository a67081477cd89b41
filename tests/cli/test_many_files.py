import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from dask.distributed import LocalCluster

import bbnd
from bbnd.base.processes import in_processes
from bbnd.base.workers import dask_client
from bbnd.cli import batch


def statuses(outcome):
    return [file["status"] for file in outcome.json["files"]]


def test_a_bad_file_is_reported_and_finished_work_is_not_redone(run, write_times):
    files = write_times("a/events.csv", 300), Path("bad.csv"), write_times("b/events.csv", 450)
    files[1].write_text("time\n1\noops\n2\n")
    command = "segment", *files, "--workers", 1, "-o", "out", "--json"
    first = run(*command)
    assert first.status == 1 and first.errors == ["bbnd: bad.csv: line 3, column 'time': 'oops' is not a number"]
    summary = Table.read("out/summary.ecsv")
    assert summary["n_events"].tolist() == [300, None, 450] and "oops" in summary["error"][1]
    assert [len(Table.read(f"out/{summary['folder'][row]}/labels.ecsv")) for row in (0, 2)] == [300, 450]

    again = run(*command)
    assert statuses(again) == ["reused", "failed", "reused"] and again.json["blocks"] == first.json["blocks"]
    assert len(list(Path("out").glob("summary*"))) == 1

    write_times("bad.csv")
    write_times("b/events.csv", 450)
    mended = run(*command)
    assert mended.status == 0 and statuses(mended) == ["reused", "done", "done"]
    assert Table.read("out/summary.ecsv")["status"][1] == "failed" and Path("out/summary-2.ecsv").exists()

    Path("out", summary["folder"][0], "blocks.png").unlink()
    assert statuses(run(*command)) == ["done", "reused", "reused"]
    assert statuses(run(*command, "--false-alarm", 0.01)) == ["done"] * 3


def test_files_go_to_a_default_folder(run, write_times):
    files = write_times("a.csv"), write_times("b.csv"), "--workers", 1
    assert run("segment", *files, "--json").json["n_events"] == 1200 and not Path("bbnd-segment").exists()
    assert run("segment", *files).out.startswith("2 files: 2 done")
    assert run("segment", *files).out.startswith("2 files: 2 reused")


def test_plain_processes_give_the_serial_results(run, write_times, monkeypatch):
    monkeypatch.setattr(batch, "dask_client", None)
    command = "segment", *(write_times(f"{number}.csv") for number in range(3)), "--json", "--workers"
    assert run(*command, 2).json == run(*command, 1).json


@pytest.mark.parametrize("format", ["ecsv", "csv", "fits"])
def test_a_name_in_latin_1_is_one_file_like_any_other(run, write_times, format):
    files = write_times(os.fsdecode(b"donn\xe9es.csv")), os.fsdecode(b"abs\xe9nt.csv")
    outcome = run("segment", *files, "--workers", 1, "-o", "out", "--format", format)
    assert outcome.errors == ["bbnd: absént.csv: No such file or directory"] and "1 done" in outcome.out
    assert bbnd.read(f"out/summary.{format}")["file"][0].endswith("données.csv")


def test_only_a_file_that_kills_its_worker_alone_is_blamed(tmp_path):
    def statement(name):
        always, once = "os._exit(1)", f"os.path.exists({str(tmp_path / name)!r}) or os.mkdir({str(tmp_path / name)!r})"
        code = {"bad": always, "unlucky": f"({once} or os._exit(1)) and {{'status': 'done'}}"}.get(
            name, "{'status': 'done'}"
        )
        return f"(lambda os: {code})(__import__('os'))"

    tasks = {statement(name): name for name in ("bad", "unlucky", "good")}
    outcomes = batch._retrying(lambda some: in_processes(eval, some, 2), list(tasks))
    statuses = {tasks[task]: outcome["status"] for task, outcome in outcomes}
    assert statuses == {"bad": "failed", "unlucky": "done", "good": "done"}


@pytest.fixture
def cluster():
    """A scheduler such as a user's, in this process and with no workers yet."""
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "silence_logs": 50}
    with LocalCluster(n_workers=0, threads_per_worker=1, host="127.0.0.1", **quiet) as own:
        yield own


def test_a_scheduler_blames_only_the_file_that_kills_its_workers(cluster):
    def job(path):
        return os._exit(1) if path.name == "bad" else {"status": "done"}

    cluster.scheduler.allowed_failures = 0
    cluster.scale(1)
    paths = [Path(name) for name in ("bad", "a", "b")]
    with dask_client(scheduler=cluster.scheduler_address) as client:
        client.wait_for_workers(1)
        outcomes = dict(batch._retrying(lambda some: batch._on_dask(client, job, some), paths))
    assert [outcomes[path]["status"] for path in paths] == ["failed", "done", "done"]


def test_a_scheduler_with_no_workers_gets_one_line(run, write_times, cluster, monkeypatch):
    monkeypatch.setenv("BBND_WORKER_WAIT", "1")
    outcome = run("segment", write_times("a.csv"), write_times("b.csv"), "--scheduler", cluster.scheduler_address)
    assert outcome.status == 1 and len(outcome.errors) == 1 and "no workers for 1 s" in outcome.errors[0]


def test_a_lost_scheduler_gets_one_line(write_times, cluster, tmp_path, monkeypatch):
    monkeypatch.setenv("BBND_WORKER_WAIT", "600")
    files = write_times("a.csv"), write_times("b.csv")
    command = [sys.executable, "-m", "bbnd", "segment", *files, "--json", "--scheduler", cluster.scheduler_address]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while not cluster.scheduler.tasks and process.poll() is None:
            time.sleep(0.1)
        cluster.close()
        assert process.communicate(timeout=120)[1] == "bbnd: the connection to the Dask scheduler was lost\n"


def test_hdus_of_one_file_are_separate_inputs_and_maps(run):
    hdus = [fits.ImageHDU(np.full((12, 12), value), name=name) for value, name in enumerate("ABC", 1)]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto("all.fits")
    command = "segment", "all.fits[A]", "all.fits[B]", "--workers", 1, "-o", "out", "--json", "--exposure"
    assert [block["rate"] for block in run(*command, "all.fits[B]").json["blocks"]] == [0.5, 1]
    assert [block["rate"] for block in run(*command, "all.fits[A]").json["blocks"]] == [1, 2]
