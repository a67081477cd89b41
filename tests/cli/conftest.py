import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from bbnd.base.threads import set_threads
from bbnd.cli.main import main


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
