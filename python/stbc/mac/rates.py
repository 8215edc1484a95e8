"""Chooses the scheme, the outer code and the midambles of each packet.

The peer reports its channel's eigenmodes and Doppler shift. They give each mode a margin over the
SNR that it needs, and so a chance of arriving. A report is stale by the time it is used, so the
chances are averaged over the last few, leaving out those from before a jump in the SNR. Real radios
fall short of the model by some decibels, and also lose packets whatever their mode. Both amounts
are inferred from the losses seen, on a grid of hypotheses.
"""

import itertools
import math
from collections import Counter, deque
from collections.abc import Sequence
from functools import lru_cache
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from .. import schemes
from ..fec import outer_code
from ..fec.base import OuterCode
from ..fec.outer import link_code
from ..phy import Report
from ..phy.header import MIDAMBLES
from ..phy.waveform import Waveform
from ..schemes import Scheme
from .frames import DATA_OVERHEAD

AUTO = "auto"

_MOST_EIGENMODES, _LOWEST_DB, _STEPS_PER_DB = 4, -10, 4
_STILLEST, _STEPS_PER_DECADE = 1e-5, 40  # of the Doppler shift, in subcarrier spacings

# By the antennas: codes, and the streams that each sends.
_CODES = {
    1: {"vblast_1": 1},
    2: {"alamouti": 1, "golden": 2, "vblast": 2},
    4: {"ostbc34_4": 1, "a4": 2, "vblast_4": 4},
}
_ALPHABETS = {"qam4": 2, "qam16": 4, "qam64": 6, "qam256": 8}
_FECS = ("ldpc:1/2", "ldpc:2/3", "ldpc:3/4", "ldpc:5/6")

# From capacity to where half the packets arrive, as measured on this receiver: a base, more for
# each bit of the alphabet, and more for some codes.
_GAP_DB, _GAP_DB_PER_BIT = 1.3, 0.3
_GAP_DB_OF_CODE = {"ostbc34_4": -1.2, "a4": 2, "vblast_4": 1}
# V-BLAST leads the Golden code where the outer code is strong enough to collect the diversity.
_VBLAST_GAPS_DB, _VBLAST_QAM4_GAP_DB = dict(zip(_FECS, (-0.2, 0, 0.3, 0.6), strict=True)), 0.3
_SLOPE_DB = 0.35  # of the logistic curve about that point
_REPORTS_KEPT, _PACKETS_KEPT = 25, 300
_MOST_FATES = 10  # that one status counts for, or an outage would pass for a poor radio

# The swing is how far the SNR usually moves while a report goes stale. A jump is several swings.
_STALE_REPORTS = 6
_JUMP_SWINGS, _LEAST_JUMP_DB, _MOST_JUMP_DB, _COLLAPSE_DB = 4, 2, 12, 15
# After one, a repeat that fails would hold up all data for another round trip. So the margins are
# cut while only a small share of the reports is left.
_CAUTION_DB, _CAUTION_SWINGS, _SHARE_LEFT = 3, 3, 1 / 3

# Periods of the Doppler shift that a burst bears: between midambles, and without any at 0 dB.
_PERIODS_BETWEEN, _PERIODS_WITHOUT = 0.28, 0.17
_SHARE_MOVING = 1 / 8  # of the reports. The others' packets were too short or weak to show it.

# From one antenna, a burst that lasts so many periods meets deep fades, and a weak outer code needs
# this much more for each unit of its rate above 1/2.
_PERIODS_FADING, _FADING_DB = 0.15, 8

_SHORTFALLS_DB = np.arange(-6, 20.1, 0.5)
_OTHER_LOSSES = np.array([0.005, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7])[:, None]
_LOG_PRIOR = -np.abs(_SHORTFALLS_DB) / 1.5 - np.arange(len(_OTHER_LOSSES))[:, None]

# Quantiles of the shortfall, which packets assume in turn. The hopeful one tries faster modes.
_QUANTILES = np.array([0.5, 0.5, 0.5, 0.5, 0.15])
_HOPELESS_COPIES = 20

_COMBINING_DB = 3  # that a second copy gains
_COMBINING_BONUS = 1.3  # for a repeat with the outer code of a failed copy that was not hopeless


class Mode(NamedTuple):
    scheme: Scheme
    fec: OuterCode
    midamble: int = 0

    def __str__(self) -> str:
        return f"{self.scheme} {self.fec}" + f" midamble {self.midamble}" * bool(self.midamble)


def feedback_on(report: Report) -> bytes:
    """Each eigenmode's SNR, strongest first, and then the Doppler shift."""
    if (channel := report.channel) is None or not np.isfinite(channel).all() or not channel.any():
        return b""
    gains = np.linalg.svd(channel.astype(complex), compute_uv=False) ** 2
    snr = gains * (channel.shape[1] * 10 ** (report.snr_db / 10) / gains.sum(axis=1).mean())
    mean = np.expm1(np.log1p(snr).mean(axis=0))[:_MOST_EIGENMODES]  # keeps the band's capacity
    steps = (10 * np.log10(np.maximum(mean, 1e-9)) - _LOWEST_DB) * _STEPS_PER_DB
    levels = steps.round().clip(1, 255).astype(np.uint8).tobytes()
    speed = _STEPS_PER_DECADE * math.log10(max(1, (report.doppler or 0) / _STILLEST))
    return levels.ljust(_MOST_EIGENMODES, b"\0") + bytes([round(min(speed, 255))])


def _needed_db(code: str, alphabet: str, fec: str) -> float:
    bits = _ALPHABETS[alphabet]
    gap = _GAP_DB + _GAP_DB_PER_BIT * bits + _GAP_DB_OF_CODE.get(code, 0)
    gap += (_VBLAST_GAPS_DB[fec] + _VBLAST_QAM4_GAP_DB * (bits == 2)) * (code == "vblast")
    return 10 * math.log10(2 ** (bits * outer_code(fec).rate) - 1) + gap


def _chances(margins_db: np.ndarray) -> np.ndarray:
    """The mean over the reports, which are the first axis."""
    return (1 + np.tanh(margins_db / (2 * _SLOPE_DB)).mean(axis=0)) / 2


def _like_the_latest(snrs_db: np.ndarray, margins: np.ndarray) -> tuple[np.ndarray, float]:
    """The margins of the reports that no jump parts from it, and how far to doubt them."""
    moves = np.abs(snrs_db[_STALE_REPORTS:] - snrs_db[:-_STALE_REPORTS])
    swing = median(moves.tolist() or [0])
    jump = min(_LEAST_JUMP_DB + _JUMP_SWINGS * swing, _MOST_JUMP_DB)
    alike = margins[np.abs(snrs_db - snrs_db[-1]) < jump]
    is_unsure = len(alike) < _SHARE_LEFT * len(margins)
    return alike, is_unsure * (_CAUTION_DB + _CAUTION_SWINGS * swing)


class Rates:
    """Always the same mode.

    Attributes:
        control: the mode of frames other than data.
        used: how many data packets each mode has carried.
    """

    def __init__(self, n_tx: int, modes: Sequence[Mode]) -> None:
        code, *_ = _CODES.get(n_tx, _CODES[2])
        self.control = Mode(schemes.scheme(f"{code}:qam4"), outer_code("1/2"), modes[0].midamble)
        self.modes = list(modes)
        self.latest = self.modes[0]
        self.used: Counter[Mode] = Counter()

    def choose(self, length: int, failed: Mode | None) -> Mode:
        """For a payload of `length` bytes, whose last copy had the mode `failed`."""
        self.latest = self._best(length, failed)
        self.used[self.latest] += 1
        return self.latest

    def learn(self, feedback: bytes, fates: list[tuple[Mode | None, bool]]) -> bool:
        """From the peer's feedback, which may be none, and whether first copies arrived.

        Returns whether the channel has just collapsed, so that nothing underway will arrive.
        """
        return False

    def _best(self, length: int, failed: Mode | None) -> Mode:
        return self.modes[0]


class AdaptiveRates(Rates):
    """`midambles` are those to choose from, with the densest first. `modes` have that one."""

    def __init__(self, n_tx: int, waveform: Waveform, midambles: list[int]) -> None:
        codes = _CODES[n_tx]
        choices = list(itertools.product(codes, _ALPHABETS, _FECS))
        modes = [Mode(schemes.scheme(c, a), outer_code(f), midambles[0]) for c, a, f in choices]
        super().__init__(n_tx, modes)
        self.midambles, self._fft_size = midambles, waveform.fft_size
        self._symbol = 1 + waveform.prefix / waveform.fft_size  # times the subcarrier spacing
        self._index = {mode[:2]: index for index, mode in enumerate(modes)}
        self._streams = np.array([codes[code] for code, _, _ in choices])
        self._slots = np.array([mode.scheme.n_slots for mode in modes])
        self._fec = np.array([mode.fec.number for mode in modes])
        self._needed_db = np.array(list(itertools.starmap(_needed_db, choices)))
        self._fading_db = _FADING_DB * (n_tx == 1) * np.array([m.fec.rate - 0.5 for m in modes])
        self._samples = lru_cache(maxsize=256)(_Airtime(modes, waveform))
        self._reports: deque[tuple[float, np.ndarray]] = deque(maxlen=_REPORTS_KEPT)
        self._speeds: deque[int] = deque(maxlen=_REPORTS_KEPT)
        self._doppler = math.inf
        self._evidence = np.zeros((max(codes.values()), *_LOG_PRIOR.shape))  # by the streams
        self._shelved = 0 * self._evidence
        self._copies = np.full((len(_QUANTILES), len(modes)), np.inf)

    def learn(self, feedback: bytes, fates: list[tuple[Mode | None, bool]]) -> bool:
        if levels := [level for level in feedback[:_MOST_EIGENMODES] if level]:
            self._note_speed(feedback[_MOST_EIGENMODES])
            eigenmodes = 10 ** ((np.array(levels) / _STEPS_PER_DB + _LOWEST_DB) / 10)
            self._reports.append((10 * math.log10(eigenmodes.sum()), self._margins_db(eigenmodes)))
        if not self._reports:
            return False
        snrs_db, margins = map(np.array, zip(*self._reports, strict=True))
        margins, caution_db = _like_the_latest(snrs_db, margins)
        weight = _MOST_FATES / max(len(fates), _MOST_FATES)
        self._evidence *= math.exp(-weight * len(fates) / _PACKETS_KEPT)
        for (mode, has_arrived), count in Counter(fates).items():
            if mode is not None:
                index = self._index[mode[:2]]
                chance = _chances(margins[:, index, None] - _SHORTFALLS_DB)
                chance = (1 - _OTHER_LOSSES) * np.maximum(chance, 1e-3)
                likelihood = chance if has_arrived else 1 - chance
                self._evidence[self._streams[index] - 1] += weight * count * np.log(likelihood)
        change_db, twice = snrs_db[-3:] - median(snrs_db), [False, True, True]  # one may be a fade
        # The model errs in other ways at a low SNR, so the evidence waits for the channel's return.
        if has_collapsed := bool(levels) and (change_db < -_COLLAPSE_DB).tolist() == twice:
            self._evidence, self._shelved = 0 * self._evidence, self._evidence
        elif levels and (change_db > _COLLAPSE_DB).tolist() == twice:
            self._evidence, self._shelved = self._shelved, 0 * self._shelved
        self._copies = self._expected_copies(margins - caution_db)
        return has_collapsed

    def _note_speed(self, speed: int) -> None:
        self._speeds.append(speed)
        seen = [speed for speed in self._speeds if speed]
        is_moving = len(seen) > _SHARE_MOVING * len(self._speeds)
        self._doppler = _STILLEST * 10 ** (median(seen) / _STEPS_PER_DECADE) if is_moving else 0
        self.control = self.control._replace(midamble=self._midamble(0, 0))

    def _margins_db(self, eigenmodes: np.ndarray) -> np.ndarray:
        """One stream gathers the power of all eigenmodes. Several share their capacity."""
        # A detector takes one channel for a codeword, so its change within one is noise.
        ageing = (np.pi * self._doppler * self._symbol * self._slots) ** 2 / 6
        snrs = eigenmodes / (1 + ageing[:, None] * eigenmodes.mean())
        is_used = np.arange(len(eigenmodes)) < self._streams[:, None]
        shared = np.expm1((np.log1p(snrs) * is_used).sum(axis=1) / self._streams)
        snr = np.where(self._streams == 1, snrs.sum(axis=1), shared)
        rank = np.count_nonzero(eigenmodes > min(1, eigenmodes[0] / 100))
        periods = self._doppler * self._samples(1500) / self._fft_size
        needed_db = self._needed_db + self._fading_db * np.minimum(periods / _PERIODS_FADING, 1)
        return 10 * np.log10(snr * (self._streams <= rank) + 1e-9) - needed_db

    def _expected_copies(self, margins: np.ndarray) -> np.ndarray:
        """Of a packet, for each quantile and mode."""
        log_belief = self._evidence + _LOG_PRIOR
        belief = np.exp(log_belief - log_belief.max(axis=(1, 2), keepdims=True)).sum(axis=1)
        share = belief.cumsum(axis=1) / belief.sum(axis=1, keepdims=True)
        shortfalls = _SHORTFALLS_DB[(share >= _QUANTILES[:, None, None]).argmax(axis=2)]
        left = margins[:, None] - shortfalls[:, self._streams - 1]
        second = np.maximum(_chances(left + _COMBINING_DB), 1e-6)
        return 2 - _chances(left) + (1 - second) / second

    def _best(self, length: int, failed: Mode | None) -> Mode:
        copies = self._copies[0 if failed else self.used.total() % len(_QUANTILES)]
        goodput = 1 / (copies * self._samples(length))
        if failed and copies[self._index[failed[:2]]] < _HOPELESS_COPIES:
            goodput = np.where(self._fec == failed.fec.number, _COMBINING_BONUS * goodput, goodput)
        index = 0 if copies.min() > _HOPELESS_COPIES else int(goodput.argmax())
        return self.modes[index]._replace(midamble=self._midamble(index, length))

    def _midamble(self, index: int, length: int) -> int:
        """The sparsest that bears the speed, or else the densest."""
        periods = self._doppler * self._samples(length)[index] / self._fft_size
        if 0 in self.midambles and periods < _PERIODS_WITHOUT / 10 ** (self._needed_db[index] / 20):
            return 0
        most = _PERIODS_BETWEEN / max(self._doppler * self._symbol, 1e-9) - self.control.scheme.n_tx
        return max((m for m in self.midambles if 0 < m <= most), default=self.midambles[0])


class _Airtime:
    """A burst's samples in each mode, as a line through two exact lengths."""

    def __init__(self, modes: list[Mode], waveform: Waveform) -> None:
        self._lengths = 100, 1500 + DATA_OVERHEAD
        self._short, self._long = (
            np.array([waveform.plan(mode.scheme, mode.fec, length).samples for mode in modes])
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


def rates_for(n_tx: int, scheme: Scheme | str, fec: Any, form: dict[str, Any]) -> Rates:
    """`form` has the fields of a `Waveform`."""
    given = form.get("midamble")
    if scheme != AUTO:
        return Rates(n_tx, [Mode(schemes.scheme(scheme), link_code(fec), given or 0)])
    require_auto_fits(n_tx, fec)
    # One antenna's midambles are cheap, and its pilots take much of the motion for a phase drift.
    usual = sorted((m for m in MIDAMBLES if m <= 16 * n_tx), key=lambda m: m or math.inf)
    midambles = usual if given is None else [given]
    return AdaptiveRates(n_tx, Waveform.of(outer_code(_FECS[0]), **form), midambles)
