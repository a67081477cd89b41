"""What mkdocs does beyond Markdown: run the notebooks into pages, and set formulas as MathML, which needs no script."""

import html
import re
from pathlib import Path
from typing import Any

import nbformat
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from nbclient import NotebookClient
from nbconvert import MarkdownExporter

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: Any) -> Files:
    """Add each notebook, with its output."""
    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        notebook = NotebookClient(nbformat.read(path, as_version=4), timeout=600).execute(cwd=NOTEBOOKS)
        for cell in notebook.cells:
            if cell.cell_type == "code":  # without the progress bars
                cell.outputs = [own for own in cell.outputs if own.get("name") != "stderr"]
        text, made = MarkdownExporter().from_notebook_node(notebook, {"unique_key": path.stem})
        for name, content in {f"{path.stem}.md": text, **made["outputs"]}.items():
            files.append(File.generated(config, f"notebooks/{name}", content=content))
    return files


def on_page_content(content: str, **_: Any) -> str:
    """Set the formulas."""

    def as_mathml(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="inline" if found[1] == "span" else "block")

    return _FORMULA.sub(as_mathml, content)
