import dask.array
import numpy as np
import pytest

from bbnd.base.threads import set_threads
from bbnd.base.workers import dask_client
from bbnd.cli.main import main
from bbnd.tiled.segment import segment_tiled


@pytest.fixture(scope="session")
def client():
    """Three worker processes on loopback."""
    with dask_client(workers=3) as connected:
        yield connected


@pytest.fixture
def tiled(client):
    """Segment an array in so many tiles, from three partitions."""

    def run(points, tiles=4, **options):
        lazy = dask.array.from_array(points, chunks=(-(-len(points) // 3), -1))
        return segment_tiled(lazy, events_per_tile=-(-len(points) // tiles), client=client, **options)

    return run


@pytest.fixture
def ball(rng):
    """Draw events uniformly in a disc or a ball."""

    def draw(events, centre, radius):
        directions = rng.normal(size=(events, len(centre)))
        lengths = radius * rng.random((events, 1)) ** (1 / len(centre))
        return centre + lengths * directions / np.linalg.norm(directions, axis=1, keepdims=True)

    return draw


@pytest.fixture
def command(client, capsys, tmp_path, monkeypatch):
    """Run a command on the cluster, and return its status and what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, job="segment"):
        status = main([job, *map(str, arguments), "--scheduler", client.scheduler.address])
        return status, *capsys.readouterr()

    own = client.security
    credentials = {"ca-file": own.tls_ca_file, "client.cert": own.tls_client_cert, "client.key": own.tls_client_key}
    with dask.config.set({f"distributed.comm.tls.{name}": value for name, value in credentials.items()}):
        yield run
    set_threads(None)
