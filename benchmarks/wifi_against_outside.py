"""Holds 802.11n's STBC, two streams and LDPC against files that others have published.

    python benchmarks/wifi_against_outside.py MIMO_TRX LIBCRAFTER 802.11AG

The folders are checkouts of joary/mimo_trx, pellegre/libcrafter and my12doom/802.11ag. The tests'
plain sender takes its LDPC matrices from STBC_TEST_DATA. The exit status is 1 on any mismatch.

libcrafter computes its vectors from IEEE 802.11-2020. Those that the manual reports were rebuilt by
its recipe: the frames have its SHA-256 sums, and the table of 48 has its length and agrees where it
was compared.
"""

import csv
import hashlib
import sys
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
import scipy.io.wavfile
from gnuradio.stbc import wifi
from wifi_phase_noise import without_phase_noise

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import wifi_sender as sender

LEVEL = 0.2

# What was checked, on which case, and whether it holds.
Checks = Iterator[tuple[str, str, bool]]


def receive(samples: np.ndarray) -> list[wifi.Frame]:
    receiver = wifi.Receiver(len(samples))
    return receiver.push(samples.astype(np.complex64)) + receiver.finish()


def decodes(samples: np.ndarray, psdu: bytes) -> bool:
    return [frame.psdu for frame in receive(samples)] == [psdu]


def same(ours: np.ndarray, theirs: np.ndarray, tolerance: float) -> bool:
    return ours.shape == theirs.shape and np.abs(ours - theirs).max() < tolerance


def rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def matlab(folder: Path) -> Checks:
    for mcs in (1, 9):
        stem = f"{folder}/data/MCS{mcs}_QPSK_rate1-2"
        theirs = np.array([np.fromfile(f"{stem}_ch{port}.bin", np.complex64) for port in (0, 1)])
        bits = scipy.io.loadmat(f"{stem}_config.mat")["txPSDU"].astype(np.uint8)
        psdu = np.packbits(bits, bitorder="little").tobytes()
        ours = wifi.Transmitter(mcs, stbc=mcs == 1).burst(psdu)
        # MATLAB's window changes the first sample of each symbol.
        plain = [np.delete(burst, np.s_[::80], axis=1) for burst in (ours, theirs)]
        ours, scaled = (burst / burst.std() for burst in plain)
        yield "MATLAB's waveforms, sent", stem, same(ours, scaled, 1e-5)
        yield "MATLAB's waveforms, decoded", stem, decodes(theirs, psdu)


def sent_as_by_the_plain_sender(length: int, mcs: int, stbc: bool) -> bool:
    psdu = np.random.default_rng(length).bytes(length)
    ours = wifi.Transmitter(mcs, stbc, ldpc=True).burst(psdu) / LEVEL
    return same(ours, sender.ht(psdu, mcs, stbc=stbc, ldpc=True), 1e-5)


def rate_matching(folder: Path) -> Checks:
    """No scrambler gives the rows' first 16 bits, so they and we both meet the plain sender."""
    for row in rows(folder / "ldpc-rate-codewords.tsv"):
        length, mcs, group = (int(row[name]) for name in ("length", "mcs", "group"))
        payload, sent = (np.array(list(row[f"{n}_bits"]), int) for n in ("payload", "transmitted"))
        tone_bits, *rate = sender.HT_MODES[mcs]
        code = Fraction(*rate), 52 * tone_bits * group
        words = "several codewords" if sender.ldpc_layout(len(payload), *code)[1] > 1 else "one"
        holds = np.array_equal(sender.ldpc_encode(payload, *code), sent)
        holds &= sent_as_by_the_plain_sender(length, mcs, group == 2)
        yield f"libcrafter's rate matching, {words}", f"{length} bytes, MCS {mcs}, {group}", holds


def whole_frames(folder: Path) -> Checks:
    """Two senders reach one antenna, with or without echoes and a carrier offset, in 8 bits."""
    for row in rows(folder / "ht-stbc-index.tsv"):
        if row["greenfield"] == "1":
            continue
        name, psdu = row["name"], bytes.fromhex(row["psdu_hex"])
        stored = (folder / f"{name}.cs8").read_bytes()
        if hashlib.sha256(stored).hexdigest() != row["sha256"]:
            sys.exit(f"{name}.cs8 is not the file that the index lists")
        theirs = np.frombuffer(stored, np.int8).astype(float)
        yield "libcrafter's STBC frames, decoded", name, decodes(theirs.view(complex)[None], psdu)
        if name.endswith("clean"):
            options = row["ldpc"] == "1", row["guard_samples"] == "8"
            ours = [1, 0.45 + 0.2j] @ wifi.Transmitter(int(row["mcs"]), True, *options).burst(psdu)
            # Their tones keep one level, so the HT-LTF and the data are louder by their four more.
            ours *= 300 / 64 / LEVEL * np.sqrt(np.where(np.arange(len(ours)) < 640, 52, 56))
            ours = np.pad(ours, (37, 64)).view(float).clip(-128, 127)
            yield "libcrafter's STBC frames, sent", name, same(ours, theirs, 0.501)


def drone(folder: Path) -> Checks:
    samples = scipy.io.wavfile.read(folder / "testcases/anafi2.wav")[1] @ [1, 1j]
    (recorded,) = receive(samples[None])
    (frame,) = receive(without_phase_noise(samples, recorded)[None])
    for label, each in (("as recorded", recorded), ("without phase noise", frame)):
        print(f"The drone's frame {label}: {each.status} at try {each.tries}\n")
    holds = frame.stbc and frame.ldpc and frame.status == "ok"
    yield "a drone's frame without its phase noise, decoded", "anafi2.wav", holds


def main(mimo_trx: Path, libcrafter: Path, drones: Path) -> None:
    vectors = libcrafter / "crafter/tests/fixtures/iq"
    checks = [*matlab(mimo_trx), *rate_matching(vectors), *whole_frames(vectors), *drone(drones)]
    held = Counter(kind for kind, _, holds in checks if holds)
    print("| Check | Hold | Of |\n|---|---|---|")
    for kind, count in Counter(kind for kind, _, _ in checks).items():
        print(f"| {kind} | {held[kind]} | {count} |")
    if failed := [f"{kind}: {case}" for kind, case, holds in checks if not holds]:
        sys.exit("\n".join(["mismatches:", *failed]))


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
