import errno
import importlib
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import caching

import bbnd
from bbnd.base.cache import _Store
from bbnd.base.compiled import kernel

CALLEE = "from bbnd.base.compiled import step\n\n@step\ndef answer():\n    return {}\n"
MIDDLE = "from bbnd.base.callee import answer\n"
CALLER = "from bbnd.base.compiled import kernel\nfrom bbnd.base.middle import answer\n\n"
CALLER += "@kernel\ndef ask():\n    return answer()\n"
SCRIPT = "from bbnd.base.caller import ask; print(ask(), sum(ask.stats.cache_hits.values()))"


def test_a_kernel_is_compiled_again_when_a_callee_in_another_file_changes(tmp_path):
    base = tmp_path / "bbnd" / "base"
    shutil.copytree(Path(bbnd.__file__).with_name("base"), base, ignore=shutil.ignore_patterns("__pycache__"))
    (base.parent / "__init__.py").touch()
    (base / "middle.py").write_text(MIDDLE)
    (base / "caller.py").write_text(CALLER)

    def answer_and_hits(answer):
        (base / "callee.py").write_text(CALLEE.format(answer))
        return subprocess.check_output([sys.executable, "-B", "-c", SCRIPT], cwd=tmp_path, text=True).split()

    assert [answer_and_hits(answer) for answer in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """Return a function that compiles a fresh copy of one kernel, as a new process would, and says if it was cached."""
    (path := tmp_path / "lone_kernel.py").write_text("def answer():\n    return 42\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    function = importlib.import_module(path.stem).answer

    def compile_and_run():
        compiled = kernel(function)
        assert compiled() == 42
        return bool(compiled.stats.cache_hits)

    yield compile_and_run
    del sys.modules[path.stem]


def test_a_full_disk_only_keeps_the_code_from_being_cached(ask, monkeypatch):
    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", no_space)
    assert [ask(), ask()] == [False, False]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_that_was_cut_short_is_made_again(ask, tmp_path, suffix):
    ask()
    (file,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert [ask(), ask()] == [False, True]


def test_two_processes_that_save_at_once_never_swap_their_code(tmp_path, monkeypatch):
    store, (one, other) = (
        _Store([str(tmp_path)], "name", "stamp"),
        [((kind,), "processor") for kind in ("int", "float")],
    )
    with monkeypatch.context() as patch:  # neither sees what the other has saved
        patch.setattr(caching.IndexDataCacheFile, "_load_index", lambda self: {})
        store.save(one, "for integers")
        store.save(other, "for floats")
    assert [store.load(one), store.load(other)] == ["for integers", "for floats"]


def test_code_is_found_in_a_folder_that_has_become_read_only(ask, tmp_path, monkeypatch):
    ask()
    make = tempfile.TemporaryFile

    def refuse_beside_the_source(dir):
        if Path(dir) == tmp_path / "__pycache__":
            raise PermissionError
        return make(dir=dir)

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse_beside_the_source)
    assert ask() and (tmp_path / "home").exists()


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer's signal")
def test_an_interrupt_during_a_kernel_is_an_interrupt():
    @kernel
    def slow(count):
        total = np.zeros(2)
        for number in range(count):
            total[0] += np.sin(number)
        return total, total.copy()

    slow(1)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
            while True:
                slow(10_000_000)
    finally:
        signal.signal(signal.SIGVTALRM, before)
