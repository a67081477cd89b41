"""Every example in the README, the docs and the docstrings runs, and so does every notebook."""

import doctest
import json
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import bbnd
from bbnd.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def python_in(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands_in(page):
    """The commands that need only our own samples."""
    return re.findall(r"^(?:    )?bbnd (demo\b[^#\n]*|\w+ data/[^#\n]*)", page.read_text(), re.MULTILINE)


@pytest.fixture(autouse=True)
def in_a_copy_of_the_checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", [page for page in PAGES if python_in(page)], ids=lambda page: page.name)
def test_the_python_examples_run(page):
    names = {"__name__": "manual"}
    for example in python_in(page):
        exec(compile(example, page.name, "exec"), names)


@pytest.mark.parametrize("command", sorted({command.strip() for page in PAGES for command in commands_in(page)}))
def test_the_commands_succeed(command):
    assert main(shlex.split(command)) == 0


@pytest.mark.filterwarnings("ignore:.*non-interactive")
@pytest.mark.parametrize("notebook", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda notebook: notebook.name)
def test_the_notebooks_run_and_draw(notebook, monkeypatch):
    monkeypatch.chdir("notebooks")
    names = {"__name__": "notebook"}
    for cell in json.loads(notebook.read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec(compile("".join(cell["source"]), notebook.name, "exec"), names)
    assert plt.get_fignums()


@pytest.mark.parametrize("name", [name for name in bbnd.__all__ if ">>>" in getattr(bbnd, name).__doc__])
def test_the_docstrings_examples_print_what_they_say(name):
    example = doctest.DocTestParser().get_doctest(getattr(bbnd, name).__doc__, {}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
