import subprocess
import sys

import pytest

IMPORTS = ["import astropy.io.misc.yaml", "from bbnd.base.notes import Caution"]


@pytest.mark.parametrize("imports", [IMPORTS, IMPORTS[::-1]])
def test_astropy_can_write_a_table_that_holds_a_caution(imports):
    write = "Table({'x': [1]}, meta={'notes': [Caution('Mind.')]}).write(sys.stdout, format='ascii.ecsv')"
    script = "; ".join([*imports, "import sys", "from astropy.table import Table", write])
    assert "[Mind.]" in subprocess.check_output([sys.executable, "-c", script], text=True)
