"""What the receiver says of each packet that it detects."""

import math
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from .._util.plug_ins import PlugInError

STATUSES = ("ok", "bad_crc", "bad_header", "unsupported", "cut_short")


def decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-30))


@dataclass(frozen=True, eq=False)
class Observations:
    """A payload as a detector takes it. The blocks of each subcarrier are consecutive.

    All are as the last try at decoding had them, which may be after interference was removed.

    Attributes:
        y: complex64 (blocks, n_rx, n_slots), with the carrier's and the clock's drift removed.
        h: complex64 (data subcarriers, n_rx, n_tx). With midambles or after tracking it is (blocks,
            n_rx, n_tx), and (blocks, n_slots, n_rx, n_tx) if it changes within a block.
        noise_var: float32, of that shape without n_tx.
        llr: float32 (blocks, n_bits), positive for a 1, from the report's detector without
            priors; None if it has no soft output.
    """

    y: np.ndarray
    h: np.ndarray
    noise_var: np.ndarray
    llr: np.ndarray | None = None


@dataclass
class Report:
    """One detected packet, good or bad. What could not be learnt is None.

    Attributes:
        status: `ok`; `bad_crc`; `bad_header`; `unsupported`, for a packet that this receiver
            cannot serve; or `cut_short`, when another packet or the stream's end came first.
        sequence, length, scheme, fec: from the header; the length is the payload's, in bytes.
        detector: the one of the last try; under `auto`, the stage that served.
        reason: explains `unsupported`, or why `detector` is not the one asked for, or why the
            header or the CRC failed, where the samples show it and a remedy should work.
        start, samples: the index of the preamble's first sample, and the burst's length from there.
        snr_db: per data subcarrier, averaged over the receive antennas that carry any noise.
            Distortion that the training shows counts as noise.
        level_db: the mean sample power of the strongest antenna, against full scale.
        clipped: I and Q values at full scale or beyond.
        carrier_offset: in subcarrier spacings.
        clock_offset_ppm: how much faster the transmitter's clock runs; rough on short packets.
        channel: complex64 (data subcarriers, n_rx, n_tx), from the lowest frequency up, at the
            training. All its entries share one delay, and so one phase slope, which comes from
            where the receiver put its FFT. That slope and the carrier's phase vary from packet to
            packet, so remove them before you average. The subcarriers skip the pilots and DC.
        payload: the decoded bytes, even if the CRC failed.
        blocks, nodes, over_budget: blocks decoded, their tree nodes in all tries, and how many were
            cut short.
        passes: the mean over the blocks, from `ar` or `lll`.
        corrected, failed: bytes that `hard` corrected, and blocks where it gave up.
        block_nodes: the tree nodes of each block.
        observations: with `observations=True`, for every payload that was demodulated.
        tries: how often a detector ran on the payload, each followed by a check of the CRC.
        hurried: the receiver left out further tries, to keep up with a live radio.
        doppler: the largest Doppler shift in subcarrier spacings, roughly, from how the pilots
            move. It is 0 if they move no more than noise explains, and low with a line of sight.
        delay_spread: the paths' RMS delay spread, in samples.
    """

    status: str
    start: int
    snr_db: float
    level_db: float
    clipped: int
    carrier_offset: float
    _: KW_ONLY
    reason: str = ""
    samples: int | None = None
    sequence: int | None = None
    length: int | None = None
    scheme: str | None = None
    fec: str | None = None
    detector: str | None = None
    clock_offset_ppm: float | None = None
    blocks: int | None = None
    nodes: int | None = None
    over_budget: int | None = None
    passes: float | None = None
    corrected: int | None = None
    failed: int | None = None
    channel: np.ndarray | None = field(default=None, repr=False)
    payload: bytes | None = field(default=None, repr=False)
    block_nodes: np.ndarray | None = field(default=None, repr=False)
    observations: Observations | None = field(default=None, repr=False)
    tries: int | None = None
    hurried: bool = False
    doppler: float | None = None
    delay_spread: float | None = None

    @property
    def ok(self) -> bool:
        """Whether the payload's CRC holds."""
        return self.status == "ok"


def silent_half(report: Report) -> int | None:
    """Of four antennas or more, the half whose estimate is no more than noise beside the other's.

    Rayleigh fading does that to fewer than one 4x2 packet in 10,000, and at 20 dB in ten million.
    """
    if report.channel is None or (n_tx := report.channel.shape[2]) < 4:
        return None
    powers = [np.vdot(h, h).real for h in np.split(report.channel, [-(-n_tx // 2)], axis=2)]
    share = min(max(0.5 * 10 ** (-report.snr_db / 10), 0.003), 0.03)
    return int(np.argmin(powers)) if min(powers) < share * max(powers) else None


def require_working_plug_in(report: Report) -> None:
    """For those who count errors: a fault in the user's code is not one of the link."""
    if report.status == "unsupported" and report.detector is not None:
        raise PlugInError(report.reason)
