"""How Sphinx turns the README and these Markdown pages into a site. `./dev docs` runs it."""

import re
from typing import Any

project = html_title = "gr-stbc"
extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["*.md", "docs/**.md"]
myst_heading_anchors = 3
html_theme = "furo"
html_show_copyright = False
highlight_language = "text"


def add_contents(app: Any, name: str, source: list[str]) -> None:
    """An index's table of pages is its contents, so a page that none lists gives a warning."""
    if name in ("README", "docs/reference/README"):
        table = re.search(r"^\| (For|Page) \|.*\n(\|.*\n)+", source[0], re.M)[0]
        pages = re.findall(r"\]\(([^)]+)\.md\)", table)
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", *pages, "```\n"])


def setup(app: Any) -> None:
    app.connect("source-read", add_contents)
