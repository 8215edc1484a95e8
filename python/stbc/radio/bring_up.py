"""Judges the cabling from the reports on a few test packets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..phy import Report
from ..phy.report import decibels

_DEAD_DB = 20  # below the best antenna
_ISOLATED_DB = 12  # above the other paths into the same receiver, which suggests a cable
_LOW_SNR_DB = 10


class Findings(NamedTuple):
    gains_db: np.ndarray  # (n_rx, n_tx), from the transmitter's samples to the receiver's
    snr_db: float
    level_db: float
    clipped: int
    carrier_offset: float  # in subcarrier spacings
    problems: list[str]


def examine(reports: Sequence[Report]) -> Findings:
    """From reports that have a channel, all with the same antennas."""
    channels = np.array([report.channel for report in reports])
    gains = 10 * np.log10(np.mean(np.abs(channels) ** 2, axis=(0, 1)) + 1e-30)
    snr_db = decibels(float(np.mean([10 ** (report.snr_db / 10) for report in reports])))
    clipped = sum(report.clipped for report in reports)
    problems = [
        f"{side} antenna {antenna} is dead or unplugged: {gains.max() - best:.0f} dB below the best"
        for side, bests in (("transmit", gains.max(axis=0)), ("receive", gains.max(axis=1)))
        for antenna, best in enumerate(bests)
        if best < gains.max() - _DEAD_DB
    ]
    problems = problems or _swaps(gains)
    if clipped:
        problems.append("the receiver clips; lower --rx-gain, or add attenuation")
    elif snr_db < _LOW_SNR_DB:
        problems.append("the signal is weak; raise --tx-gain in small steps")
    return Findings(
        gains,
        snr_db,
        max(report.level_db for report in reports),
        clipped,
        float(np.median([report.carrier_offset for report in reports])),
        problems,
    )


def _swaps(gains: np.ndarray) -> list[str]:
    """Only cables isolate paths well enough to tell; the first antennas should pair in order."""
    square = gains[: min(gains.shape), : min(gains.shape)]
    ranked, sources = np.sort(square, axis=1), square.argmax(axis=1).tolist()
    cabled = len(square) > 1 and np.all(ranked[:, -1] - ranked[:, -2] > _ISOLATED_DB)
    if not cabled or sources == sorted(sources):
        return []
    pairs = ", ".join(f"TX {tx} reaches RX {rx}" for rx, tx in enumerate(sources))
    return [f"the cables are swapped: {pairs}. The link works so too"]
