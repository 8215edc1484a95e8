"""Counts of different parts that share a name are never added up, or drawn as one curve."""

import functools
import logging
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import own_parts as own
import pytest
from command import stbc as command
from gnuradio import stbc
from matplotlib.figure import Figure
from reference import ROOT, gaussian
from scipy import stats

SMALL = {"scheme": "golden:bpsk", "snr": 4, "errors": 50}
ALL_THREE = SMALL | {"packet_bytes": 20, "errors": 10}


def counts(rows):
    return [[row[name] for name in ("blocks", "block_errors", "bit_errors")] for row in rows]


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def legend(results, **arguments):
    axes = stbc.plot(results, ax=Figure().subplots(), **arguments)
    return [text.get_text() for text in axes.get_legend().get_texts()]


def scaled(rng, n_blocks, n_rx, n_tx, gain):
    return gain * own.rayleigh(rng, n_blocks, n_rx, n_tx)


@pytest.mark.parametrize(
    "own_part",
    [
        {"detector": "mine.py:BruteForce"},
        {"fec": "mine.py:Thrice"},
        {"channel": "mine.py:rayleigh"},
    ],
)
def test_counts_of_changed_source_are_not_mixed(own_part):
    run = ALL_THREE | own_part | {"output": "r.csv"}
    stbc.simulate(**run)
    assert counts(stbc.simulate(**run | {"errors": 30})) == counts(
        stbc.simulate(**run | {"errors": 30, "output": None})
    )
    before = Path("r.csv").read_bytes()
    edit("mine.py", "import sys", "import sys, os")
    with pytest.raises(ValueError, match="its source has changed"):
        stbc.simulate(**run | {"errors": 60})
    assert Path("r.csv").read_bytes() == before


def test_a_change_in_a_module_beside_the_plug_in_counts_too():
    Path("thin.py").write_text("from mine import BruteForce\nclass Thin(BruteForce): pass\n")
    run = [
        "sim",
        "--scheme",
        "golden:bpsk",
        "--snr",
        "4",
        "--detector",
        "thin.py:Thin",
        "-o",
        "r.csv",
    ]
    command(*run)
    command(*run, "--errors", 400)
    edit("mine.py", "argmin(1)", "argmax(1)")
    assert "has changed" in command(*run, "--errors", 800, status=2).stderr


def test_a_script_may_change_its_settings_but_not_its_detector():
    Path("script.py").write_text("""
from gnuradio import stbc
GAIN = 1.0

class Scaled:
    def __init__(self, scheme):
        self.ours = stbc.detector(scheme)

    def decode(self, y, h, noise_var):
        return self.ours.decode(GAIN * y, h, noise_var)

stbc.simulate("golden", 4, Scaled, errors=100, output="r.csv")
""")

    def said_after(old, new):
        edit("script.py", old, new)
        run = [sys.executable, "script.py"]
        return subprocess.run(run, capture_output=True, text=True, timeout=60).stderr

    assert said_after("", "") == said_after("errors=100", "errors=900") == ""
    assert "has changed" in said_after("1.0", "0.5")
    assert said_after("0.5", "1.0") == ""
    assert "has changed" in said_after("GAIN * y", "y / GAIN")


def test_bound_arguments_count_as_source():
    for _ in range(2):
        stbc.simulate(**SMALL, channel=functools.partial(scaled, gain=1), output="r.csv")
    with pytest.raises(ValueError, match="another channel called scaled"):
        stbc.simulate(**SMALL, channel=functools.partial(scaled, gain=2), output="r.csv")


def test_one_name_cannot_stand_for_two_detectors():
    namesake = type("ml", (own.BruteForce,), {})
    with pytest.raises(ValueError, match="two detectors are called ml"):
        stbc.simulate(detector=[namesake, "ml"], **SMALL)
    stbc.simulate(detector="ml", output="r.csv", **SMALL)
    with pytest.raises(ValueError, match="another detector called ml"):
        stbc.simulate(detector=namesake, output="r.csv", **SMALL)


TUNED = """
import numpy as np
import params
from gnuradio import stbc

def channel(rng, n_blocks, n_rx, n_tx):
    return params.GAIN * rng.normal(size=(n_blocks, n_rx, n_tx, 2)) @ [1, 1j]

class Detector:
    def __init__(self, scheme):
        self.cheap = stbc.detector(scheme, "zf")
        self.list = stbc.detector(scheme, f"mmse+kbest,k={params.K}")

    def decode(self, y, h, noise_var):
        chosen = self.cheap if np.max(noise_var) < params.QUIET else self.list
        return chosen.decode(y, h, noise_var)

    def llr(self, y, h, noise_var):
        return self.list.llr(y, h, noise_var).clip(-params.CLIP, params.CLIP)

class Code:
    def __init__(self):
        ldpc = stbc.outer_code(f"ldpc:1/2,n=648,iterations={params.ITERATIONS}")
        self.k, self.n, self.encode, self.decode = ldpc.k, ldpc.n, ldpc.encode, ldpc.decode
"""
PARAMS = {"GAIN": 0.7, "K": 4, "QUIET": 0.001, "CLIP": 8, "ITERATIONS": 20}


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ({"channel": "tuned.py:channel"}, {"GAIN": 0.701}),
        ({"detector": "tuned.py:Detector"}, {"K": 5}),
        ({"detector": "tuned.py:Detector"}, {"QUIET": 0.004}),
        ({"detector": "tuned.py:Detector", "fec": "1/2", "packet_bytes": 20}, {"CLIP": 7.5}),
        ({"fec": "tuned.py:Code", "packet_bytes": 20, "fades": 1}, {"ITERATIONS": 25}),
    ],
)
def test_a_small_change_of_an_imported_constant_is_seen(part, change, monkeypatch):
    monkeypatch.setitem(sys.modules, "params", params := type(sys)("params"))
    vars(params).update(PARAMS)
    Path("tuned.py").write_text(TUNED)
    run = {"scheme": "golden", "snr": 4, "output": "r.csv"} | part
    (first,), (more,) = (stbc.simulate(**run, errors=e, max_blocks=e * 50) for e in (5, 50))
    assert more["blocks"] > first["blocks"]
    vars(params).update(change)
    with pytest.raises(ValueError, match=f"another {next(iter(part))} called"):
        stbc.simulate(**run)


def test_a_bound_object_of_a_library_counts():
    def drawn(rng, n_blocks, n_rx, n_tx, law):
        return law.rvs((n_blocks, n_rx, n_tx), random_state=rng)

    def run(m):
        channel = functools.partial(drawn, law=stats.nakagami(m))
        return counts(stbc.simulate(**SMALL, channel=channel, output="r.csv"))

    assert run(2) == run(2)
    with pytest.raises(ValueError, match="another channel called drawn"):
        run(3)


def test_a_data_file_counts_also_for_a_scheme_that_is_added(rng):
    def stored(rng, n_blocks, n_rx, n_tx):
        return rng.choice(np.load("h.npy"), n_blocks)[:, :n_rx, :n_tx]

    np.save("h.npy", h := gaussian(rng, 5000, 2, 4))
    for scheme in ("golden", "golden", "a4"):
        stbc.simulate(scheme, 4, channel=stored, output="r.csv")
    h[-20:] /= 10
    np.save("h.npy", h)
    for scheme in ("golden", "vblast_3"):
        with pytest.raises(ValueError, match="another channel called stored"):
            stbc.simulate(scheme, 4, "mmse+dfe", rx=2, channel=stored, output="r.csv")


def test_a_detector_may_gain_schemes_but_keeps_its_text():
    for scheme in ("golden:bpsk", "alamouti", "golden:bpsk"):
        stbc.simulate(scheme, 4, "mine.py:BruteForce", output="r.csv")
    edit("mine.py", "import sys", "import sys, os")
    with pytest.raises(ValueError, match="another detector called BruteForce"):
        stbc.simulate("vblast", 4, "mine.py:BruteForce", output="r.csv")


def test_a_plug_in_that_the_probe_cannot_identify_runs_but_does_not_resume():
    class Trained(own.BruteForce):
        def decode(self, y, h, noise_var):
            return {4: super().decode}[round(-10 * np.log10(noise_var))](y, h, noise_var)

    def unseeded(rng, *shape):
        return own.rayleigh(np.random.default_rng(), *shape)

    for part, reason in ({"detector": Trained}, "probe"), ({"channel": unseeded}, "a seed"):
        (row,) = stbc.simulate(**SMALL, **part, output=f"{reason}.csv")
        assert row["block_errors"] >= 50
        with pytest.raises(ValueError, match=reason):
            stbc.simulate(**SMALL, **part, output=f"{reason}.csv")


def test_near_neighbours_of_one_fingerprint_are_told_apart():
    basis = stbc.scheme("silver").code.basis[::-1]
    points = np.array([1, 1j, -1, -0.9j])
    exact = stbc.scheme(basis, points)
    for near in (
        stbc.scheme(basis + 1e-5 * (np.abs(basis) == 0), points),
        stbc.scheme(basis, points + np.array([0, 0, 0, 1e-5])),
    ):
        assert str(near) == str(exact)
        rows = stbc.simulate(exact, 6, output="r.csv")
        with pytest.raises(ValueError, match="another scheme"):
            stbc.simulate(near, 6, output="r.csv")
        assert len(legend(rows + stbc.simulate(near, 8))) == 2


def test_of_format_4_a_code_resumes_and_a_plug_in_only_plots():
    path = shutil.copy(ROOT / "tests" / "fixtures" / "own-4.csv", ".")
    mine = stbc.Code(stbc.scheme("silver").code.basis[::-1], name="Mine")
    before = legend(path)
    assert before == ["BruteForce", "ml"]
    stbc.simulate(mine, "6,8", output=path)
    assert legend(path) == before
    with pytest.raises(ValueError, match="cannot show whether the detector called BruteForce"):
        stbc.simulate(mine, 6, own.BruteForce, output=path)


@pytest.mark.parametrize("snrs", ["6,10", "8,12"])
def test_namesakes_are_curves_of_their_own(snrs):
    def run(snr, gain=1, code="silver", kind=own.BruteForce):
        scheme = stbc.scheme(stbc.Code(stbc.scheme(code).code.basis[::-1], name="Ours"), "bpsk")
        detector = type("Mine", (kind,), {})
        channel = functools.partial(scaled, gain=gain)
        return stbc.simulate(scheme, snr, detector, channel=channel, errors=5)

    class Blind(own.BruteForce):
        def decode(self, y, h, noise_var):
            return super().decode(y, h.real, noise_var)

    first = run("6,10")
    assert legend(first + run(snrs)) == ["Ours:bpsk, Mine"]
    for column, change in (("channel", {"gain": 0.5}), ("detector", {"kind": Blind})):
        expected = [f"{column} #{n}" for n in (1, 2)]
        assert legend(first + run(snrs, **change)) == expected
    assert legend(first + run(snrs, code="golden")) == ["scheme #1", "scheme #2"]


@pytest.mark.long
def test_the_outage_bound_is_not_that_of_a_namesake(caplog):
    strong, weak = (functools.partial(scaled, gain=gain) for gain in (1, 0.5))
    rows = stbc.simulate("golden", "8,12", channel=strong)
    with caplog.at_level(logging.WARNING):
        assert len(legend(rows, outage=True, channel=weak)) == 1
    assert "another scaled" in caplog.text
    assert len(legend(rows, outage=True, channel=strong)) == 2
