"""Frames as Wireshark opens them: pcap, with a radiotap header before each MPDU."""

import io
import re
import struct
from collections.abc import Callable
from decimal import Decimal

from .frame import Frame

# Other programs capture 65,535 or 262,144 bytes, so this length marks a file as ours.
_SNAP_LENGTH, _RADIOTAP = 66000, 127
PCAP_MARK = b".{16}" + re.escape(struct.pack("II", _SNAP_LENGTH, _RADIOTAP))

# Radiotap's fields, by their bit in the header.
_FLAGS, _RATE, _CHANNEL, _SIGNAL_DB, _NOISE_DB, _MCS, _A_MPDU = 1, 2, 3, 12, 13, 19, 20

_HAS_FCS = 0x10
_OFDM, _LOWER_BAND, _UPPER_BAND = 0x40, 0x80, 0x100
_KNOWN = 0x7F  # the width, MCS, guard interval, format, code, STBC and extension streams


class PcapWriter:
    """`write` gets whole records. `frequency` is the carrier in Hz, if it is known."""

    def __init__(self, write: Callable[[bytes], object], frequency: float | None) -> None:
        import dpkt  # it loads a hundred protocols, which other commands need not wait for

        self._write, self._records = write, io.BytesIO()
        self._writer = dpkt.pcap.Writer(self._records, _SNAP_LENGTH, _RADIOTAP, nano=True)
        self.frequency, self._frames = frequency, 0
        self._flush()

    def write(self, frame: Frame, nanoseconds: int) -> None:
        """Writes its intact MPDUs."""
        header = self._radiotap(frame)
        self._frames += 1
        for mpdu in frame.mpdus:
            self._writer.writepkt(header + mpdu, Decimal(nanoseconds).scaleb(-9))
        self._flush()

    def _flush(self) -> None:
        self._write(self._records.getvalue())
        self._records.truncate(self._records.seek(0))

    def _radiotap(self, frame: Frame) -> bytes:
        # Powers are against any fixed level. Nothing calibrates ours, so that is the noise.
        fields: dict[int, tuple] = {
            _FLAGS: ("B", _HAS_FCS),
            _SIGNAL_DB: ("B", max(0, round(frame.snr_db))),
            _NOISE_DB: ("B", 0),
        }
        if frame.ht:
            flags = frame.forty_mhz | frame.short_gi << 2 | frame.ldpc << 4 | frame.stbc << 5
            high, low = divmod(frame.extension_streams, 2)
            fields[_MCS] = "BBB", _KNOWN | high << 7, flags | low << 7, frame.mcs
        else:
            fields[_RATE] = "B", round(2 * (frame.rate or 0))
        if 0 < (megahertz := round((self.frequency or 0) / 1e6)) < 1 << 16:
            band = _LOWER_BAND if megahertz < 3000 else _UPPER_BAND
            fields[_CHANNEL] = "HH", megahertz, _OFDM | band
        if frame.aggregate:
            fields[_A_MPDU] = "IHBB", self._frames % (1 << 32), 0, 0, 0
        return _packed(fields)


def _packed(fields: dict[int, tuple]) -> bytes:
    """Each field is aligned to the size of its first value."""
    body = b""
    for _, (layout, *values) in sorted(fields.items()):
        body += bytes(-len(body) % struct.calcsize(layout[0])) + struct.pack(f"<{layout}", *values)
    return struct.pack("<BBHI", 0, 0, 8 + len(body), sum(1 << bit for bit in fields)) + body
