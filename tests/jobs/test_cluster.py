import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

import bbnd

STARS = Path(__file__).resolve().parents[2] / "data" / "stars.csv"


def test_the_sample_stars_keep_their_rows(run):
    result, stars = run("cluster", STARS, "--json", "-o", "out").json, Table.read(STARS)
    labels, members, lacking = np.array(result["labels"]), Table.read("out/members.ecsv"), stars["pmra"].mask
    assert members.colnames == [*stars.colnames, "cluster", "probability"]
    assert np.array_equal(members["cluster"], labels) and np.array_equal(members["truth"], stars["truth"])
    assert result["n_missing"] == lacking.sum() > 0 and (labels[lacking] == -1).all()
    assert np.array_equal(members["probability"] > 0, labels >= 0)
    assert [row["members"] for row in result["clusters"]] == np.bincount(labels[labels >= 0]).tolist()
    for name in "ABC":
        true = (stars["truth"] == name) & ~lacking
        found = labels == np.median(labels[true])
        assert 2 * (true & found).sum() / (true.sum() + found.sum()) > 0.85


def test_columns_are_not_clobbered_and_missing_rows_are_counted(run, rng):
    table = Table({"a": np.r_[np.nan, np.inf, rng.random(400)], "b": rng.random(402), "Cluster": ["mine"] * 402})
    table.write("t.csv")
    out = run("cluster", "t.csv", "--format", "fits", "--false-alarm", "0.001").out
    assert out.startswith("No clusters") and "2 lack a value" in out
    members = Table.read("t-cluster/members.fits")
    assert (members["Cluster"] == "mine").all() and (members["cluster_2"] == -1).all()


@pytest.mark.parametrize("columns", ["angle", "angle,height"])
def test_a_cluster_across_a_seam_is_one(run, rng, columns):
    points = np.vstack([rng.uniform(0, 360, (800, 2)), rng.normal([0, 180], 6, (300, 2)) % 360])
    Table(points, names=["angle", "height"]).write("t.csv")
    result = run("cluster", "t.csv", "--columns", columns, "--periodic", "angle=360", "--json", "-o", "out").json
    assert result["n_clusters"] == 1 and np.mean(np.array(result["labels"][800:]) == 0) > 0.85


def test_a_polygon_bounds_the_first_two_columns(run, rng):
    points = rng.random((2000, 3))
    Table(points[points[:, :2].sum(axis=1) < 1], names=["a", "b", "c"]).write("t.csv")
    Path("window.csv").write_text("x,y\n0,0\n1,0\n0,1\n")
    result = run("cluster", "t.csv", "--window", "window.csv", "--json").json
    assert sum(block["volume"] for block in result["blocks"]) == pytest.approx(0.5, rel=0.01)


def test_scikit_learn_is_not_needed(tmp_path, rng):
    np.savetxt(tmp_path / "t.txt", rng.random((50, 2)))
    script = "import sys; sys.modules['sklearn'] = None; from bbnd.cli.main import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", script, "cluster", tmp_path / "t.txt", "--json"], capture_output=True)
    assert done.returncode == 0 and b"n_clusters" in done.stdout


def test_a_peak_that_keeps_one_row_above_the_floor_is_no_cluster():
    rng = np.random.default_rng(0)
    assert len(bbnd.cluster(np.vstack([rng.random((5000, 2)), rng.normal(0.3, 0.03, (400, 2))]))) == 1
