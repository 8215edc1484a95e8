"""What a large carrier and clock offset cost, for docs/measured/cheap-crystals.csv.

Each packet is the first of its own recording. It meets the same paths, fractional delay and noise
with the offsets and without, and a bisection finds the SNR that it needs in either case. With the
offsets the receiver also has a DC spur as strong as the signal, which lands on a subcarrier.

The speed is at 35 dB, over that without offsets.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from gnuradio import stbc
from gnuradio.stbc.phy import LINK_POWER, Receiver, Transmitter
from scipy import signal
from workload import median_ratio, seconds_of

# Scheme, outer code and payload bytes.
LINKS = [
    ("alamouti:bpsk", "ldpc:1/2", 100),
    ("golden:qam4", "none", 1500),
    ("golden:qam16", "ldpc:1/2", 1500),
    ("golden:qam64", "ldpc:3/4", 1500),
    ("a4:qam4", "ldpc:1/2", 1500),
]
OFFSETS = [(8.0, 100.0), (-7.7, -100.0)]  # in subcarrier spacings and ppm
PATHS = np.exp(-np.arange(8) / 2) / np.exp(-np.arange(8) / 2).sum()
SPUR = np.sqrt(LINK_POWER) * np.array([[0.6 + 0.8j], [-1]])
FINE = 32


class Arrival:
    """One packet at two antennas, through paths of its own."""

    def __init__(self, transmitter: Transmitter, length: int, rng: np.random.Generator) -> None:
        def gaussian(*shape: int) -> np.ndarray:
            return rng.normal(0, np.sqrt(0.5), (*shape, 2)) @ [1, 1j]

        self.payload = rng.bytes(length)
        burst = transmitter.burst(self.payload)
        taps = gaussian(2, len(burst), len(PATHS)) * np.sqrt(PATHS)
        heard = signal.fftconvolve(burst[None], taps, axes=2).sum(axis=1)
        self._fine = signal.resample_poly(heard, FINE, 1, axis=1, window=_interpolator())
        self._delay, self._noise = rng.random(), np.sqrt(LINK_POWER) * gaussian(*heard.shape)

    def heard(self, spacings: float, ppm: float) -> tuple[np.ndarray, np.ndarray]:
        """The signal, and the noise at an SNR of 0 dB."""
        n = np.arange(self._noise.shape[1])
        times = FINE * (n * (1 + ppm * 1e-6) + self._delay)
        read = [np.interp(times, np.arange(len(row)), row) for row in self._fine]
        turn = np.exp(2j * np.pi * spacings / 64 * n)
        return read * turn + SPUR * (spacings != 0), self._noise * turn

    def needed_snr_db(self, receiver: Receiver, spacings: float = 0, ppm: float = 0) -> float:
        (clean, noise), low, high = self.heard(spacings, ppm), -12.0, 52.0
        while high - low > 0.1:
            middle = (low + high) / 2
            samples = (clean + noise * 10 ** (-middle / 20)).astype(np.complex64)
            reports = receiver.push(samples) + receiver.finish()
            arrives = any(report.ok and report.payload == self.payload for report in reports)
            low, high = (low, middle) if arrives else (middle, high)
        return high


def _interpolator() -> np.ndarray:
    return signal.firwin(64 * FINE + 1, 1 / FINE, window=("kaiser", 8))


def arrivals(scheme: str, fec: str, length: int, count: int) -> Iterator[Arrival]:
    transmitter, rng = Transmitter(stbc.scheme(scheme).n_tx, scheme, fec), np.random.default_rng(0)
    return (Arrival(transmitter, length, rng) for _ in range(count))


def costs_db(link: tuple[str, str, int], count: int) -> np.ndarray:
    """(packets, offsets): how much more SNR each needs."""
    receiver = Receiver(2)
    needs = np.array(
        [
            [packet.needed_snr_db(receiver, *offsets) for offsets in [(0, 0), *OFFSETS]]
            for packet in arrivals(*link, count)
        ]
    )
    return needs[:, 1:] - needs[:, :1]


def speed_ratio(link: tuple[str, str, int], offsets: tuple[float, float]) -> float:
    """With the offsets over without, at 35 dB, where the detector hides least of the cost."""
    packets, receiver = list(arrivals(*link, 200)), Receiver(2)

    def timer(*offsets: float) -> partial[float]:
        parts = (packet.heard(*offsets) for packet in packets)
        samples = np.hstack([x + noise * 10 ** (-35 / 20) for x, noise in parts]).astype("c8")
        return partial(seconds_of, lambda: receiver.push(samples) + receiver.finish())

    return median_ratio(timer(0, 0), timer(*offsets))


if __name__ == "__main__":
    columns = (f"Cost at {spacings:+g} spacings and {ppm:+g} ppm, dB" for spacings, ppm in OFFSETS)
    print(f"| Scheme | Outer code | Bytes | {' | '.join(columns)} | Speed |\n{'|---' * 6}|")
    for link in LINKS:
        costs = costs_db(link, 200).T
        cells = (f"{c.mean():.2f} ± {1.96 * c.std() / np.sqrt(len(c)):.2f}" for c in costs)
        speed = min(speed_ratio(link, offsets) for offsets in OFFSETS)
        print(
            f"| `{link[0]}` | `{link[1]}` | {link[2]} | {' | '.join(cells)} | {speed:.2f} |",
            flush=True,
        )
