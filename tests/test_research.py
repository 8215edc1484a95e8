"""The worked piece of research runs in its quick form, and finds what the manual says."""

import csv
import runpy
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import stbc
from radios import needs_simulated_usrp
from reference import ROOT

SCRIPT = ROOT / "examples" / "research.py"


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@needs_simulated_usrp
def test_it_ranks_the_codes_and_resumes(tmp_path):
    def run():
        command = [sys.executable, SCRIPT, tmp_path / "study", "--quick"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=80)
        assert done.returncode == 0, done.stderr
        return done.stdout

    printed, folder = run(), tmp_path / "study"
    gains = [line for line in printed.splitlines() if "coding gain" in line]
    assert len(gains) == 5 and "\n".join(gains) in (ROOT / "docs" / "research.md").read_text()

    rows = rows_of(folder / "codes.csv") + rows_of(folder / "detector.csv")
    at_30 = {(r["scheme"], r["detector"]): r for r in rows if float(r["snr_db"]) == 30}
    order = [(name, "ml") for name in ("golden:qam4", "Ours:qam4", "vblast:qam4,hold=2")]
    for better, worse in zip(order, [*order[1:], ("Ours:qam4", "BitFlipping")], strict=True):
        assert float(at_30[better]["bler_high"]) < float(at_30[worse]["bler_low"])

    measured = rows_of(folder / "air.csv")
    assert len(measured) == 16 and all(row["packets"] == "20" for row in measured)
    assert sum(int(row["packets_lost"]) for row in measured) < 16 * 20 / 2

    (folder / "research.png").unlink()
    assert run() == printed and rows_of(folder / "air.csv") == measured
    assert (folder / "research.png").read_bytes().startswith(b"\x89PNG")


def test_its_detector_stops_where_no_single_flip_helps(rng):
    script = runpy.run_path(str(SCRIPT))
    scheme = script["eighth_root_code"](4 + 1j)
    h, noise = (rng.normal(size=(300, 2, 4)).view(complex) / 2**0.5 for _ in range(2))
    y = h @ scheme.encode(rng.integers(0, 2, (300, 8))) + 0.4 * noise
    bits = stbc.detector(scheme, script["BitFlipping"]).decode(y, h, 0.16)
    found, *flipped = (
        np.linalg.norm(y - h @ scheme.encode(bits ^ flip), axis=(1, 2))
        for flip in np.eye(9, 8, -1, dtype=np.uint8)
    )
    assert np.minimum(found, np.min(flipped, axis=0)) == pytest.approx(found, rel=1e-4)
