"""The manual's snippets and commands run and print what it shows, and its links lead somewhere."""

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

DOCS = ROOT / "docs"
PAGES = [*sorted([*ROOT.glob("*.md"), *DOCS.glob("*.md")]), DOCS / "reproduced" / "README.md"]
HARDWARE = DOCS / "first-hardware.md"
MARKS = {
    **dict.fromkeys(["soapy", "two-way"], (needs_simulated_usrp, pytest.mark.whole_machine)),
    **dict.fromkeys(["analysis", "experiments", "importance", "motion"], (pytest.mark.long,)),
    **dict.fromkeys(["measuring", "two-radios"], (needs_simulated_usrp, pytest.mark.long)),
    "radios": (needs_simulated_usrp,),
}


def is_printed(line, printed):
    """Numbers may differ, and `...` stands for anything."""
    pattern = re.escape(" ".join(line.split())).replace(re.escape("..."), ".*")
    pattern = re.sub(r"(?<!\w)(\\-)?\d+(\\\.\d+)*", r"-?[0-9.]+", pattern)
    return any(re.fullmatch(pattern, " ".join(real.split())) for real in printed.splitlines())


def follow(page, folder):
    """A receiver on a radio gets a terminal of its own, and has to end after the next snippet."""
    text, waiting, printed = page.read_text(), [], ""
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists()
    with ExitStack() as terminals:
        snippets = re.findall(r"```(python|sh|text printed)(?: file=(\S+))?\n(.*?)```", text, re.S)
        for language, file, snippet in snippets:
            if file:
                (folder / file).write_text(snippet)
            elif language == "text printed":
                for line in snippet.splitlines():
                    assert is_printed(line, printed), f"{line}\nis not in\n{printed}"
            elif language == "python":
                subprocess.run([sys.executable, "-c", snippet], cwd=folder, check=True, timeout=100)
            elif snippet.lstrip().startswith(("stbc rx --usrp", "stbc rx --soapy")):
                words = shlex.split(snippet.replace("\\\n", ""))[1:]
                waiting.append(terminals.enter_context(listening(*words, cwd=folder)))
            elif snippet.lstrip().startswith("stbc "):
                done = subprocess.run(
                    ["sh", "-ec", snippet], cwd=folder, capture_output=True, text=True, timeout=100
                )
                printed = done.stdout + done.stderr
                assert done.returncode == 0, printed
                while waiting:
                    printed += "".join(waiting[-1].communicate(timeout=30))
                    assert waiting.pop().returncode == 0, printed


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=MARKS.get(page.stem, ())) for page in PAGES if page != HARDWARE],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_page(page, tmp_path):
    shutil.copy(ROOT / "README.md", tmp_path)
    follow(page, tmp_path)


def test_printed_lines_are_compared_by_their_words():
    assert is_printed("SNR  24.2 dB, ...", "level 3\nSNR -7 dB, mean")
    assert not is_printed("packets 4 ok", "packets 4 bad")
    assert not is_printed("1 x B210", "1 x B200")


@needs_simulated_usrp
@pytest.mark.whole_machine
def test_the_first_transmissions_carry_150_kb_between_two_terminals(tmp_path, rng):
    assert _kernels.instruction_set() == _kernels.instruction_sets()[0] != "plain"
    data = rng.bytes(150_000)
    (tmp_path / "README.md").write_bytes(data)
    follow(HARDWARE, tmp_path)
    assert (tmp_path / "copy.md").read_bytes() == (tmp_path / "copy4.md").read_bytes() == data
