import json
import os
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

from bbnd.base.threads import set_threads
from bbnd.cli.main import main

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def rng():
    return np.random.default_rng(2026)


@pytest.fixture(scope="session")
def real_data():
    """Public observations, which are not ours to ship: tests find them through BBND_REAL_DATA, or skip."""
    folder = Path(os.environ.get("BBND_REAL_DATA", ""))
    if not folder.name or not folder.is_dir():
        pytest.skip("BBND_REAL_DATA does not name a folder of real observations")
    return folder


class Outcome(NamedTuple):
    status: int
    out: str
    errors: list[str]

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run_command(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return Outcome(status, out, [line for line in err.splitlines() if "compiling" not in line])

    yield run_command
    set_threads(None)


@pytest.fixture
def write_times(tmp_path, rng):
    """Write a file of times with a burst from 4 to 5, which makes three blocks."""

    def write(name="events.csv", events=600):
        times = np.r_[rng.uniform(0, 10, events // 3), rng.uniform(4, 5, events - events // 3)]
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        np.savetxt(path, times, header="time", comments="")
        return Path(path)

    return write
