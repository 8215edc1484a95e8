"""Packets lost when a real Wi-Fi frame lands on them, for docs/measured/short-interference.csv.

    python benchmarks/short_interference.py FOLDER

The folder holds the captures of wifi_sensitivity.py. Each packet meets one whole frame, which
comes through paths of its own, anywhere after the training. Its length is chosen so that the frame
covers 4% of it. The reference knows where the frame lies, and puts zeros there.

The counts are packets lost of 200.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gnuradio import stbc
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.phy import LINK_POWER, Receiver, Report, Transmitter
from scipy import signal
from wifi_sensitivity import read_captures

SHARE = 0.04
WIFI_RATE = 20e6
PATHS = np.exp(-np.arange(8) / 2)


class Case(NamedTuple):
    scheme: str
    fec: str
    snr_db: float
    sir_db: float = -10
    rate: float = 1.25e6
    midamble: int = 0
    speed_kmh: float = 0


CASES = [
    Case("golden:qam16", "ldpc:1/2", 15),
    Case("golden:qam16", "ldpc:1/2", 15, sir_db=0),
    Case("golden:qam16", "ldpc:1/2", 15, sir_db=-30),
    Case("golden:qam16", "ldpc:1/2", 15, rate=20e6),
    Case("golden:qam16", "ldpc:1/2", 16, midamble=16, speed_kmh=30),
    Case("golden:qam16", "1/2", 18),
    Case("golden:qam64", "ldpc:3/4", 28, sir_db=5, rate=20e6),
    Case("a4:qam4", "ldpc:1/2", 9),
]


def frames_at(folder: Path, rate: float) -> list[np.ndarray]:
    """Of unit power, as a radio in their channel hears them. A slow one hears the long frames."""
    frames = [
        capture.samples[frame.start :][: frame.header.samples]
        for capture in read_captures(folder).values()
        for frame in capture.frames
        if frame.start >= 0
    ]
    heard = (signal.resample_poly(frame, 1, round(WIFI_RATE / rate)) for frame in frames)
    return [frame / np.std(frame) for frame in heard if 120 < len(frame) < 700]


def collisions(
    case: Case, frames: list[np.ndarray], count: int
) -> Iterator[tuple[bytes, dict[str, np.ndarray]]]:
    """A payload, and its samples `clean`, `hit` and `blanked`."""
    rng, n_tx = np.random.default_rng(0), stbc.scheme(case.scheme).n_tx
    transmitter = Transmitter(n_tx, case.scheme, case.fec, midamble=case.midamble)
    shortest, longer = (transmitter.burst(bytes(n)).shape[1] for n in (1, 2001))
    air = {"profile": PATHS, "sample_rate": case.rate, "signal_power": LINK_POWER}
    for seed in range(count):
        frame = frames[rng.integers(len(frames))]
        payload = rng.bytes(round(2000 * (len(frame) / SHARE - shortest) / (longer - shortest)))
        channel = Channel(n_tx=n_tx, snr_db=case.snr_db, speed_kmh=case.speed_kmh, seed=seed, **air)
        clean = channel.process(transmitter.burst(payload))
        paths = rng.normal(size=(2, len(PATHS), 2)) @ [1, 1j] * np.sqrt(PATHS)
        other = signal.fftconvolve(frame[None], paths, axes=1)
        other *= np.sqrt(LINK_POWER * 10 ** (-case.sir_db / 10)) / np.std(other)
        start = rng.integers(720 + 160 * n_tx, clean.shape[1] - other.shape[1])
        hit, blanked = clean.copy(), clean.copy()
        hit[:, start : start + other.shape[1]] += other
        blanked[:, start : start + other.shape[1]] = 0
        yield payload, {"clean": clean, "hit": hit, "blanked": blanked}


def receive(case: Case, frames: list[np.ndarray], count: int) -> dict[str, list[Report | None]]:
    """For each kind of samples, each packet's report if it arrived."""
    receiver, arrived = Receiver(2), {}
    for payload, kinds in collisions(case, frames, count):
        for kind, samples in kinds.items():
            reports = receiver.push(samples) + receiver.finish()
            right = (report for report in reports if report.ok and report.payload == payload)
            arrived.setdefault(kind, []).append(next(right, None))
    return arrived


if __name__ == "__main__":
    print(
        "| Scheme | Outer code | MS/s | Midamble, km/h | SNR, dB | SIR, dB | Clean | Hit | Zeros |"
    )
    print("|---" * 9 + "|")
    for case in CASES:
        arrived = receive(case, frames_at(Path(sys.argv[1]), case.rate), 200)
        motion = f"{case.midamble}, {case.speed_kmh:g}" if case.midamble else ""
        cells = f"`{case.scheme}`", f"`{case.fec}`", f"{case.rate / 1e6:g}", motion, *case[2:4]
        lost = (reports.count(None) for reports in arrived.values())
        print(f"| {' | '.join(map(str, (*cells, *lost)))} |", flush=True)
