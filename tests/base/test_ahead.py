import json
import os
import subprocess
import sys
import time

import pytest

import bbnd
from bbnd.base import ahead
from bbnd.base.compiled import kernel
from bbnd.jobs.rehearsal import LATER_STAGES

STAGES = """
import os, pathlib, time

def note(name):
    pathlib.Path(__file__).with_name(name).write_text(str(os.getpid()))
    time.sleep(100)

first, second, third = (lambda name=name: note(name) for name in ("first", "second", "third"))
"""
AUDIT = """
import gc, json, pkgutil, sys
import bbnd
from bbnd.base.compiled import Kernel
from bbnd.simulate.fields import simulate_field

def signatures():
    kernels = [own for own in gc.get_objects() if isinstance(own, Kernel)]
    return sorted(f"{own.__name__}{types}" for own in kernels for types in own.signatures)

pkgutil.resolve_name(sys.argv[1])() if len(sys.argv) > 1 else bbnd.detect(simulate_field(seed=0, background=2000))
print(json.dumps(signatures()))
"""


@pytest.fixture
def stages(tmp_path, monkeypatch):
    (tmp_path / "slow_stages.py").write_text(STAGES)
    monkeypatch.syspath_prepend(tmp_path)
    bbnd.set_threads(3)
    yield [f"slow_stages:{name}" for name in ("first", "second", "third")]
    bbnd.set_threads(None)


def miss_the_cache():
    scope = {"__name__": "bbnd.in_no_file"}
    exec("def answer():\n    return 42", scope)
    assert kernel(scope["answer"])() == 42


def process_of(note):
    deadline = time.monotonic() + 60
    while not (note.exists() and note.read_text()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return int(note.read_text())


@pytest.mark.skipif(os.name != "posix", reason="asks after processes with a signal")
def test_a_miss_starts_a_stage_on_each_spare_core_and_none_outlives_the_job(stages, tmp_path):
    with pytest.raises(KeyError), ahead.compiling_ahead(*stages):
        miss_the_cache()
        helpers = [process_of(tmp_path / name) for name in ("first", "second")]
        raise KeyError
    assert not (tmp_path / "third").exists()
    for helper in helpers:
        with pytest.raises(ProcessLookupError):
            os.kill(helper, 0)


def test_only_the_first_miss_starts_anything_and_a_refusal_is_harmless(stages, monkeypatch):
    asked = []

    def refuse(stage):
        asked.append(stage)
        raise BlockingIOError

    monkeypatch.setattr(ahead, "_start", refuse)
    with ahead.compiling_ahead(*stages):
        assert asked == []
        miss_the_cache()
        miss_the_cache()
    assert asked == stages[:1]


def test_the_stages_compile_what_a_real_job_needs():
    def signatures(*stage):
        return set(json.loads(subprocess.check_output([sys.executable, "-c", AUDIT, *stage])))

    needed = signatures()
    for stage, heaviest in zip(LATER_STAGES["detect"], ["sources_among", "best_parts"], strict=True):
        made = signatures(stage)
        assert any(own.startswith(heaviest) for own in made) and made <= needed
