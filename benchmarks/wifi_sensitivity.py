"""Adds noise to real 802.11 captures, and finds the SNR that ours and a textbook receiver need.

    python benchmarks/wifi_sensitivity.py FOLDER

The folder holds captures and their `expected.json`. Both receivers get the same samples. The SNR
is the mean power of a capture's data frames over that of the added noise, in all 20 MHz. Only the
data frames count: acknowledgements come at another rate and level, and would blur the threshold.

Its figures are in docs/measured/wifi-sensitivity.csv.
"""

import json
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import wifi_least_squares
from gnuradio.stbc import wifi
from wifi_least_squares import Header

LEGACY_RATES = [6, 9, 12, 18, 24, 36, 48, 54]
LONGEST_ACKNOWLEDGEMENT = 32
START_TOLERANCE = 16
DRAWS = 40
STEP_DB = 0.5


class Expected(NamedTuple):
    start: int
    header: Header
    fcs: bytes


class Capture(NamedTuple):
    samples: np.ndarray
    frames: list[Expected]

    @property
    def data_frames(self) -> list[Expected]:
        return [frame for frame in self.frames if frame.header.length > LONGEST_ACKNOWLEDGEMENT]

    def with_noise(self, snr_db: float, seed: int) -> "Capture":
        spans = [self.samples[max(f.start, 0) :][: f.header.samples] for f in self.data_frames]
        noise_var = np.mean([np.var(span) for span in spans]) * 10 ** (-snr_db / 10)
        noise = np.random.default_rng(seed).normal(0, np.sqrt(noise_var / 2), 2 * len(self.samples))
        return Capture((self.samples + noise.view(complex)).astype(np.complex64), self.frames)


Decoder = Callable[[Capture], int]


def expected_frame(entry: dict[str, Any]) -> Expected:
    kind, length, (fcs,) = entry["kind"].split(), entry["length"], entry["fcs"]
    if kind[0] == "HT":
        header = Header(True, int(kind[1].removeprefix("mcs")), length, "sgi1" in kind)
    else:
        header = Header(False, LEGACY_RATES.index(int(kind[0].removeprefix("L"))), length)
    return Expected(entry["sample"], header, bytes.fromhex(fcs))


def read_captures(folder: Path) -> dict[str, Capture]:
    captures = {}
    for name, entry in json.loads((folder / "expected.json").read_text()).items():
        if name.startswith("wifi/"):
            samples = np.fromfile(folder / name, "<i2").astype(np.float32).view(np.complex64)
            frames = [expected_frame(frame) for frame in entry["frames"]]
            captures[Path(name).stem] = Capture(samples, frames)
    return captures


def receive(samples: np.ndarray) -> list[Any]:
    receiver = wifi.Receiver(1)
    return receiver.push(samples[None]) + receiver.finish()


def find(expected: Expected, frames: Iterable[Any]) -> Any:
    """The received frame with that FCS at that place, or None. Acknowledgements share an FCS."""
    near = (frame for frame in frames if abs(frame.start - expected.start) <= START_TOLERANCE)
    return next((f for f in near if [mpdu[-4:] for mpdu in f.mpdus] == [expected.fcs]), None)


def ours(capture: Capture) -> int:
    frames = receive(capture.samples)
    return sum(find(expected, frames) is not None for expected in capture.data_frames)


def least_squares(capture: Capture) -> int:
    psdus = (
        wifi_least_squares.decode(capture.samples, frame.start, frame.header)
        for frame in capture.data_frames
    )
    return sum(map(wifi_least_squares.fcs_holds, psdus))


def share_decoded(decoder: Decoder, capture: Capture, snr_db: float, draws: int) -> float:
    decoded = sum(decoder(capture.with_noise(snr_db, seed)) for seed in range(draws))
    return decoded / (draws * len(capture.data_frames))


def needed_snr_db(decoder: Decoder, capture: Capture, share: float, draws: int = DRAWS) -> float:
    """Bisects to STEP_DB, and interpolates. Every level scales the same noise."""
    low, high = (-8.0, 0.0), (-8 + 128 * STEP_DB, 1.0)
    while high[0] - low[0] > STEP_DB:
        snr_db = (low[0] + high[0]) / 2
        point = snr_db, share_decoded(decoder, capture, snr_db, draws)
        low, high = (point, high) if point[1] < share else (low, point)
    return float(np.interp(share, [low[1], high[1]], [low[0], high[0]]))


def main(folder: Path) -> None:
    captures = read_captures(folder)
    print("| Capture | 50%: least squares | ours | gain | 90%: least squares | ours | gain |")
    print("|---|---|---|---|---|---|---|")
    for name, capture in captures.items():
        cells = []
        for share in (0.5, 0.9):
            theirs, our = (needed_snr_db(each, capture, share) for each in (least_squares, ours))
            cells += [f"{value:.1f}" for value in (theirs, our, theirs - our)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
