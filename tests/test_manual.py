"""Every example in the README, the docs and the docstrings runs, and so does every notebook."""

import doctest
import inspect
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient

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


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_the_notebooks_run_in_jupyter_and_draw(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # which the commands set
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "1")  # this environment's kernel, not the user's
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, startup_timeout=180).execute(cwd="notebooks")
    assert any("image/png" in output.get("data", ()) for cell in notebook.cells for output in cell.get("outputs", ()))


@pytest.mark.parametrize("name", bbnd.__all__)
def test_the_docstrings_examples_print_what_they_say(name):
    thing, runner = getattr(bbnd, name), doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(thing):
        runner.run(example)
    assert runner.failures == 0
    assert runner.tries > 0 or inspect.isclass(thing)
