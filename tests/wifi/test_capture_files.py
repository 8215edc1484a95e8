"""The reader of pcap and pcapng. Wireshark's tools make some of its inputs, and judge others."""

import logging
import shutil
import struct
import subprocess
import zlib
from pathlib import Path

import pytest
from gnuradio.stbc.wifi.captures import read_mpdus

needs_wireshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")

BARE, RADIOTAP = 105, 127
HAS_FCS, IS_PADDED, BAD_FCS = 0x10, 0x20, 0x40
BODY = b"\xaa\xaa\3\0\0\0\x88\xb5" + bytes(range(41))

# Each frame's MAC header, and what follows it.
PARTS = [
    (b"\xd4\0" + bytes(8), b""),  # an acknowledgement
    (b"\x08\0" + bytes(22), BODY),  # data
    (b"\x88\1" + bytes(24), BODY),  # with QoS
    (b"\x08\3" + bytes(28), BODY),  # with four addresses
    (b"\x88\3" + bytes(30), BODY),  # with both
    (b"\x88\x81" + bytes(28), BODY),  # with QoS and HT control
    (b"\xc8\1" + bytes(24), b""),  # with QoS and no data
    (b"\x80\0" + bytes(22), bytes(14)),  # a beacon
]
FRAMES = [header + body for header, body in PARTS]
MPDUS = [frame + struct.pack("<I", zlib.crc32(frame)) for frame in FRAMES]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def radiotap(flags, timer=False, more_words=0):
    words = [timer | 2 * (flags is not None) | 4] + [0] * more_words
    fields = b"".join(
        struct.pack("<I", word | (index < more_words) << 31) for index, word in enumerate(words)
    )
    fields += timer * (bytes(4 * (more_words % 2)) + 8 * b"\x7f")
    fields += bytes([] if flags is None else [flags]) + b"\x6c"
    return struct.pack("<HH", 0, 4 + len(fields)) + fields


def pcap(records, link=RADIOTAP, order="<", magic=0xA1B2C3D4):
    data = struct.pack(f"{order}IHH8xII", magic, 2, 4, 65535, link)
    return data + b"".join(struct.pack(f"{order}8xII", len(r), len(r)) + r for r in records)


def section(records, link, order):
    """Of pcapng, with each kind of packet block in turn, and statistics at the end."""

    def block(kind, layout, *values, data=b""):
        body = struct.pack(order + layout, *values) + data + bytes(-len(data) % 4)
        length = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", kind) + length + body + length

    blocks = [block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1), block(1, "H6x", link)]
    for index, data in enumerate(records):
        long = "12xII", len(data), len(data)
        blocks.append(block(*[(6, *long), (2, *long), (3, "I", len(data))][index % 3], data=data))
    return b"".join(blocks) + block(5, "12x")


def read(data=None, name="f.pcap"):
    if data is not None:
        Path(name).write_bytes(data)
    with open(name, "rb") as file:
        return read_mpdus(file)


def run(line):
    done = subprocess.run(line.split(), capture_output=True, text=True, check=True, timeout=100)
    return done.stdout.split()


def fcs_states(name="f.pcap"):
    return run(f"tshark -n -o wlan.check_checksum:TRUE -r {name} -T fields -e wlan.fcs.status")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("magic", [0xA1B2C3D4, 0xA1B23C4D])
@pytest.mark.parametrize("frames", [FRAMES, MPDUS])
def test_bare_frames_end_in_one_fcs(order, magic, frames):
    assert read(pcap(frames, BARE, order, magic)) == MPDUS


@pytest.mark.parametrize(
    ("flags", "frames"), [(HAS_FCS, MPDUS), (0, FRAMES), (0, MPDUS), (None, FRAMES), (None, MPDUS)]
)
def test_frames_behind_radiotap_end_in_one_fcs(flags, frames):
    assert read(pcap([radiotap(flags) + frame for frame in frames])) == MPDUS


def padded(flags, **layout):
    """As Atheros cards saved them. The FCS does not cover the padding."""
    return [
        radiotap(flags | IS_PADDED, **layout)
        + header
        + b"\xee" * (-len(header) % 4 if body else 0)
        + body
        + mpdu[-4:] * bool(flags)
        for (header, body), mpdu in zip(PARTS, MPDUS, strict=True)
    ]


LAYOUTS = [{"timer": timer, "more_words": n} for timer in (False, True) for n in range(4)]


@pytest.mark.parametrize("flags", [0, HAS_FCS])
@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_the_flags_are_found_and_padding_is_removed(flags, layout):
    assert read(pcap(padded(flags, **layout))) == MPDUS


@needs_wireshark
def test_wireshark_agrees_on_the_flags_and_the_padding():
    records = [record for layout in LAYOUTS for record in padded(HAS_FCS, **layout)[1:6]]
    Path("f.pcap").write_bytes(pcap(records))
    assert fcs_states() == ["1"] * len(records)


def test_a_damaged_frame_stays_damaged_and_is_named(caplog):
    hit = MPDUS[1][:30] + b"?" + MPDUS[1][31:]
    records = [(0, FRAMES[0]), (HAS_FCS, hit), (HAS_FCS | BAD_FCS, hit), (BAD_FCS, hit[:-4])]
    with caplog.at_level(logging.INFO):
        *others, last = read(pcap([radiotap(flags) + frame for flags, frame in records]))
    assert others == [MPDUS[0], hit, hit]
    assert last[:-4] == hit[:-4] and last[-4:] != struct.pack("<I", zlib.crc32(hit[:-4]))
    assert "2 got an FCS (first, frame 1)" in caplog.text
    assert "3 stay damaged, with a bad FCS (first, frame 2)" in caplog.text


def joined_sections():
    return section([radiotap(HAS_FCS) + m for m in MPDUS], RADIOTAP, ">") + section(
        MPDUS, BARE, "<"
    )


def test_pcapng_may_have_several_sections_and_every_kind_of_packet_block():
    assert read(joined_sections()) == 2 * MPDUS


@needs_wireshark
def test_what_wiresharks_tools_write_is_read():
    Path("a").write_bytes(pcap(padded(HAS_FCS, timer=True)))
    Path("b").write_bytes(pcap(FRAMES, BARE))
    for form in "pcap", "nsecpcap", "modpcap", "pcapng -a 2:gemäß --capture-comment odd":
        run(f"editcap -F {form} a f.pcap")
        assert read() == MPDUS
    run("mergecap -a -w f.pcap b a b")  # an interface for each link type
    assert read() == 3 * MPDUS
    Path("c").write_bytes(joined_sections())
    assert len(run("tshark -r c -T fields -e frame.number")) == 2 * len(MPDUS)


@needs_wireshark
@pytest.mark.parametrize("form", ["pcap", "pcapng"])
def test_what_they_shorten_is_refused_and_their_repair_is_taken(form):
    Path("a").write_bytes(pcap(FRAMES, BARE))
    run(f"editcap -F {form} -s 74 a f.pcap")
    with pytest.raises(ValueError, match="frame 3: a snap length kept only 74 of its 75 bytes"):
        read()
    run(f"editcap -F {form} a f.pcap")
    with pytest.raises(ValueError, match=r"frame 8: the file is cut off.*editcap"):
        read(Path("f.pcap").read_bytes()[:-9])
    subprocess.run(["editcap", "f.pcap", "mended"], capture_output=True, timeout=100)
    assert read(name="mended") == MPDUS[:-1]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"No.,Time,Source\n", "not a pcap or pcapng file"),
        (pcap([]), "holds no frames"),
        (section([], BARE, "<"), "holds no frames"),
        (pcap(FRAMES, 1), "frame 1: its link type is Ethernet.*monitor mode"),
        (section(FRAMES, BARE, "<") + section(FRAMES, 119, "<"), "frame 9: its link type is 119"),
        (pcap(FRAMES), "frame 1: it does not start with a radiotap header"),
        (pcap([radiotap(0) + FRAMES[0], radiotap(0)]), "frame 2: it has no 802.11 bytes"),
        (pcap(FRAMES[:2], BARE) + 16 * b"\xff", "frame 3: the file is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_sent_is_named(data, message):
    with pytest.raises(ValueError, match=f"^f.pcap.*{message}"):
        read(data)


@pytest.mark.parametrize(
    ("data", "ends"),
    # Between records no cut can be seen. In pcapng, statistics follow the last frame.
    [(pcap(FRAMES, BARE), range(1, 8)), (section(FRAMES, BARE, ">"), range(1, 9))],
    ids=["pcap", "pcapng"],
)
def test_every_cut_inside_a_record_is_refused(data, ends):
    taken = []
    for length in range(len(data)):
        try:
            taken.append(read(data[:length]))
        except ValueError as error:
            assert length < 50 or "cut off" in str(error)
    assert taken == [MPDUS[:count] for count in ends]


@pytest.mark.parametrize("data", [pcap(padded(0, timer=True)), joined_sections()], ids=["", "ng"])
def test_any_damaged_byte_gives_frames_or_a_message(data):
    refused = 0
    for at in range(len(data)):
        try:
            assert all(read(data[:at] + bytes([data[at] ^ 0x85]) + data[at + 1 :]))
        except ValueError as error:
            assert str(error).startswith("f.pcap")
            refused += 1
    assert 0 < refused < len(data)
