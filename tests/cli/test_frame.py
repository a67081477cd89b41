import errno
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

import bbnd
from bbnd.io.write.atomic import staging_folder
from bbnd.jobs.report import strict

FILES = ["blocks.bbnd", "blocks.ecsv", "blocks.png", "labels.ecsv"]


def listing(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_help_imports_nothing_heavy():
    script = "import sys; from bbnd.cli.main import build_parser; build_parser(); assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
    version = subprocess.run([sys.executable, "-m", "bbnd", "--version"], capture_output=True, text=True, check=True)
    assert version.stdout.split() == ["bbnd", bbnd.__version__]


def test_a_first_run_writes_files_that_agree_and_a_second_keeps_them(run, write_times):
    path = write_times()
    first = run("segment", path)
    assert first.status == 0 and first.out.startswith("3 blocks from 600 events in time")
    assert listing("events-segment") == FILES
    labels, table = (Table.read(f"events-segment/{name}.ecsv") for name in ("labels", "blocks"))
    assert np.bincount(labels["block"]).tolist() == table["counts"].tolist()
    assert np.array_equal(bbnd.load("events-segment/blocks.bbnd").locate(bbnd.read(path)), labels["block"])
    before = contents(".")
    assert run("segment", path, "--quiet", "--format", "csv")[:2] == (0, "")
    assert before.items() <= contents(".").items() and Path("events-segment-2/blocks.csv").exists()


def test_json_alone_writes_nothing(run, write_times):
    result = run("segment", write_times(), "--json", "--window", "-2:3,3.5:10").json
    assert listing() == ["events.csv"]
    assert sum(block["volume"] for block in result["blocks"]) == pytest.approx(11.5)
    assert result["n_events"] == sum(block["counts"] for block in result["blocks"]) < 600
    assert any("Left out" in note for note in result["notes"])


def test_a_named_output_is_replaced_only_when_asked_and_the_input_never(run, write_times):
    path = write_times("out/labels.csv")
    before = contents(".")
    assert "exists already" in run("segment", "missing.csv", "-o", "out").errors[0]  # before the input is opened
    assert "is an input" in run("segment", path, "-o", "out", "--overwrite", "--format", "csv").errors[0]
    assert contents(".") == before and listing("out") == ["labels.csv"]
    for _ in range(2):
        assert run("segment", path, "-o", "out", "--overwrite", "--json").json["n_blocks"] == 3
    assert listing("out") == sorted([*FILES, "labels.csv"])


def test_nothing_is_written_in_a_read_only_folder(run, write_times, tmp_path, monkeypatch):
    folder = write_times("archive/events.csv").parent
    folder.chmod(0o555)
    monkeypatch.chdir(folder)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert str(tmp_path) in run("segment", "events.csv").out
    assert listing() == ["events.csv"]


def test_a_full_disk_leaves_no_file(run, write_times, monkeypatch):
    def fill_the_disk(_, path):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(bbnd.Blocks, "save", fill_the_disk)
    assert run("segment", write_times()) == (1, "", ["bbnd: No space left on device"])
    assert listing() == ["events.csv"]


@pytest.mark.parametrize(
    ("stage", "how"),
    [
        ("bbnd.api.segmentation.segment", signal.SIGINT),
        *(("bbnd.results.blocks.Blocks.plot", how) for how in (signal.SIGTERM, signal.SIGHUP)),
    ],
)
def test_an_interrupt_stops_the_run_and_leaves_no_file(write_times, tmp_path, stage, how):
    script = f"""
import signal, threading, bbnd.api.segmentation
from bbnd.cli.main import main
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
{stage} = lambda *_, **__: print("stuck", flush=True) or threading.Event().wait()
main(["segment", "events.csv"])
"""
    write_times()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as process:
        assert process.stdout.readline() == "stuck\n"
        process.send_signal(how)
        assert process.communicate(timeout=60)[1].endswith("bbnd: interrupted\n") and process.returncode == 130
    assert listing(tmp_path) == ["events.csv"]


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("", [], "bad.csv: the file is empty"),
        ("x,y\n1,2\n3,nan\n", [], "line 3, column 'y' is NaN"),
        ("x,y\n1,2\n", ["--columns", "z"], "the columns are x, y"),
        ("time,counts\n1,2\n2,5\n", [], "bbnd lightcurve"),
        ("x,y\n1,2\n3,4\n", ["--false-alarm", "5"], "between 0 and 1"),
        ("x,y\n1,2\n3,4\n", ["--window", "0:2,0:3"], "window"),
        ("x,y\n1,2\n3,4\n", ["--window", "nowhere.csv"], "a file that exists"),
        ("x,y\n1,2\n3,4\n", ["--method", "optimal"], "method"),
        ("x,y\n1,2\n3,4\n", ["--periodic", "z=5"], "one of x, y"),
        (None, [], "bad.csv: No such file"),
    ],
)
def test_bad_input_gets_one_line(run, content, options, words):
    if content is not None:
        Path("bad.csv").write_text(content)
    status, out, errors = run("segment", "bad.csv", *options)
    assert status != 0 and out == "" and len(errors) == 1 and words in errors[0]
    assert set(listing()) <= {"bad.csv"}


def test_an_index_is_ignored_and_rows_that_are_left_out_keep_their_place(run, rng):
    rows = [f"{number},{a},{b}" for number, (a, b) in enumerate(rng.random((200, 2)))]
    rows[5], rows[9] = "5,,0.5", "9,nan,0.5"
    Path("t.csv").write_text("\n".join([",a,b", *rows]))
    Path("window.csv").write_text("x,y\n0,0\n2,0\n0,2\n")
    result = run("segment", "t.csv", "--skip-nan", "--window", "window.csv", "--json", "-o", "out").json
    assert "Used a, b and not col1" in result["notes"][0]
    assert sum(block["volume"] for block in result["blocks"]) == pytest.approx(2)
    labels = Table.read("out/labels.ecsv")
    assert labels["row"][labels["block"] < 0].tolist() == [6, 10]


def test_row_order_shift_scale_and_threads_change_nothing(run, rng):
    points = np.r_[rng.random((700, 2)), rng.normal(0.5, 0.02, (200, 2))]
    counts = []
    for variant, threads in ((points, 1), (rng.permutation(points), 2), (points * 1024 + 1e6, 3)):
        np.save("points.npy", variant)
        result = run("segment", "points.npy", "--json", "--threads", threads).json
        counts.append(sorted(block["counts"] for block in result["blocks"]))
    assert counts[0] == counts[1] == counts[2] and sum(counts[0]) == 900 and len(counts[0]) > 1


def test_dates_stay_dates(run, write_times):
    times = np.datetime64("2024-03-01") + (bbnd.read(write_times())["time"] * 86_400e6).astype("m8[us]")
    np.savetxt("dates.csv", times, "%s", header="when", comments="")
    result = run("segment", "dates.csv", "--json", "-o", "out", "--format", "fits", "--time", "2024-03-02..").json
    assert abs(np.datetime64(result["blocks"][1]["start"]) - np.datetime64("2024-03-05")) < np.timedelta64(2, "h")
    assert Table.read("out/blocks.fits")["start"][1] == result["blocks"][1]["start"]


def test_the_labels_of_an_image_keep_its_wcs(run, rng):
    image = rng.poisson(20, (20, 30))
    image[5:8, 20:24] += 500
    fits.writeto("image.fits", image, fits.Header({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 83.6}))
    assert run("segment", "image.fits").status == 0
    labels, header = fits.getdata("image-segment/labels.fits", header=True)
    assert np.array_equal(labels == labels[6, 21], image > 300) and header["CRVAL1"] == 83.6
    bright = Table.read("image-segment/blocks.ecsv")[labels[6, 21]]
    assert (bright["x"], bright["y"]) == pytest.approx((22.5, 7), abs=0.1)


def test_json_is_strict():
    values = {
        "a": np.array([1.5, np.nan]),
        "b": np.ma.array([1, 2], mask=[0, 1]),
        "c": np.float32("inf"),
        "d": np.True_,
    }
    assert strict(values) == {"a": [1.5, None], "b": [1, None], "c": None, "d": True}


def test_an_unknown_option_points_to_the_help_of_its_command(run):
    outcome = run("detect", "events.fits", "--sigma", "3")
    assert outcome.status == 2 and "bbnd detect --help" in outcome.errors[0]


def test_what_a_killed_run_left_blocks_nothing_and_is_cleared(run, write_times):
    Path("out").mkdir()
    script = "import os, pathlib, bbnd.io.write.atomic as a\nwith a.staging_folder(pathlib.Path('out')): os._exit(1)"
    subprocess.run([sys.executable, "-c", script])
    with staging_folder(Path("out")) as living:
        assert run("segment", write_times(), "-o", "out").status == 0
        assert list(Path("out").glob(".*")) == [Path("out", living.name)]


def test_warnings_stay_off_the_terminal_and_only_cautions_are_shown(run, recwarn, rng):
    Path("stars.csv").write_text("Run 7\n時間,n\n" + "".join(f"{x},1\n" for x in rng.random(50)) + ",1\n")
    outcome = run("segment", "stars.csv", "--columns", "時間")  # no font at hand has these letters
    assert not recwarn.list and not outcome.errors and "routine notes" in outcome.out
    assert [line[:22] for line in outcome.out.splitlines() if "Note:" in line] == ["Note: Left out 1 of 51"]
