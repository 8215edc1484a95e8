"""A user's detector, outer code and channel in `stbc.simulate` and `stbc sim`."""

import csv
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import own_parts as own
import pytest
from cluster import start_cluster
from command import stbc as command
from gnuradio import stbc
from reference import assert_rate, transmit
from scipy import special

SMALL = {"scheme": "golden:bpsk", "snr": 4, "errors": 50}
ALL_THREE = SMALL | {"packet_bytes": 20, "errors": 10}


def counts(rows):
    return [[row[name] for name in ("blocks", "block_errors", "bit_errors")] for row in rows]


@pytest.mark.parametrize("form", [own.BruteForce, "mine.py:BruteForce", "own_parts:BruteForce"])
def test_own_ml_counts_what_ours_does(form):
    rows = stbc.simulate(detector=[form, "ml"], workers=2, **SMALL)
    assert [row["detector"] for row in rows] == ["BruteForce", "ml"]
    assert counts(rows[:1]) == counts(rows[1:]) and rows[0]["block_errors"] >= 50


def test_a_detector_is_made_once_for_each_scheme():
    made = []

    class Counted(own.BruteForce):
        def __init__(self, scheme):
            super().__init__(scheme)
            made.append(str(scheme))

    stbc.simulate(["golden:bpsk", "alamouti"], "0,4", Counted, errors=50, workers=2)
    assert sorted(made) == ["alamouti:qam4", "golden:bpsk"]


def test_a_detector_may_write_into_its_arguments():
    class InPlace(own.BruteForce):
        def decode(self, y, h, noise_var):
            bits = super().decode(y, h, noise_var)
            y[:], h[:] = 0, 0
            return bits

    rows = stbc.simulate(detector=[InPlace, "ml"], **ALL_THREE)
    assert counts(rows[:1]) == counts(rows[1:])


def test_own_channel_meets_the_closed_form():
    """Through the identity, each bit of Alamouti 4-QAM is antipodal at Eb/N0 = SNR / 2."""
    (row,) = stbc.simulate("alamouti", 6, channel=own.direct, errors=3000)
    assert row["channel"] == "direct"
    assert_rate(row["bit_errors"], row["bits"], special.erfc((10**0.6 / 2) ** 0.5) / 2)


def test_own_channel_follows_the_seed_and_not_the_workers():
    runs = [
        counts(stbc.simulate("golden", 8, channel=own.rayleigh, errors=2000, seed=s, workers=w))
        for s, w in [(1, 1), (1, 2), (2, 2)]
    ]
    assert runs[0] == runs[1] != runs[2]


def test_own_outer_code_protects_packets_and_sets_the_rate():
    link = {"channel": own.direct, "packet_bytes": 100, "errors": 10**6, "max_blocks": 30_000}
    (bare,), (coded,) = (stbc.simulate("golden", 12, fec=f, **link) for f in ("none", own.Thrice))
    assert bare["per"] > 0.5 and coded["per"] < 0.1
    # 832 bits fill 167 words of 15 bits, and those fill 314 blocks of two slots.
    assert (coded["fec"], coded["bits_per_slot"]) == ("Thrice", pytest.approx(832 / 628))


FAULTS = [
    ("detector", "mine.py:Raises", r"detector Raises .*ZeroDivisionError: no luck \(mine.py, line"),
    ("detector", "mine.py:Exits", "detector Exits .*SystemExit"),
    ("detector", "mine.py:Flat", r"Flat must return .*\(N, n_bits\) = \(\d+, 4\), but .* \(\d+,\)"),
    ("detector", "mine.py:Signs", "Signs must return .* 0 or 1, but returned -1"),
    ("detector", "mine.py:Forgets", "Forgets must return .* but returned None"),
    ("detector", "mine.py:BruteFroce", "defines no BruteFroce.*BruteForce"),
    ("detector", "mine.py", "FILE.py:Name"),
    ("detector", "gone.py:BruteForce", "gone.py:BruteForce cannot be loaded: FileNotFoundError"),
    ("detector", "no_such_module:BruteForce", "No module named 'no_such_module'"),
    ("detector", "mine.py:Thrice", "detector Thrice raised, while being made, TypeError"),
    ("channel", "mine.py:one_matrix", r"channel one_matrix must .*\(n_blocks, n_rx, n_tx\)"),
    ("channel", "mine.py:overflows", "channel overflows must return finite"),
    ("channel", "mine.py", "FILE.py:Name"),
    ("fec", "mine.py:Undecoded", r"outer code Undecoded must return .*\(N, k\)"),
    ("fec", "mine.py:BruteForce", "outer code BruteForce raised, while being made, TypeError"),
]


@pytest.mark.parametrize(("role", "name", "message"), FAULTS)
@pytest.mark.parametrize("settings", [SMALL, ALL_THREE])
def test_a_fault_names_the_plug_in_and_what_was_expected(role, name, message, settings):
    with pytest.raises(ValueError, match=message):
        stbc.simulate(**(ALL_THREE if role == "fec" else settings) | {role: name, "snr": 20})


def test_a_detector_may_refuse_a_scheme_but_a_fault_is_not_skipped(caplog):
    class Fussy(own.BruteForce):
        def __init__(self, scheme):
            super().__init__(scheme)
            if scheme.n_bits > 4:
                raise kind("too many bits")

    run, kind = (["golden:bpsk", "golden"], 4, [Fussy, "ml"]), ValueError
    assert len(stbc.simulate(*run)) == 3 and "skipped: detector Fussy" in caplog.text
    kind = IndexError
    with pytest.raises(ValueError, match=r"Fussy .*IndexError"):
        stbc.simulate(*run)


def test_a_fault_leaves_the_results_whole():
    run = ["sim", "--scheme", "golden:bpsk", "--snr", "4", "-o", "r.csv"]
    command(*run)
    before = Path("r.csv").read_bytes()
    assert "Raises" in command(*run, "--detector", "mine.py:Raises", status=2).stderr
    assert Path("r.csv").read_bytes() == before


def test_a_run_that_a_fault_ended_resumes_to_the_same_counts():
    Path("flaky.py").write_text("""
import os
from mine import BruteForce

class Flaky(BruteForce):
    def decode(self, y, h, noise_var):
        self.calls = getattr(self, "calls", 0) + (abs(noise_var - 0.1) < 1e-6)  # of the run itself
        assert self.calls < 3 or os.path.exists("mended")
        return super().decode(y, h, noise_var)
""")
    run = ["sim", "--scheme", "golden:bpsk", "--snr", "10", "--detector", "flaky.py:Flaky", "-o"]
    command(*run, "r.csv", "--workers", 1, status=2)
    (part,) = csv.DictReader(Path("r.csv").read_text().splitlines())
    Path("mended").touch()
    command(*run, "r.csv")
    (whole,) = csv.DictReader(Path("r.csv").read_text().splitlines())
    assert 0 < int(part["blocks"]) < int(whole["blocks"])
    assert counts([whole]) == [list(map(str, *counts(stbc.simulate("golden:bpsk", 10))))]


def test_a_detector_travels_to_another_process(rng):
    detector = stbc.detector("golden:bpsk", "mine.py:BruteForce")
    Path("mine.py").unlink()
    _, *observed = transmit(rng, detector.scheme, 100, 5)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        bits = pool.submit(detector.decode, *observed).result()
    assert np.array_equal(bits, stbc.detector("golden:bpsk").decode(*observed))


def test_dask_workers_need_no_copy_of_the_code():
    class InNotebook:
        def __init__(self, scheme):
            self.decode = stbc.detector(scheme).decode

    run = ALL_THREE | {"fec": "mine.py:Thrice", "channel": "mine.py:rayleigh"}
    run["detector"] = ["mine.py:SoftBruteForce", InNotebook]
    alone = counts(stbc.simulate(**run))
    with ExitStack() as stack:
        address = start_cluster(stack, cwd="/")[0].scheduler_address
        assert counts(stbc.simulate(**run, scheduler=address)) == alone
        with pytest.raises(ValueError, match=r"detector Raises .*no luck"):
            stbc.simulate(**SMALL, detector="mine.py:Raises", scheduler=address)
