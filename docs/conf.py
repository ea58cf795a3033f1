"""The site of `make docs`. Its root is the checkout's, so links work as they do on a forge."""

import re
import shutil
from pathlib import Path
from types import ModuleType

from sphinx.application import Sphinx

import harness

project = html_title = "riemann-harness"
release = harness.__version__
copyright = "the riemann-harness contributors"

root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "reports/README.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
html_theme = "furo"
html_copy_source = False
highlight_language = "none"
myst_heading_anchors = 3
smartquotes = False  # It would turn --option into a dash.

default_role = "literal"
autodoc_typehints = "none"  # The docstrings give the types, with their shapes.
autosummary_generate = False
numpydoc_show_class_members = False


def complete_page(_: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        source[0] += _contents(source[0].partition("\n## Manual\n")[2])
    elif name == "docs/api":
        source[0] += _reference(harness) + _reference(harness.erp)


def _contents(manual: str) -> str:
    """The README's lists of pages become the sidebar."""
    trees = ""
    for part in manual.split("\n### ")[1:]:
        caption = part.partition("\n")[0]
        pages = re.findall(r"^\| \[(.+?)\]\((\S+)\.md\)", part, re.M)
        entries = "".join(f"{title} <{page}>\n" for title, page in pages)
        trees += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"
    return trees


def _reference(package: ModuleType) -> str:
    """A table of the package's exports, and then each one's docstring."""
    exports = {name: getattr(package, name) for name in sorted(package.__all__, key=str.swapcase)}
    names = [name for name, value in exports.items() if callable(value)]
    lines = [
        f".. currentmodule:: {package.__name__}",
        "",
        ".. autosummary::",
        "   :signatures: none",
        "",
    ]
    lines += [f"   {name}" for name in names]
    for name in names:
        kind = "class" if isinstance(exports[name], type) else "function"
        lines += ["", f".. auto{kind}:: {name}"]
    return "\n".join([f"\n## {package.__name__}\n", "```{eval-rst}", *lines, "```\n"])


def add_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete_page)
    app.connect("build-finished", add_index)
