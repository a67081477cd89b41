import shutil
import subprocess
import sys
from pathlib import Path

import bbnd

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
