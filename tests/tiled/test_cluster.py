"""What the workers and the client hold, and what happens when a worker is lost."""

import os
import ssl
import tracemalloc

import dask.array
import numpy as np
import pytest
from dask.distributed import WorkerPlugin

from bbnd.tiled.segment import segment_tiled

SQUARE = [(0, 1), (0, 1)]


def lazy_field(events, partitions, in_strips):
    """Make a field with one source on the workers: in strips, or with every partition spread over all of it."""

    def make(block_id=None):
        rng = np.random.default_rng(block_id[0])
        points = rng.random((events // partitions, 2))
        if in_strips:
            points[:, 0] = (points[:, 0] + block_id[0]) / partitions
        points[:40] = rng.uniform(0.49, 0.51, (40, 2))
        return points

    chunks = ((events // partitions,) * partitions, (2,))
    return dask.array.map_blocks(make, chunks=chunks, meta=np.empty((0, 2)))


def make_watcher():
    class Watcher(WorkerPlugin):
        """Counts the distinct positions that each task takes in and gives out."""

        name = "watcher"

        def setup(self, worker):
            self.worker, worker.most_needed = worker, 0

        def transition(self, key, start, finish, **_):
            data = self.worker.data
            if finish in ("executing", "memory"):
                keys = [key, *(task.key for task in self.worker.state.tasks[key].dependencies)]
                held = np.concatenate([[], *self.first_coordinates([data[key] for key in keys if key in data])])
                self.worker.most_needed = max(self.worker.most_needed, len(np.unique(held)))

        def first_coordinates(self, value):
            if isinstance(value, np.ndarray) and value.shape[1:] == (2,):
                yield value[:, 0]
            elif isinstance(value, list | tuple):
                for item in value:
                    yield from self.first_coordinates(item)

    return Watcher()


@pytest.mark.parametrize("in_strips", [False, True])
def test_no_task_needs_more_than_the_events_round_one_tile(client, in_strips):
    """Which worker runs a task is up to Dask, and varies; what each one needs is up to us."""
    client.register_plugin(make_watcher())
    try:
        blocks = segment_tiled(lazy_field(120_000, 12, in_strips), window=SQUARE, events_per_tile=10_000, client=client)
    finally:
        client.unregister_worker_plugin("watcher")
    needed = max(client.run(lambda dask_worker: dask_worker.most_needed).values())
    assert blocks.counts.sum() == 120_000
    assert 10_000 <= needed < 70_000  # its own tile and the halos of those beside it, which are wide in small tiles


def test_the_client_needs_less_memory_than_the_positions_alone(client, monkeypatch):
    monkeypatch.setattr("bbnd.tiled.pipeline._MOST_PATCHES", 2000)  # as few, in proportion, as a large field has
    monkeypatch.setattr("bbnd.tiled.label_index._MOST_PIXELS_A_SIDE", 64)
    segment_tiled(lazy_field(8000, 2, False), events_per_tile=2000, client=client)  # load the code first
    tracemalloc.start()
    try:
        blocks = segment_tiled(lazy_field(400_000, 4, False), window=SQUARE, events_per_tile=100_000, client=client)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert blocks.counts.sum() == 400_000
    assert peak < 400_000 * 2 * 8


def test_a_worker_lost_in_mid_run_changes_nothing(client, tmp_path):
    fuse = tmp_path / "fuse"

    class Saboteur(WorkerPlugin):
        """The first worker to begin polishing dies, with the cells of its tiles."""

        name = "saboteur"

        def transition(self, key, start, finish, **_):
            if finish == "executing" and "polish_tile" in str(key):
                try:
                    fuse.touch(exist_ok=False)
                except FileExistsError:
                    return
                os._exit(1)

    def run():
        return segment_tiled(lazy_field(12_000, 4, False), window=SQUARE, events_per_tile=2000, client=client)

    calm, before = run(), set(client.run(os.getpid).values())
    client.register_plugin(Saboteur())
    try:
        troubled = run()
    finally:
        client.wait_for_workers(3)
        client.unregister_worker_plugin("saboteur")
    assert len(before - set(client.run(os.getpid).values())) == 1
    assert len(calm) > 1
    assert (troubled.volumes == calm.volumes).all()
    assert (troubled.labels == calm.labels).all().compute()


def test_the_local_cluster_admits_no_one_without_its_credentials(client):
    assert client.scheduler.address.startswith("tls://127.0.0.1:")
    assert all(address.startswith("tls://127.0.0.1:") for address in client.nthreads())
    assert client.cluster.security.get_listen_args("scheduler")["ssl_context"].verify_mode == ssl.CERT_REQUIRED
