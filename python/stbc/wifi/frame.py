"""What the receiver says of each frame whose header it has read."""

import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _kernels
from ..phy.report import Observations

SAMPLE_RATE = 20e6

_AS_SIGNALLED = (
    "format",
    "mcs",
    "length",
    "ldpc",
    "short_gi",
    "aggregate",
    "forty_mhz",
    "extension_streams",
    "smoothing",
)


@dataclass(kw_only=True, eq=False)
class Frame:
    """One frame, good or bad. What could not be learnt is None.

    Attributes:
        status: `ok`, if the FCS of at least one MPDU holds; `bad_crc`; `unsupported`; or
            `cut_short`, when another frame or the stream's end came first.
        reason: explains `unsupported`, or why `detector` is not the one asked for.
        start: the index of the L-STF's first sample.
        format: `legacy` (802.11a/g), `HT` (n), `VHT` (ac) or `HE` (ax and later). The headers of
            the last two are not read any further.
        mcs: in a legacy frame, 0 to 7 stand for 6, 9, 12, 18, 24, 36, 48 and 54 Mbit/s.
        rate: in Mbit/s.
        length: of the PSDU, in bytes.
        stbc, ldpc, short_gi, aggregate, forty_mhz, extension_streams: from the HT-SIG.
        smoothing: False if the sender forbids smoothing the channel across subcarriers, as it must
            when it steers each one.
        snr_db: per subcarrier, averaged over the antennas. Distortion counts as noise.
        level_db: the mean sample power of the strongest antenna, against 1.
        carrier_offset: in subcarrier spacings, of 312.5 kHz.
        channel: complex64 (48 or 52 data subcarriers, n_rx, space-time streams), from the lowest
            frequency up. It holds both radios' filters, the sender's cyclic shifts and steering,
            and a phase slope from the timing. An `unsupported` HT frame at 20 MHz has it too, with
            up to two streams.
        psdu: the decoded bytes, right or not; empty unless the status is `ok` or `bad_crc`.
        mpdus: those whose FCS holds, each with its FCS.
        scheme, fec: the space-time code, which is `vblast_1`, `alamouti` or `vblast`, with its
            alphabet; and the outer code.
        detector, tries, observations: as in a `phy.Report`. With STBC the scheme's symbols are d0
            and -d1*, for the standard's d0 and d1.
        hurried: the receiver left out further tries, to keep up with a live radio.
    """

    status: str
    reason: str = ""
    start: int
    format: str
    mcs: int | None = None
    rate: float | None = None
    length: int | None = None
    stbc: bool = False
    ldpc: bool = False
    short_gi: bool = False
    aggregate: bool = False
    forty_mhz: bool = False
    extension_streams: int = 0
    smoothing: bool = True
    snr_db: float
    level_db: float
    carrier_offset: float
    channel: np.ndarray | None = field(default=None, repr=False)
    psdu: bytes = field(default=b"", repr=False)
    mpdus: list[bytes] = field(default_factory=list, repr=False)
    scheme: str | None = None
    fec: str | None = None
    detector: str | None = None
    tries: int | None = None
    observations: Observations | None = field(default=None, repr=False)
    hurried: bool = False

    @property
    def ht(self) -> bool:
        """Whether it is an 802.11n frame."""
        return self.format == "HT"


def fcs_of(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4, "little")


def ends_in_fcs(mpdu: bytes) -> bool:
    return fcs_of(mpdu[:-4]) == mpdu[-4:]


def header_fields(signal: _kernels.WifiSignal) -> dict[str, Any]:
    """Those of a Frame."""
    if signal.format not in ("legacy", "HT"):
        return {"format": signal.format}
    fields = {name: getattr(signal, name) for name in _AS_SIGNALLED}
    return fields | {"stbc": signal.stbc > 0, "rate": _rate(signal)}


def _rate(signal: _kernels.WifiSignal) -> float | None:
    if not signal.streams:
        return None
    tone_bits, numerator, denominator = signal.mode
    tones = 48 if signal.format == "legacy" else 108 if signal.forty_mhz else 52
    bits = signal.streams * tones * tone_bits * numerator // denominator
    return bits / (3.6 if signal.short_gi else 4)
