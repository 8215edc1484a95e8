"""Does the exercises as the page says, and compares the results with those that it prints."""

import re
import shlex
import shutil
import sys
from decimal import Decimal
from typing import NamedTuple

import pytest
from closed_forms import combined_ber, zero_forcing_ber
from reference import ROOT, assert_rate, outside_data

from examples import compile_examples, drive, run_in

PAGE = (ROOT / "docs" / "exercises.md").read_text()
EXERCISES = dict(enumerate(re.split(r"^## \d\. ", PAGE, flags=re.M)[1:], 1))
TRIALS = {"own_waveform": 200_000, "lab_comparison": 1000, "lab_2x2": 300}


class Cell(NamedTuple):
    controls: dict  # by their labels in the window
    snr_db: int
    expected: str


def cells(number):
    lines = re.findall(r"^\|(?!-)(.*)\|$", EXERCISES[number], re.M)
    names, *rows = ([text.strip() for text in line.split("|")] for line in lines)
    for row in (dict(zip(names, row, strict=True)) for row in rows):
        controls = {name: text for name, text in row.items() if not name.endswith(" dB")}
        for name in names[len(controls) :]:
            if row[name]:
                yield Cell(controls, int(name.removesuffix(" dB")), row[name])


def rounding_to(text):
    half = 10.0 ** Decimal(text).as_tuple().exponent / 2
    return float(text) - half, float(text) + half


# Each run is a new flowgraph with a seeded source that ends, so its counts never vary.
STUDENT = """
import numpy as np
from gnuradio import blocks
from PyQt5 import Qt

def choose(lab, label, text):
    (name,) = (w for w in lab.findChildren(Qt.QLabel) if w.text() == f"{label}: ")
    box = name.parent().findChild(Qt.QComboBox)
    box.setCurrentIndex([box.itemText(i) for i in range(box.count())].index(text))

def run(controls, snr_db):
    np.random.seed(seed)
    lab, curve = type(graph)(**options), controls.pop("Curve", None)
    graphs.append(lab)  # a window must not be collected while Qt refreshes it
    link = curve.partition(":")[0] + "_" if curve else ""
    for label, text in controls.items():
        choose(lab, label, text)
    lab._snr_db_win.findChild(Qt.QDoubleSpinBox).setValue(snr_db)
    if hasattr(lab, "encoder"):
        lab.throttle.set_sample_rate(1e9), lab.disconnect(lab.source, lab.throttle)
        lab.connect(lab.source, blocks.head(1, trials * lab.encoder._scheme.n_bits), lab.throttle)
    else:
        lab.clock.set_period(1000)  # for the other links
        sender = getattr(lab, f"{link}tx" if link else "transmitter")
        lab.msg_disconnect(lab.packets, "pdus", sender, "pdus")
        sender.feed([np.random.bytes(size) for _ in range(trials)])
    counter = getattr(lab, f"{link}errors")
    lab.start()
    until(lambda: counter.counts["packets"] == trials)
    lab.stop(), lab.wait()
    (point,) = (p for p in lab.curve.points() if p["label"].startswith(curve or ""))
    assert point["snr_db"] == snr_db
    return counter.counts

graph.stop(), graph.wait()
result = [run(controls, snr_db) for controls, snr_db, _ in cells]
"""


def do(number, folder, seed=0, times=1):
    """What the lab counts for each cell of the exercise's table."""
    name = re.search(r"`(\w+)\.grc`", EXERCISES[number])[1]
    options = dict(re.findall(r"`(scheme)` to `(\w+)`", EXERCISES[number]))
    size = re.search(r"minsize: '(\d+)'|$", (ROOT / "examples" / f"{name}.grc").read_text())[1]
    given = [[*map(tuple, cells(number))], options, int(size or 0), times * TRIALS[name], seed]
    return drive(folder, {name: options}, f"cells, options, size, trials, seed = {given}{STUDENT}")


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exercises")
    compile_examples([ROOT / "examples" / f"{name}.grc" for name in TRIALS], folder)
    return folder


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_the_lab_gives_the_expected_rates(number, compiled):
    column = re.search(r"\*\*(.*)\*\*", EXERCISES[number])[1]
    results = do(number, compiled)
    assert len(results) >= 4
    for cell, counts in zip(cells(number), results, strict=True):
        # A block's bits fail together. Its share of wrong ones varies less than one bit does.
        shares = counts["bit_errors"] * counts["packets"] / counts["bits"]
        errors = {"Error rate": counts["packet_errors"], "Bit error rate": shares}[column]
        assert_rate(errors, counts["packets"], *rounding_to(cell.expected))


def test_the_expected_rates_are_the_closed_forms():
    paths = {"None": 4, "TX 1": 2, "TX 1, RX 1": 1}
    pairs = [
        (cell, combined_ber(paths[cell.controls["Antennas off"]], 10 ** (cell.snr_db / 10) / 4))
        for cell in cells(1)
    ]
    zero_forcing = [cell for cell in cells(2) if cell.controls == {"Detector": "zf"}]
    pairs += [(cell, zero_forcing_ber("vblast", cell.snr_db, 2)) for cell in zero_forcing]
    assert len(pairs) == 11
    assert [float(cell.expected) for cell, _ in pairs] == [float(f"{p:.2g}") for _, p in pairs]


def test_the_lte_recording_prints_what_the_readme_shows(tmp_path):
    readme = (ROOT / "README.md").read_text()
    recording, copy = re.search(r"/(\S+\.bin) > (\S+)", readme).groups()
    shutil.copy(outside_data(f"captures/lte/{recording}"), tmp_path / copy)
    program, *words = shlex.split(re.search(r"^\./dev run python (.*)", readme, re.M)[1])
    done = run_in(tmp_path, sys.executable, ROOT / program, *words)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(re.search(r"```text\n(.*?)```", readme, re.S)[1])
