"""What one radio sends so that another can measure its time and its carrier.

Two noise-like segments, one from each of two antennas, are sent twice. That has no period of an
FFT's size, so a packet receiver takes it for noise.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..phy import LINK_POWER
from ..phy.transmitter import LEAST_GAP, padding_samples

_SEGMENT, _PITCH, _EDGE = 240, 250, 8
_BAND = 0.04, 0.4  # of the rate, to either side
_PEAK = 0.7
_LEAST_MATCH = 0.1  # of the energy that one path explains; noise gives 1 / _SEGMENT
_LEAST_LIKENESS = 0.5  # of the two copies; a beacon that is cut has none
_PATHS = 3  # to either side of the strongest

LENGTH = 4 * _PITCH
ALIAS = 1 / (2 * _PITCH)  # cycles a sample, which turn the second copy once round


class Arrival(NamedTuple):
    start: float  # the place of the first sample that is not padding
    cycles: float  # the carrier's offset, in a sample


def beacon_slot(rate: float) -> float:
    """The seconds by which a beacon delays the bursts after it."""
    return (LENGTH + 2 * padding_samples(rate)) / rate + LEAST_GAP


class Beacon:
    """Each `seed` gives another.

    Attributes:
        burst: (antennas, samples), with `padding` zeros at each end.
    """

    def __init__(self, seed: int, antennas: int, rate: float) -> None:
        tones = np.abs(fft.fftfreq(_SEGMENT))
        phases = np.exp(2j * np.pi * np.random.default_rng(seed).random((2, _SEGMENT)))
        segments = fft.ifft(phases * (tones > _BAND[0]) * (tones < _BAND[1]))
        ramp = np.sin(np.pi / 2 * (np.arange(_EDGE) + 0.5) / _EDGE) ** 2
        segments *= np.concatenate([ramp, np.ones(_SEGMENT - 2 * _EDGE), ramp[::-1]])
        segments /= np.linalg.norm(segments, axis=1, keepdims=True)
        self._segments = segments
        self.padding = padding_samples(rate)
        self.burst = np.zeros((antennas, LENGTH + 2 * self.padding), np.complex64)
        scale = min(math.sqrt(LINK_POWER * _SEGMENT), _PEAK / np.abs(segments).max())
        for part in range(4):
            first = self.padding + part * _PITCH
            self.burst[part % 2 % antennas, first : first + _SEGMENT] = scale * segments[part % 2]

    def find(self, window: np.ndarray, guesses: Iterable[float]) -> Arrival | None:
        """In (antennas, samples). The carrier is the alias nearest to the guess that fits best."""
        window = window - window.mean(axis=1, keepdims=True)
        size, places = fft.next_fast_len(window.shape[1]), window.shape[1] - LENGTH
        spectra = fft.fft(window, size)

        def correlate(cycles: float) -> tuple[float, np.ndarray, np.ndarray]:
            turned = self._segments * np.exp(2j * np.pi * cycles * np.arange(_SEGMENT))
            whole = fft.ifft(fft.fft(turned.astype(np.complex64), size).conj()[:, None] * spectra)
            parts = np.array([whole[p % 2, :, p * _PITCH :][:, :places] for p in range(4)])
            return cycles, parts, np.sum(parts.real**2 + parts.imag**2, axis=(0, 1))

        guess, parts, power = max(map(correlate, guesses), key=lambda tried: tried[2].max())
        at = int(power.argmax())
        if not _PATHS <= at < places - _PATHS:
            return None
        paths = slice(at - _PATHS, at + _PATHS + 1)
        turn = np.vdot(parts[:2, :, paths], parts[2:, :, paths])
        is_there = power[at] > _LEAST_MATCH * np.sum(np.abs(window[:, at : at + LENGTH]) ** 2)
        if not (is_there and 2 * abs(turn) > _LEAST_LIKENESS * power[paths].sum()):
            return None
        cycles = float(np.angle(turn)) / (2 * np.pi) * ALIAS
        return Arrival(
            at + float(np.average(np.arange(-_PATHS, _PATHS + 1), weights=power[paths])),
            guess + math.remainder(cycles - guess, ALIAS),
        )
