import json
import subprocess
import sys
from pathlib import Path

import pytest
from command import stbc


def test_the_catalogue_is_listed():
    listed = stbc("code", own_process=True).stdout.split()
    assert {"golden", "a4", "8x2", "gcrs_N_K"} <= set(listed)


def test_an_exported_code_reports_the_same():
    ours = json.loads(
        stbc("code", "golden", "--json", "--export", "g.mat", "--plot", "g.png").stdout
    )
    again = json.loads(stbc("code", "g.mat", "--json").stdout)
    keys = ("n_tx", "n_slots", "rank", "diversity", "exponent", "min_det")
    assert (
        [ours[key] for key in keys]
        == [again[key] for key in keys]
        == pytest.approx([2, 2, 8, 2, 6, 5**-0.5])
    )
    assert (ours["min_det_exact"], again["min_det_exact"]) == (True, False)
    assert Path("g.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("vblast", "transmit diversity 1"),
        ("golden_rep", "block Delta, pairs 4"),
        ("gcrs_24_18", "at least 49"),
    ],
)
def test_text_report(name, line):
    assert line in " ".join(stbc("code", name).stdout.split())


def test_a_bad_file_gets_one_line():
    Path("bad.txt").write_text("{{1, 0}, {0}}")
    assert stbc("code", "bad.txt", status=2, own_process=True).stderr.count("\n") == 1


def test_importing_starts_no_flowgraph_machinery():
    program = (
        "import sys, gnuradio.stbc; sys.exit('gnuradio.gr' in sys.modules or 'pmt' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], timeout=60).returncode == 0
