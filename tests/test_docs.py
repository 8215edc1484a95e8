"""The manual's Python snippets and `stbc` commands run, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest
from command import listening
from gnuradio.stbc import _kernels
from radios import needs_simulated_usrp
from reference import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RADIOS = ROOT / "docs" / "radios.md"
ON_RADIOS = [needs_simulated_usrp, pytest.mark.whole_machine]


def follow(page, folder):
    """A receiver on a radio gets a terminal of its own, and has to end after the next snippet."""
    text, waiting = page.read_text(), []
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists()
    with ExitStack() as terminals:
        snippets = re.findall(r"```(python|sh)(?: file=(\S+))?\n(.*?)```", text, re.S)
        for language, file, snippet in snippets:
            if file:
                (folder / file).write_text(snippet)
            elif language == "python":
                subprocess.run([sys.executable, "-c", snippet], cwd=folder, check=True, timeout=100)
            elif snippet.lstrip().startswith(("stbc rx --usrp", "stbc rx --soapy")):
                words = shlex.split(snippet.replace("\\\n", ""))[1:]
                waiting.append(terminals.enter_context(listening(*words, cwd=folder)))
            elif snippet.lstrip().startswith("stbc "):
                subprocess.run(["sh", "-ec", snippet], cwd=folder, check=True, timeout=100)
                while waiting:
                    said = waiting[-1].communicate(timeout=30)
                    assert waiting.pop().returncode == 0, said


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=ON_RADIOS * (page.stem in ("soapy", "two-way")))
        for page in PAGES
        if page != RADIOS
    ],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_page(page, tmp_path):
    shutil.copy(ROOT / "README.md", tmp_path)
    follow(page, tmp_path)


@needs_simulated_usrp
def test_the_first_transmissions_carry_150_kb_between_two_terminals(tmp_path, rng):
    assert _kernels.instruction_set() == _kernels.instruction_sets()[0] != "plain"
    data = rng.bytes(150_000)
    (tmp_path / "README.md").write_bytes(data)
    follow(RADIOS, tmp_path)
    assert (tmp_path / "copy.md").read_bytes() == (tmp_path / "copy4.md").read_bytes() == data
