"""Rewrite what the docs take from the code: `python -m docs.refresh`.

A `python` block is run, in one namespace for each page. A `text` block right after it holds its
output, and an image right after it its figure. The tests fail if any output is out of date.
"""

import contextlib
import io
import re
import tempfile
from pathlib import Path

import matplotlib
import nbformat
from matplotlib import pyplot
from nbclient import NotebookClient

from docs.reference import api_page

DOCS = Path(__file__).resolve().parent
API, NOTEBOOK = DOCS / "api.md", DOCS / "trial.ipynb"
PAGES = [DOCS.parent / "README.md", *sorted(set(DOCS.glob("*.md")) - {API})]
_EXAMPLE = re.compile(
    r"```python\n(?P<code>.*?)```\n(?:\n```text\n.*?```\n)?(?P<image>\n!\[[^\n]*\]\((?P<path>[^)]*)\))?",
    re.DOTALL,
)


def run_page(page: Path, save_figures: bool = False) -> str:
    """The page with the output that its examples give now."""
    namespace = {"__name__": "__main__"}

    def run(example: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(example["code"], namespace)
        if save_figures and example["image"]:
            pyplot.savefig(page.parent / example["path"], dpi=100)
        pyplot.close("all")
        output = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        shown = f"\n```text\n{output}```\n" if output else ""
        return f"```python\n{example['code']}```\n{shown}{example['image'] or ''}"

    # The examples write documents.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return _EXAMPLE.sub(run, page.read_text("utf-8"))


def run_notebook() -> nbformat.NotebookNode:
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, record_timing=False).execute()
    return notebook


if __name__ == "__main__":
    matplotlib.use("Agg")
    for page in PAGES:
        page.write_text(run_page(page, save_figures=True), "utf-8")
    API.write_text(api_page(), "utf-8")
    nbformat.write(run_notebook(), NOTEBOOK)
