"""What `stbc doctor` does with radios: sends test packets, and judges the cabling by them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util.interrupts import interruption
from ..devices.retuning import Retuner
from ..phy import Receiver, Report, Transmitter
from ..phy.grid import DEFAULT_GRID
from ..phy.report import decibels
from ..phy.train import Train
from .base import Gain, Radio
from .levels import Meter, judge_levels, judge_silence
from .pair_trial import Apart, apart, solos
from .session import Session

TEST_PACKETS = 100

_TEST_SCHEMES = {1: "vblast_1:qam4", 2: "alamouti:qam4", 4: "a4:bpsk"}
_TEST_BYTES, _CALLS, _PAUSE = 100, 6, 0.3
_DEAD_DB = 20  # below the best antenna
_ISOLATED_DB = 12  # above the other paths into the same receiver, which suggests a cable
_ILL_CONDITIONED_DB = 25  # Rayleigh fading exceeds this on 2% of 2x2 channels


class Findings(NamedTuple):
    gains_db: np.ndarray  # (n_rx, n_tx), from the transmitter's samples to the receiver's
    snr_db: float
    level_db: float
    clipped: int
    carrier_offset: float  # in subcarrier spacings
    condition_db: float | None  # the largest singular value over the least; None for one antenna
    problems: list[str]


class Trial(NamedTuple):
    found: int
    findings: Findings | None  # None if no packet was found
    problems: list[str]
    counts: dict[str, int]  # the sender's, and `overflows`
    apart: Apart | None = None  # of two radios


def bring_up(sender: Radio, receiver: Radio, rate: float) -> Trial:
    n_tx, n_rx = sender.channels("tx"), receiver.channels("rx")
    transmitter = Transmitter(n_tx, _TEST_SCHEMES[n_tx], sample_rate=rate)
    # A few short packets and a pause let the receiver move onto the sender first.
    bursts = [transmitter.burst(b"\0") for _ in range(_CALLS)]
    bursts.append(np.zeros((n_tx, round(_PAUSE * rate)), np.complex64))
    bursts += [transmitter.burst(bytes(_TEST_BYTES)) for _ in range(TEST_PACKETS)]
    if pair := getattr(sender.sink, "ports", None):
        bursts += solos(pair, rate)
    retuner = Retuner(rate, DEFAULT_GRID["fft_size"], is_patient=False)
    tx_gain, rx_gain = sender.gain("tx"), receiver.gain("rx")
    decoder, meter, reports, overflows = Receiver(n_rx, "mmse+zf"), Meter(), [], 0
    with (
        interruption() as stop,
        Session(sender, map(Train, bursts), receiver, rate, retuner=retuner) as session,
    ):
        for streams, lost in meter.watch(session.run(stop)):
            if lost is not None:
                reports += decoder.finish()
                overflows += 1
            for report in decoder.push(streams):
                session.hear(report)
                report.carrier_offset += session.moved / rate * DEFAULT_GRID["fft_size"]
                reports.append(report)
    if session.failure:
        return Trial(0, None, [session.failure], {})
    counts = session.counts | {"overflows": overflows}
    ours = [r for r in reports if r.channel is not None and r.scheme == _TEST_SCHEMES[n_tx]]
    ours = [report for report in ours if report.length == _TEST_BYTES]
    if not ours:
        return Trial(0, None, [judge_silence(meter.loudest_db, tx_gain, rx_gain)], counts)
    findings = examine(ours, tx_gain, rx_gain, meter.busy_db)
    offsets = apart(pair, ours, reports) if pair else None
    problems = findings.problems + (offsets.problems if offsets else [])
    return Trial(len(ours), findings, problems, counts, offsets)


def examine(
    reports: Sequence[Report], tx: Gain, rx: Gain, busy_db: float | None = None
) -> Findings:
    """From reports with a channel, all with the same antennas. `busy_db` serves if they clip."""
    channels = np.array([report.channel for report in reports])
    gains = 10 * np.log10(np.mean(np.abs(channels) ** 2, axis=(0, 1)) + 1e-30)
    snr_db = decibels(float(np.mean([10 ** (report.snr_db / 10) for report in reports])))
    level_db = float(np.median([report.level_db for report in reports]))
    if (clipped := sum(report.clipped for report in reports)) and busy_db is not None:
        level_db = busy_db
    condition_db = _condition_db(channels)
    problems = [
        f"{side} antenna {antenna} is dead or unplugged: {gains.max() - best:.0f} dB below the best"
        for side, bests in (("transmit", gains.max(axis=0)), ("receive", gains.max(axis=1)))
        for antenna, best in enumerate(bests)
        if best < gains.max() - _DEAD_DB
    ]
    if not problems and condition_db is not None and condition_db > _ILL_CONDITIONED_DB:
        problems.append(
            "the channel is ill conditioned: the receivers hear nearly the same mixture; move the "
            "antennas apart, or give each receiver its own cable"
        )
    problems = (problems or _swaps(gains)) + judge_levels(level_db, snr_db, clipped, tx, rx)
    offset = float(np.median([report.carrier_offset for report in reports]))
    return Findings(gains, snr_db, level_db, clipped, offset, condition_db, problems)


def _condition_db(channels: np.ndarray) -> float | None:
    """The median over packets and subcarriers."""
    if min(channels.shape[2:]) < 2:
        return None
    values = np.linalg.svd(channels, compute_uv=False) + 1e-15
    return float(np.median(20 * np.log10(values[..., 0] / values[..., -1])))


def _swaps(gains: np.ndarray) -> list[str]:
    """Only cables isolate paths well enough to tell; the first antennas should pair in order."""
    square = gains[: min(gains.shape), : min(gains.shape)]
    ranked, sources = np.sort(square, axis=1), square.argmax(axis=1).tolist()
    cabled = len(square) > 1 and np.all(ranked[:, -1] - ranked[:, -2] > _ISOLATED_DB)
    if not cabled or sources == sorted(sources):
        return []
    pairs = ", ".join(f"TX {tx} reaches RX {rx}" for rx, tx in enumerate(sources))
    return [f"the cables are swapped: {pairs}. The link works so too"]
