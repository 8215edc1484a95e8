"""Writes docs/reference, unless a public name is undocumented."""

import sys

from .pages import FOLDER, make_pages

pages, faults = make_pages()
if faults:
    sys.exit("\n".join(faults))
for old in FOLDER.glob("*.md"):
    old.unlink()
for name, text in pages.items():
    (FOLDER / name).write_text(text, encoding="utf-8")
