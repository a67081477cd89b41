import numba
import numpy as np
import pytest

from bbnd.base.compiled import kernel
from bbnd.base.unsigned import unsigned_kernel, unsigned_step

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs compiled code")


def compiled(decorator, body, **names):
    """Compile from text, which is never cached."""
    exec(f"def function(table, row):\n    {body}", names)
    return decorator(names["function"], **({} if decorator is unsigned_step else {"boundscheck": True}))


def test_items_rows_slices_and_steps_read_as_in_numpy():
    inner = compiled(unsigned_step, "return table[row, 2]")
    body = "table[row, 0] = 100; return table[row][1] + table[-row:, :-1][0, 0] + inner(table, row) + (7, 9)[row]"
    table = np.arange(12).reshape(4, 3)
    assert compiled(unsigned_kernel, body, inner=inner)(table, np.int32(1)) == 4 + 9 + 5 + 9
    assert table[1, 0] == 100


@pytest.mark.parametrize("body", ["return table[row, 0]", "table[row] = 0"])
def test_only_ordinary_kernels_count_from_the_end(body):
    table = np.arange(6).reshape(3, 2)
    with pytest.raises(IndexError):
        compiled(unsigned_kernel, body)(table, -1)
    assert compiled(kernel, body)(table, -1) == 4 or table[2].tolist() == [0, 0]
