"""Each job gives Python what its command gives."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

import bbnd

DATA = Path(__file__).parents[2] / "data"
JOBS = {
    "detect": (DATA / "field_events.fits", {"exposure": DATA / "field_exposure.fits.gz"}),
    "cluster": (DATA / "stars.csv", {"columns": "pmra,pmdec,parallax"}),
    "lightcurve": (DATA / "donoho_blocks.csv", {"false_alarm": 0.01}),
}


@pytest.mark.parametrize("job", JOBS)
def test_a_job_prints_and_writes_what_its_command_does(job, run, tmp_path):
    path, options = JOBS[job]
    flags = [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", value)]
    result = getattr(bbnd, job)(bbnd.read(path), **options)
    assert result.to_dict() == run(job, path, *flags, "--json").json
    assert run(job, path, *flags, "-o", "command").out.startswith(str(result))
    written = result.write("python")
    assert [file.name for file in written] == sorted(file.name for file in (tmp_path / "command").iterdir())
    for file in (file for file in written if file.suffix == ".ecsv"):
        assert file.read_bytes() == (tmp_path / "command" / file.name).read_bytes()
    with pytest.raises(FileExistsError, match="overwrite"):
        result.write("python")


def test_arrays_and_other_libraries_tables_are_taken(rng):
    points = np.vstack([rng.random((1500, 2)), rng.normal([0.3, 0.6], 0.01, (100, 2))])
    assert bbnd.detect(points).positions[0] == pytest.approx([0.3, 0.6], abs=0.005)
    labels = bbnd.cluster(points).labels
    assert np.mean(labels[1500:] == 0) > 0.9
    for table in (pd.DataFrame(points, columns=["a", "b"]), Table(points, names=["a", "b"])):
        assert bbnd.cluster(table, columns=["a", "b"]).labels.tolist() == labels.tolist()
    image = np.histogram2d(points[:, 1], points[:, 0], 50, [(0, 1), (0, 1)])[0]
    assert bbnd.detect(image).positions[0] == pytest.approx([15.5, 30.5], abs=0.3)
    times = np.r_[rng.uniform(0, 100, 1000), rng.uniform(40, 50, 1000)]
    assert bbnd.lightcurve(times).t90 == pytest.approx(9, abs=0.5)
