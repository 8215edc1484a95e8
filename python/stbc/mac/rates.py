"""Chooses the scheme and the outer code of each packet.

The peer reports its channel's eigenmodes. They give each mode a margin over the SNR that it needs,
and so a chance of arriving. A report is stale by the time it is used, so the chances are averaged
over the last few. Real radios fall short of the model by some decibels, and also lose packets
whatever their mode. Both amounts are inferred from the losses seen, on a grid of hypotheses.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .. import schemes
from ..fec import outer_code
from ..fec.base import OuterCode
from ..fec.outer import link_code
from ..phy import Report
from ..phy.waveform import Waveform
from ..schemes import Scheme
from .frames import DATA_OVERHEAD

AUTO = "auto"

_MOST_EIGENMODES, _LOWEST_DB, _STEPS_PER_DB = 4, -10, 4

# By the antennas: a code that sends one stream, and if there is room one that sends two.
_CODES = {1: ("vblast_1",), 2: ("alamouti", "golden"), 4: ("ostbc34_4", "a4")}
_ALPHABETS = {"qam4": 2, "qam16": 4, "qam64": 6, "qam256": 8}
_FECS = ("ldpc:1/2", "ldpc:2/3", "ldpc:3/4", "ldpc:5/6")

# From capacity to where half the packets arrive, as measured on this receiver: a base, more for
# each bit of the alphabet, and more for some codes.
_GAP_DB, _GAP_DB_PER_BIT, _GAP_DB_OF_CODE = 1.3, 0.3, {"ostbc34_4": -1.2, "a4": 2}
_SLOPE_DB = 0.35  # of the logistic curve about that point
_REPORTS_KEPT, _PACKETS_KEPT = 25, 300

_SHORTFALLS_DB = np.arange(-6, 20.1, 0.5)
_OTHER_LOSSES = np.array([0.005, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7])[:, None]
_LOG_PRIOR = -np.abs(_SHORTFALLS_DB) / 1.5 - np.arange(len(_OTHER_LOSSES))[:, None]

_HOPE = 0.2  # the quantile of the shortfall that is assumed
_HOPELESS_COPIES = 20

_COMBINING_STEPS = 6  # of those shortfalls, that a second copy gains
_COMBINING_BONUS = 1.3  # a repeat adds to the failed copy only if it has the same outer code


class Mode(NamedTuple):
    scheme: Scheme
    fec: OuterCode

    def __str__(self) -> str:
        return f"{self.scheme} {self.fec}"


def feedback_on(report: Report) -> bytes:
    """Each eigenmode's SNR, strongest first. The mean over the band keeps the capacity."""
    if (channel := report.channel) is None or not np.isfinite(channel).all() or not channel.any():
        return b""
    gains = np.linalg.svd(channel.astype(complex), compute_uv=False) ** 2
    snr = gains * (channel.shape[1] * 10 ** (report.snr_db / 10) / gains.sum(axis=1).mean())
    mean = np.expm1(np.log1p(snr).mean(axis=0))[:_MOST_EIGENMODES]
    steps = (10 * np.log10(np.maximum(mean, 1e-9)) - _LOWEST_DB) * _STEPS_PER_DB
    return steps.round().clip(1, 255).astype(np.uint8).tobytes()


def _needed_db(code: str, alphabet: str, fec: OuterCode) -> float:
    bits = _ALPHABETS[alphabet]
    gap = _GAP_DB + _GAP_DB_PER_BIT * bits + _GAP_DB_OF_CODE.get(code, 0)
    return 10 * math.log10(2 ** (bits * fec.rate) - 1) + gap


class Rates:
    """Always the same mode.

    Attributes:
        control: the mode of frames other than data.
        used: how many data packets each mode has carried.
    """

    def __init__(self, n_tx: int, modes: Sequence[Mode]) -> None:
        code = _CODES.get(n_tx, _CODES[2])[0]
        self.control = Mode(schemes.scheme(f"{code}:qam4"), outer_code("1/2"))
        self.modes = list(modes)
        self.latest = self.modes[0]
        self.used: Counter[Mode] = Counter()

    def choose(self, length: int, failed: Mode | None) -> Mode:
        """For a payload of `length` bytes, whose last copy had the mode `failed`."""
        self.latest = self.modes[self._best(length, failed)]
        self.used[self.latest] += 1
        return self.latest

    def learn(self, feedback: bytes, fates: list[tuple[Mode | None, bool]]) -> None:
        """From the peer's feedback, which may be none, and whether first copies arrived."""

    def _best(self, length: int, failed: Mode | None) -> int:
        return 0


class AdaptiveRates(Rates):
    def __init__(self, n_tx: int, waveform: Waveform, idle_samples: float) -> None:
        codes = _CODES[n_tx]
        choices = list(itertools.product(codes, _ALPHABETS, map(outer_code, _FECS)))
        modes = [Mode(schemes.scheme(code, alphabet), fec) for code, alphabet, fec in choices]
        super().__init__(n_tx, modes)
        self._index = {mode: index for index, mode in enumerate(modes)}
        self._code = np.array([codes.index(code) for code, _, _ in choices])
        self._fec = np.array([mode.fec.number for mode in modes])
        self._needed_db = np.array(list(itertools.starmap(_needed_db, choices)))
        self._samples = lru_cache(maxsize=256)(_Airtime(modes, waveform, idle_samples))
        self._reports = 0
        self._chances = np.zeros((len(modes), len(_SHORTFALLS_DB)))
        self._evidence = np.zeros((len(codes), *_LOG_PRIOR.shape))
        self._copies = np.full(len(modes), np.inf)

    def learn(self, feedback: bytes, fates: list[tuple[Mode | None, bool]]) -> None:
        if channel_db := [level / _STEPS_PER_DB + _LOWEST_DB for level in feedback if level]:
            self._reports = min(self._reports + 1, _REPORTS_KEPT)
            margins = self._margins_db(10 ** (np.array(channel_db) / 10))
            chances = (1 + np.tanh((margins[:, None] - _SHORTFALLS_DB) / (2 * _SLOPE_DB))) / 2
            self._chances += (chances - self._chances) / self._reports
        self._evidence *= math.exp(-len(fates) / _PACKETS_KEPT)
        for (mode, has_arrived), count in Counter(fates).items():
            if mode is not None and self._reports:
                index = self._index[mode]
                chance = (1 - _OTHER_LOSSES) * np.maximum(self._chances[index], 1e-3)
                likelihood = chance if has_arrived else 1 - chance
                self._evidence[self._code[index]] += count * np.log(likelihood)
        self._copies = self._expected_copies()

    def _expected_copies(self) -> np.ndarray:
        """Of a packet in each mode. Hoping for a small shortfall makes it try faster ones."""
        log_belief = self._evidence + _LOG_PRIOR
        belief = np.exp(log_belief - log_belief.max(axis=(1, 2), keepdims=True)).sum(axis=1)
        share = belief.cumsum(axis=1) / belief.sum(axis=1, keepdims=True)
        hoped = (share >= _HOPE).argmax(axis=1)[self._code]
        modes = np.arange(len(self.modes))
        first = self._chances[modes, hoped]
        second = np.maximum(self._chances[modes, np.maximum(hoped - _COMBINING_STEPS, 0)], 1e-6)
        return 2 - first + (1 - second) / second

    def _margins_db(self, eigenmodes: np.ndarray) -> np.ndarray:
        """One stream gathers the power of all eigenmodes. Two share their capacity."""
        shared = np.expm1(np.log1p(eigenmodes[:2]).mean()) if len(eigenmodes) > 1 else 1e-9
        snr = np.array([eigenmodes.sum(), shared])
        return 10 * np.log10(snr[self._code]) - self._needed_db

    def _best(self, length: int, failed: Mode | None) -> int:
        if self._copies.min() > _HOPELESS_COPIES:
            return 0
        goodput = 1 / (self._copies * self._samples(length))
        if failed is not None:
            goodput = np.where(self._fec == failed.fec.number, _COMBINING_BONUS * goodput, goodput)
        return int(goodput.argmax())


class _Airtime:
    """Samples from one burst to the next in each mode, as a line through two exact lengths."""

    def __init__(self, modes: list[Mode], waveform: Waveform, idle_samples: float) -> None:
        self._lengths = 100, 1500 + DATA_OVERHEAD
        self._short, self._long = (
            np.array([waveform.plan(*mode, length).samples + idle_samples for mode in modes])
            for length in self._lengths
        )

    def __call__(self, length: int) -> np.ndarray:
        share = max(0, length + DATA_OVERHEAD - self._lengths[0]) / np.ptp(self._lengths)
        return self._short + share * (self._long - self._short)


def antennas_for(scheme: Scheme | str, n_tx: int | None) -> int:
    """Those that are given, or else the usual number."""
    return (2 if scheme == AUTO else schemes.scheme(scheme).n_tx) if n_tx is None else n_tx


def require_auto_fits(n_tx: int, fec: Any) -> None:
    if n_tx not in _CODES:
        raise ValueError(f"scheme auto takes 1, 2 or 4 transmit antennas, got {n_tx}")
    if fec != "none":
        raise ValueError(f"scheme auto chooses the outer code too, so leave out fec {fec}")


def rates_for(
    n_tx: int, scheme: Scheme | str, fec: Any, form: dict[str, Any], idle_samples: float
) -> Rates:
    """`form` has the fields of a `Waveform`, and `idle_samples` lie between bursts."""
    if scheme != AUTO:
        return Rates(n_tx, [Mode(schemes.scheme(scheme), link_code(fec))])
    require_auto_fits(n_tx, fec)
    return AdaptiveRates(n_tx, Waveform.of(outer_code(_FECS[0]), **form), idle_samples)
