import errno
import json
import subprocess
import sys

from bbnd.base import cache

AUDIT = """
import gc, importlib, inspect, json, pkgutil
import bbnd
from bbnd.base.compiled import Callback, Kernel
from bbnd.cli.main import main

assert main(["compile", "--dimensions", "4", "--quiet"]) == 0
modules = [importlib.import_module(own.name) for own in pkgutil.walk_packages(bbnd.__path__, "bbnd.")]
members = [value for module in modules for value in vars(module).values()]
kernels = {own for own in members if isinstance(own, Kernel)}
FORMULA = ["statistics", "columns", "parameters"]
formulas = {own for own in members if inspect.isfunction(own) and list(inspect.signature(own).parameters) == FORMULA}
ready = {own._pyfunc for own in gc.get_objects() if isinstance(own, Callback)}
ready |= {own for own in kernels if own.signatures}
print(json.dumps({f"{own.__module__}.{own.__name__}": own in ready for own in kernels | formulas}))
"""


def test_every_kernel_and_every_model_is_compiled():
    ready = json.loads(subprocess.check_output([sys.executable, "-c", AUDIT]))
    assert {"bbnd.search.graph.merge._sweep", "bbnd.models.counting._poisson_gamma"} <= set(ready)
    assert [name for name in ready if not ready[name]] == []


def test_code_that_could_not_be_kept_is_a_failure(run, monkeypatch):
    monkeypatch.setattr(cache._Cache, "failure", OSError(errno.ENOSPC, "No space left on device"))
    monkeypatch.setattr("bbnd.jobs.rehearsal._series", lambda: None)
    status, out, errors = run("compile")
    assert (status, out, len(errors)) == (1, "", 1)
    assert "No space left on device" in errors[0] and "NUMBA_CACHE_DIR" in errors[0]
