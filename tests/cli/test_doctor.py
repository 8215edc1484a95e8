import os
import sys
from pathlib import Path

from command import stbc
from reference import ROOT

from examples import run_in


def test_registering_shows_the_blocks_to_grc_and_hides_none_of_the_users(monkeypatch):
    home = Path.cwd()
    monkeypatch.delenv("GRC_BLOCKS_PATH")
    monkeypatch.setenv("HOME", str(home))
    (home / ".grc_gnuradio").mkdir()
    (home / ".grc_gnuradio" / "own.block.yml").write_text("id: own\nlabel: Own\nfile_format: 1\n")
    assert "GRC does not find the blocks" in stbc("doctor", status=1, own_process=True).stdout

    shown = stbc("doctor", "--register", own_process=True).stdout
    assert all(word in shown for word in ("Python", "instruction set", "GNU Radio", "MS/s"))
    monkeypatch.delenv("PYTHONPATH")
    compiled = run_in(home, "grcc", "-o", home, ROOT / "examples" / "loopback_2x2.grc", check=True)
    assert f"{home}/.grc_gnuradio{os.linesep}" in compiled.stdout
    assert "packets=200" in run_in(home, sys._base_executable, "loopback_2x2.py").stderr

    (home / ".grc_gnuradio" / "gr-stbc" / "stbc_encoder.block.yml").write_text("id: stbc_encoder")
    assert "another version" in stbc("doctor", status=1, own_process=True).stdout
