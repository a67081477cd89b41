import os
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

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


def test_without_dask_files_are_done_in_turn_in_a_default_folder(run, write_times, monkeypatch):
    monkeypatch.setattr(batch, "has_dask", lambda: False)
    monkeypatch.setattr(batch, "dask_client", None)
    files = write_times("a.csv"), write_times("b.csv")
    assert run("segment", *files, "--json").json["n_events"] == 1200 and not Path("bbnd-segment").exists()
    assert run("segment", *files).out.startswith("2 files: 2 done")
    assert run("segment", *files).out.startswith("2 files: 2 reused")


def test_a_local_cluster_gives_the_serial_results(run, write_times):
    pytest.importorskip("distributed")
    files = [write_times(f"{number}.csv") for number in range(3)]
    assert (
        run("segment", *files, "--json", "--workers", 2).json == run("segment", *files, "--json", "--workers", 1).json
    )


def test_a_worker_lost_in_mid_run_loses_no_file(run, write_times):
    pytest.importorskip("distributed")
    files = [write_times(f"{number}.csv") for number in range(3)]
    with dask_client(workers=2) as client:
        assert client.scheduler.address.startswith("tcp://127.0.0.1:")
        processes = {nanny.worker_address: nanny.pid for nanny in client.cluster.workers.values()}
        killed = []

        def kill_a_busy_worker():
            while not killed:
                killed.extend([address for address, tasks in client.processing().items() if tasks][:1])
                time.sleep(0.3)
            os.kill(processes[killed[0]], signal.SIGKILL)

        (killer := threading.Thread(target=kill_a_busy_worker, daemon=True)).start()
        outcome = run("segment", *files, "--scheduler", client.scheduler.address, "-o", "out", "--json")
        killer.join(10)
        assert killed[0] not in client.nthreads()
    assert outcome.status == 0 and [file["n_events"] for file in outcome.json["files"]] == [600] * 3
    assert len(list(Path("out").glob("*/blocks.png"))) == 3 and not list(Path("out").glob(".bbnd-partial*"))


def test_hdus_of_one_file_are_separate_inputs_and_maps(run):
    hdus = [fits.ImageHDU(np.full((12, 12), value), name=name) for value, name in enumerate("ABC", 1)]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto("all.fits")
    command = "segment", "all.fits[A]", "all.fits[B]", "--workers", 1, "-o", "out", "--json", "--exposure"
    assert [block["rate"] for block in run(*command, "all.fits[B]").json["blocks"]] == [0.5, 1]
    assert [block["rate"] for block in run(*command, "all.fits[A]").json["blocks"]] == [1, 2]
