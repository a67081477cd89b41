"""Inputs, the result, refusals and the command line."""

import json
import pickle
from dataclasses import FrozenInstanceError

import dask.array
import dask.dataframe
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from matplotlib import pyplot

from bbnd.tiled.segment import segment_tiled

SQUARE = [(0, 1), (0, 1)]


@pytest.fixture
def frame(rng, ball):
    points = rng.permutation(np.vstack([rng.random((4000, 2)), ball(800, [0.3, 0.6], 0.1)]))
    return pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "name": "event"})


@pytest.fixture
def folder(frame, tmp_path):
    """Eleven partitions, so that their order is not alphabetical; one is empty."""
    (folder := tmp_path / "field").mkdir()
    for number, rows in enumerate(np.split(np.arange(len(frame)), [0, *range(500, 4800, 500)])):
        frame.iloc[rows].to_parquet(folder / f"part.{number}.parquet", index=False)
    return folder


def test_the_result_reads_like_blocks_and_outlives_its_own_cluster(folder, frame):
    blocks = segment_tiled(folder, columns=["x", "y"], window=SQUARE, events_per_tile=1200, false_alarm=0.001)
    blocks = pickle.loads(pickle.dumps(blocks))
    assert repr(blocks) == f"<TiledBlocks: {len(blocks)} blocks of 4,800 events in 2D, from 4 tiles>"
    assert isinstance(blocks.labels, dask.array.Array)
    labels, table = blocks.labels.compute(), blocks.to_table()
    assert (labels == blocks.locate(frame[["x", "y"]])).all()
    assert blocks.locate([[0.3, 0.6], [2, 2]]).tolist() == [blocks.rates.argmax(), -1]
    assert np.c_[table["x"], table["y"]] == pytest.approx(frame.groupby(labels)[["x", "y"]].mean().to_numpy())
    assert blocks.rates.max() == pytest.approx(4000 + 800 / (np.pi * 0.01), rel=0.15)
    assert blocks.rate_errors == pytest.approx(np.sqrt(blocks.counts) / blocks.volumes)
    assert [count for _, count in blocks.graph.nodes(data="count")] == blocks.counts.tolist()
    with pytest.raises(FrozenInstanceError):
        blocks.notes = ()

    image = blocks.plot().collections[0].get_array()
    pyplot.close()
    assert image[int(0.6 * len(image)), int(0.3 * len(image))] == blocks.rates.max()
    assert image[int(0.3 * len(image)), int(0.6 * len(image))] == blocks.rates.min()


def test_missing_rows_are_refused_by_place_or_left_out(client, frame):
    frame.loc[:1599, "x"] = np.nan  # the whole of the first partition
    frame.loc[1607, "y"] = np.inf
    lazy, options = dask.dataframe.from_pandas(frame, npartitions=3), {"columns": ["x", "y"], "client": client}
    with pytest.raises(ValueError, match="in partition 0, points must be finite, but row 7"):
        segment_tiled(lazy.partitions[1:], **options)
    blocks = segment_tiled(lazy, skip_nan=True, **options)
    assert np.flatnonzero(blocks.labels.compute() < 0).tolist() == [*range(1600), 1607]
    assert "Left out 1,601 of 4,800 rows" in blocks.notes[0]


def test_dates_in_every_partition_count_from_one_moment(client, rng):
    days = np.sort(np.r_[rng.uniform(0, 10, 3000), rng.uniform(4, 6, 3000)])
    times = np.datetime64("2024-03-01") + (days * 86400e6).astype("m8[us]")
    lazy = dask.dataframe.from_pandas(pd.DataFrame({"time": times, "x": rng.random(6000)}), npartitions=4)
    blocks = segment_tiled(lazy, scales=[864000, 1], events_per_tile=2000, false_alarm=0.001, client=client)
    burst = blocks.to_table()[blocks.counts.argmax()]
    assert burst["volume"] == pytest.approx(2 * 86400, rel=0.05)
    assert abs(burst["time"] - np.datetime64("2024-03-06")) < np.timedelta64(2, "h")


@pytest.mark.parametrize(
    ("points", "options", "complaint"),
    [
        (np.zeros((5, 2)), {}, "for events that are in memory use segment"),
        (dask.array.zeros((5, 4)), {}, r"shape \(n, 2\) or \(n, 3\), got \(5, 4\)"),
        (dask.array.zeros((0, 2)), {}, "empty"),
        (dask.array.zeros((5, 2)), {}, "window must be given when column 0 is constant"),
        (dask.array.full((5, 2), 2.0), {"window": SQUARE}, "must lie in the window"),
        (dask.array.zeros((5, 2)), {"sky": True}, "window must be given"),
        (dask.array.zeros((5, 2)), {"events_per_tile": 10}, "events_per_tile"),
        (dask.array.zeros((5, 2)), {"client": 8786}, "client must be"),
        ("no-such-folder", {}, "must be a path that exists"),
    ],
)
def test_bad_input_is_refused_by_name(client, points, options, complaint):
    with pytest.raises(ValueError, match=complaint):
        segment_tiled(points, **{"client": client} | options)


def test_the_command_takes_a_folder_and_the_workers_write_the_labels(command, folder, frame):
    status, out, _ = command(folder.name, "--window", "0:1,0:1", "--events-per-tile", 1200, "-o", "out", "--json")
    frame.to_parquet("whole.parquet")
    tiled, whole = json.loads(out), json.loads(command("whole.parquet", "--window", "0:1,0:1", "--json")[1])
    assert status == 0
    assert tiled.keys() == whole.keys()
    assert tiled["blocks"][0].keys() == whole["blocks"][0].keys()
    assert (tiled["n_events"], tiled["notes"]) == (whole["n_events"], whole["notes"])

    written = folder.parent / "out"
    assert sorted(path.name for path in written.iterdir()) == [
        "blocks.bbnd",
        "blocks.ecsv",
        "blocks.png",
        "labels-0000.parquet",
    ]
    labels, table = pd.read_parquet(written / "labels-0000.parquet"), Table.read(written / "blocks.ecsv")
    assert labels["row"].tolist() == list(range(1, 4801))
    assert frame["x"].groupby(labels["block"]).mean().to_numpy() == pytest.approx(table["x"].data)


def test_the_command_tiles_one_file_when_asked_and_refuses_in_one_line(command, frame, tmp_path):
    frame.to_parquet("whole.parquet")
    status, out, _ = command("whole.parquet", "--tiled", "--columns", "2,X")
    assert status == 0
    assert "from 4,800 events in y, x, in 1 tile" in out
    frame.to_csv("whole.csv")
    (tmp_path / "nothing").mkdir()
    for arguments, complaint in [
        (["whole.csv", "--tiled"], "must be a Parquet file or a folder"),
        (["nothing"], "must be a Parquet file or a folder"),
        (["whole.parquet", "--tiled", "--energy", "1:2"], "--energy does not apply"),
        (["whole.parquet", "--tiled", "--columns", "x,z"], "no column 'z'; the columns are x, y, name"),
    ]:
        status, _, errors = command(*arguments)
        assert (status, len(errors.splitlines())) == (1, 1)
        assert complaint in errors


def test_the_command_knows_the_sky_by_the_same_names_as_for_any_file(command, rng):
    pd.DataFrame({"RAJ2000": rng.uniform(0, 10, 1500), "DEJ2000": rng.uniform(60, 61, 1500)}).to_parquet("sky.parquet")
    blocks = json.loads(command("sky.parquet", "--tiled", "--window", "0:10,60:61", "--json")[1])["blocks"]
    area = 10 * np.degrees(np.diff(np.sin(np.radians([60, 61]))))
    assert sum(block["volume"] for block in blocks) == pytest.approx(area[0], rel=1e-3)
