"""A user's detector and outer code in the packet path and in the commands that use it."""

import contextlib
import csv
import hashlib
import json
from pathlib import Path

import numpy as np
import own_parts as own
import pytest
from air import delivered, over_the_air, receive
from air_format import S, burst, payload_words
from command import stbc as command
from gnuradio import stbc
from gnuradio.stbc.phy import Receiver, Transmitter
from radios import needs_simulated_usrp, simulated

CONTENT = bytes(range(256)) * 4


def bursts(rng, payloads, *arguments, snr_db=30):
    transmitter = Transmitter(2, *arguments)
    return over_the_air(rng, np.hstack([transmitter.burst(p) for p in payloads]), snr_db)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("fec", "snr_db"), [("none", 14), ("1/2", 5)])
def test_own_ml_decodes_what_ours_does_good_or_bad(fec, snr_db, threads, rng):
    samples = bursts(rng, [rng.bytes(200) for _ in range(20)], "golden", fec, snr_db=snr_db)
    ours = receive(samples, "ml,clip=1000")
    theirs = receive(samples, own.SoftBruteForce, threads=threads)
    assert {report.status for report in ours} == {"ok", "bad_crc"}
    assert [report.payload for report in theirs] == [report.payload for report in ours]
    assert {report.detector for report in theirs} == {"SoftBruteForce"}


def test_a_detector_without_llrs_still_feeds_an_outer_code(rng):
    assert delivered(receive(bursts(rng, [CONTENT], "golden", "1/2"), own.BruteForce)) == [CONTENT]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_fault_costs_only_its_packet(threads, rng, caplog):
    class Once(own.BruteForce):
        calls = 0

        def decode(self, y, h, noise_var):
            self.calls += 1
            return None if self.calls == 2 else super().decode(y, h, noise_var)

    reports = receive(bursts(rng, [b"a", b"b", b"c"]), Once, threads=threads)
    assert [report.status for report in reports] == ["ok", "unsupported", "ok"]
    assert reports[1].reason.startswith("detector Once must return") and "Once" in caplog.text


def test_llrs_that_are_nan_are_refused_and_infinite_ones_are_certain(rng):
    class Scaled(own.SoftBruteForce):
        def llr(self, y, h, noise_var):
            return super().llr(y, h, noise_var) * factor

    samples, factor = bursts(rng, [CONTENT], "golden", "1/2"), np.inf
    assert delivered(receive(samples, Scaled)) == [CONTENT]
    factor = np.nan
    assert "Scaled must return from llr" in receive(samples, Scaled)[0].reason


def test_ml_never_stands_in_for_own_detector(rng):
    class Unmade(own.BruteForce):
        def __init__(self, scheme):
            raise NotImplementedError(scheme)

    (report,) = receive(bursts(rng, [b"a"]), Unmade)
    assert (report.status, report.payload) == ("unsupported", None)
    assert "Unmade" in report.reason and "NotImplementedError: golden:qam4" in report.reason


def test_own_outer_code_is_sent_as_documented(rng):
    code, scheme, payload = own.Thrice(), stbc.scheme("golden"), rng.bytes(77)
    probes = np.unpackbits(np.frombuffer(hashlib.shake_256(b"").digest(20), np.uint8))
    text = b"5,15," + np.packbits(code.encode(probes.reshape(32, 5))).tobytes()
    fingerprint = int(hashlib.sha256(text).hexdigest()[:7], 16)

    def encode(bits):
        return code.encode(np.r_[bits, S[: -len(bits) % 5]].reshape(-1, 5)).ravel()

    header = (2, 76, 0, 7, 1, 1, fingerprint, 1, 1, 0, 0)
    expected = burst(header, payload_words(scheme, payload, 0, encode, 48))
    assert np.allclose(Transmitter(2, scheme, code, padding=0).burst(payload), expected, atol=1e-5)


@pytest.mark.parametrize("scheme", ["golden", "gcrs_4_2", [[[1, 0], [0, 1]], [[0, 1j], [1, 0]]]])
def test_the_fingerprint_picks_the_outer_code(scheme, rng):
    scheme = stbc.scheme(scheme)
    samples = np.hstack([bursts(rng, [b"abc"], scheme, fec) for fec in (own.Thrice, own.Stutter)])
    both = receive(samples, codes=["mine.py:Stutter", own.Thrice, scheme.code])
    assert [(r.payload, r.fec) for r in both] == [(b"abc", "Thrice"), (b"abc", "Stutter")]
    assert {report.scheme for report in both} == {str(scheme)}
    for codes in [scheme.code], [scheme.code, own.Stutter]:
        first = receive(samples, codes=codes)[0]
        assert first.status == "unsupported" and "own outer code" in first.reason


def test_each_end_may_have_its_own_decoder(rng):
    class FirstCopy(own.Thrice):
        def decode(self, llr):
            return llr[:, :5] > 0

    samples = bursts(rng, [CONTENT], "golden", own.Thrice)
    assert delivered(receive(samples, codes=FirstCopy)) == [CONTENT]


def test_a_file_is_sent_and_received_with_own_parts():
    Path("sent").write_bytes(CONTENT)
    fec, detector = ["--fec", "mine.py:Thrice"], ["--detector", "mine.py:SoftBruteForce"]
    command("tx", "sent", "--iq", "air.sigmf-meta", *fec)
    rx = ["rx", "--iq", "air.sigmf-meta", "-o", "got"]
    assert "own outer code" in command(*rx, status=1).stderr
    assert "FILE.py:Name" in command(*rx, "--fec", "mine.py", status=2).stderr
    assert "Raises" in command(*rx, *fec, "--detector", "mine.py:Raises", status=1).stderr
    command(*rx, *fec, *detector, "--log", "log.csv")
    rows = csv.DictReader(Path("log.csv").read_text().splitlines())  # a piece, and its repair
    assert [(row["fec"], row["detector"]) for row in rows] == [("Thrice", "SoftBruteForce")] * 2
    command("loopback", "sent", "-o", "copy", *fec, *detector)
    assert Path("got").read_bytes() == Path("copy").read_bytes() == CONTENT
    failed = command("loopback", "sent", "-o", "none", "--detector", "mine.py:Flat", status=1)
    assert "Flat must return" in failed.stderr


@needs_simulated_usrp
def test_a_measurement_with_own_parts_and_its_recording():
    radio, own_parts = simulated(), {"fec": "mine.py:Thrice", "fading": "mine.py:rayleigh"}
    rows = stbc.measure(
        "golden",
        [own.SoftBruteForce, "ml"],
        tx_usrp=radio,
        rx_usrp=radio,
        frequency=2.45e9,
        packets=10,
        packet_bytes=50,
        record="air",
        **own_parts,
    )
    assert rows.complete and [row["detector"] for row in rows] == ["SoftBruteForce", "ml"]
    assert {(row["packets"], row["fec"]) for row in rows} == {(10, "Thrice")}
    assert rows[0]["bit_errors"] == rows[1]["bit_errors"]

    again = ["measure", "--iq", "air.sigmf-meta", "-o", "again.csv"]
    assert "repeat its --fec" in command(*again, status=2).stderr
    again += ["--fec", "mine.py:Thrice", "--detector"]
    assert "no luck" in command(*again, "mine.py:Raises", status=2).stderr
    assert not Path("again.csv").exists()
    command(*again, "mine.py:SoftBruteForce")
    (row,) = csv.DictReader(Path("again.csv").read_text().splitlines())
    assert (row["detector"], int(row["bits"])) == ("SoftBruteForce", rows[0]["bits"])

    Path("trap.py").write_text("open('sprung', 'w')\n")
    notes = Path("air.sigmf-meta").read_text()
    for name in "Thrice", "rayleigh", "golden:qam4":
        assert json.dumps(name) in notes
        Path("air.sigmf-meta").write_text(notes.replace(json.dumps(name), '"trap.py:Name"'))
        fec = None if name == "Thrice" else own.Thrice
        with contextlib.suppress(ValueError):
            stbc.measure(iq="air.sigmf-meta", fec=fec)
        assert not Path("sprung").exists()


def test_configure_takes_own_detector_and_keeps_the_old_one_if_it_cannot(rng):
    receiver, samples = Receiver(), bursts(rng, [b"a"])
    receiver.configure("mine.py:BruteForce")
    with pytest.raises(ValueError, match="defines no Missing"):
        receiver.configure("mine.py:Missing")
    assert [report.detector for report in receiver.push(samples)] == ["BruteForce"]
