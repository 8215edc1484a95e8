"""Reads the frames of a pcap or pcapng file.

dpkt's own readers hide a record's full length and a file's early end, and know one interface, so
this one walks the records with dpkt's classes for them.
"""

import itertools
import struct
from collections.abc import Iterator
from typing import IO

import dpkt
from dpkt import pcap, pcapng

from .._util.inputs import note_input, say_understood
from .frame import ends_in_fcs, fcs_of

_Record = tuple[int, bytes, int]  # the link type, what was saved, and the length on the link

_BARE, _RADIOTAP = pcap.DLT_IEEE802_11, pcap.DLT_IEEE802_11_RADIO
_SECTION = struct.pack("I", pcapng.PCAPNG_BT_SHB)
_LONGEST_RECORD = 1 << 24  # libpcap's bound on a block
_HAS_FCS, _IS_PADDED, _BAD_FCS = 0x10, 0x20, 0x40  # radiotap's flags


def read_mpdus(file: IO[bytes]) -> list[bytes]:
    """Every frame, each with one FCS. It fails in a frame that the capture shows to be damaged."""
    note_input(file.fileno())
    mpdus: list[bytes] = []
    magic, added = file.read(4), []
    if magic != _SECTION and int.from_bytes(magic, "big") not in pcap.MAGIC_TO_PKT_HDR:
        state = "not a pcap or pcapng file; editcap converts others" if magic else "empty"
        raise ValueError(f"{file.name} is {state}")
    try:
        for record in _pcapng(file) if magic == _SECTION else _pcap(file, magic):
            frame, flags = _frame(*record)
            # Bare 802.11 has no flag for the FCS, and programs that make frames leave it unset.
            if not flags & _HAS_FCS and not ends_in_fcs(frame):
                frame += bytes(byte ^ bool(flags & _BAD_FCS) for byte in fcs_of(frame))
                added.append(len(mpdus) + 1)
            mpdus.append(frame)
    except (ValueError, IndexError, struct.error, dpkt.Error) as error:
        cause = error if type(error) is ValueError else "the file is damaged here"
        raise ValueError(f"{file.name}, frame {len(mpdus) + 1}: {cause}") from None
    if not mpdus:
        raise ValueError(f"{file.name} holds no frames")
    bad = [number for number, mpdu in enumerate(mpdus, 1) if not ends_in_fcs(mpdu)]
    notes = [
        f"; {len(numbers)} {what}" + f" (first, frame {numbers[0]})" * (len(numbers) < len(mpdus))
        for what, numbers in (("got an FCS", added), ("stay damaged, with a bad FCS", bad))
        if numbers
    ]
    say_understood(f"{file.name}: {len(mpdus)} frames{''.join(notes)}")
    return mpdus


def _take(file: IO[bytes], count: int) -> bytes:
    if not 0 <= count <= _LONGEST_RECORD:
        raise dpkt.UnpackError
    if len(data := file.read(count)) < count:
        raise ValueError("the file is cut off here; `editcap IN OUT` keeps the frames before")
    return data


def _pcap(file: IO[bytes], magic: bytes) -> Iterator[_Record]:
    kind = pcap.MAGIC_TO_PKT_HDR[int.from_bytes(magic, "big")]
    header = pcap.FileHdr if magic[0] == 0xA1 else pcap.LEFileHdr
    link = header(magic + _take(file, header.__hdr_len__ - 4)).linktype & 0xFFFF
    while first := file.read(1):
        record = kind(first + _take(file, kind.__hdr_len__ - 1))
        yield link, _take(file, record.caplen), record.len


def _pcapng(file: IO[bytes]) -> Iterator[_Record]:
    for start in itertools.chain([_SECTION], iter(lambda: file.read(4), b"")):
        start += _take(file, 12 - len(start))
        if start.startswith(_SECTION):
            order, suffix = (">", "") if start[8] == 0x1A else ("<", "LE")
            links: list[int] = []
        kind, length, first = struct.unpack(f"{order}III", start)
        block = start + _take(file, length - 12)
        if block[-4:] != block[4:8]:
            raise dpkt.UnpackError
        if kind == pcapng.PCAPNG_BT_IDB:
            links.append(getattr(pcapng, f"InterfaceDescriptionBlock{suffix}")(block).linktype)
        elif kind == pcapng.PCAPNG_BT_SPB:
            yield links[0], block[12:-4][:first], first
        elif kind in (pcapng.PCAPNG_BT_EPB, pcapng.PCAPNG_BT_PB):
            name = "Enhanced" * (kind == pcapng.PCAPNG_BT_EPB) + f"PacketBlock{suffix}"
            packet = getattr(pcapng, name)(block)
            yield links[packet.iface_id], packet.pkt_data, packet.pkt_len


def _frame(link: int, data: bytes, length: int) -> tuple[bytes, int]:
    """What was on the air, and radiotap's flags."""
    if link not in (_BARE, _RADIOTAP):
        name = "Ethernet" if link == pcap.DLT_EN10MB else link
        raise ValueError(
            f"its link type is {name}, not 802.11; capture in monitor mode, with radiotap headers"
        )
    if len(data) < length:
        raise ValueError(f"a snap length kept only {len(data)} of its {length} bytes")
    frame, flags = (data, 0) if link == _BARE else _behind_radiotap(data)
    if not frame:
        raise ValueError("it has no 802.11 bytes; `tshark -r IN -Y wlan -w OUT` leaves such out")
    if flags & _IS_PADDED and frame[0] & 0x0C == 0x08:  # only a data frame's header needs any
        is_qos, control = frame[0] >> 7, frame[1]
        end = 24 + 6 * (control & 3 == 3) + is_qos * (2 + 4 * (control >> 7))
        if len(frame) - 4 * bool(flags & _HAS_FCS) >= end + end % 4:
            frame = frame[:end] + frame[end + end % 4 :]
    return frame, flags


def _behind_radiotap(data: bytes) -> tuple[bytes, int]:
    """dpkt's `Radiotap` parses the frame too, and fails on any that it does not know."""
    version, length, present = struct.unpack_from("<BxHI", data)
    header, at = data[:length], 8
    if version or length > len(data):
        raise ValueError("it does not start with a radiotap header, as its link type says")
    while header[at - 1] & 0x80:  # another word of presence bits follows
        at += 4
    if present & 1:  # the timer comes first, aligned to its 8 bytes
        at += at % 8 + 8
    return data[length:], header[at] if present & 2 else 0
