"""The manual's Python snippets and `stbc` commands run, and its links lead somewhere."""

import re
import shutil
import subprocess
import sys

import pytest
from reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_page(page, tmp_path):
    text = page.read_text()
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists()
    shutil.copy(ROOT / "README.md", tmp_path)
    for language, snippet in re.findall(r"```(python|sh)\n(.*?)```", text, re.S):
        if language == "python":
            subprocess.run([sys.executable, "-c", snippet], cwd=tmp_path, check=True, timeout=100)
        elif snippet.lstrip().startswith("stbc "):
            subprocess.run(["sh", "-ec", snippet], cwd=tmp_path, check=True, timeout=100)
