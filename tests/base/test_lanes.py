import numpy as np
import pytest

from bbnd.base.compiled import kernel
from bbnd.base.lanes import EXP_RANGE, LANES, exp, greater, lesser, load, log, sqrt, store, total, zeros


@kernel
def tabulate(table):
    whole = zeros()
    for at in range(0, table.shape[1], LANES):
        x, y = load(table, 0, at), load(table, 1, at)
        results = log(x), exp(y), sqrt(x), greater(x, y), lesser(y, 1), (2 - y) * 3 / x + 0.5
        for row in range(len(results)):
            store(table, 2 + row, at, results[row])
        whole += y * y
    return total(whole)


@pytest.mark.parametrize("run", [tabulate, getattr(tabulate, "py_func", tabulate)], ids=["compiled", "in Python"])
def test_lanes_agree_with_numpy_to_single_precision(run, monkeypatch):
    if run is not tabulate:
        for function in log, exp:
            monkeypatch.setitem(globals(), function.__name__, function.py_func)
    table = np.zeros((8, 100 * LANES), np.float32)
    table[0] = np.r_[np.geomspace(1e-30, 1e30, 50 * LANES), np.linspace(0.5, 2, 50 * LANES)]
    table[1] = np.linspace(-40, 40, 100 * LANES)
    x, y = table[:2].astype(float)
    assert run(table) == pytest.approx(y @ y, rel=1e-6)
    truths = np.log(x), np.exp(y.clip(-EXP_RANGE, EXP_RANGE)), x**0.5, np.maximum(x, y), np.minimum(y, 1)
    assert table[2:7] == pytest.approx(np.array(truths), rel=2e-6, abs=0)
    assert table[7] == pytest.approx((2 - y) * 3 / x + 0.5, rel=1e-4)
