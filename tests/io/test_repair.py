"""The erasure code of a file."""

import hashlib
import io
import math
import struct
import tracemalloc

import numpy as np
import pytest
from gnuradio.stbc.link.file_receiver import FileReceiver
from gnuradio.stbc.link.framing import DEFAULT_REPAIR, FileSender
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom


def packets_of(data, piece, repair=DEFAULT_REPAIR):
    return list(FileSender(io.BytesIO(data), piece, repair=repair))


def arrives(packets, lost=()):
    """The receiver checks the digest."""
    with FileReceiver(None) as receiver:
        for index in np.setdiff1d(np.arange(len(packets)), lost):
            receiver.accept(packets[index])
    assert not receiver.problem
    return receiver.complete


def times(a, b):
    """In GF(256), by shifting."""
    product = 0
    for bit in range(8):
        product ^= a * (b >> bit & 1)
        a = a << 1 ^ 0x11D * (a >> 7)
    return product


@pytest.mark.parametrize(("size", "piece"), [(1000, 70), (2049 * 2 - 1, 2)])
def test_repair_packets_are_as_the_manual_says(size, piece, rng):
    data = rng.bytes(size)
    count = math.ceil(size / piece)
    groups = math.ceil(count / 1024)
    rows = math.ceil(count / groups)
    shifts = struct.unpack(">2048I", hashlib.shake_128(b"").digest(8192))
    padded, expected = data.ljust(rows * groups * piece, b"\0"), []
    products = np.array([times(a, np.arange(256)) for a in range(256)])
    for j in range(math.ceil(rows / 10)):
        weights = hashlib.shake_128(struct.pack(">H", j)).digest(rows)
        for column in range(groups):
            total = np.zeros(piece, int)
            for row, weight in enumerate(weights):
                place = row * groups + (column + shifts[rows + j] - shifts[row]) % groups
                own = np.frombuffer(padded, np.uint8, piece, place * piece)
                total ^= products[weight or 1, own]
            head = (
                2,
                hashlib.sha256(data).digest()[:8],
                size,
                ((rows + j) * groups + column) * piece,
            )
            expected.append(struct.pack(">B8sQQ", *head) + bytes(total.tolist()))
    assert packets_of(data, piece)[count:] == expected


@pytest.mark.parametrize("pieces", [0, 1, 2, 19, 134, 1024, 1025, 20 * 1024])
@pytest.mark.long(after=7)
def test_a_twentieth_may_be_lost_in_any_pattern(pieces, rng):
    packets = packets_of(rng.bytes(max(0, 8 * pieces - 3)), 8)
    total, own = len(packets), max(pieces, 1)
    assert own / 10 <= total - own <= own / 10 + 2 + own / 1000
    count = math.ceil(total / 20)
    starts = 0, total // 3, max(0, own - count // 2), total - count
    runs = [range(start, start + count) for start in starts]
    for lost in *runs, range(0, total, 20), rng.permutation(total)[:count]:
        assert arrives(packets, lost)


def test_as_many_repair_packets_as_losses_nearly_always_do(rng):
    """A random matrix over GF(256) is singular once in 255."""
    packets, trials = packets_of(rng.bytes(400), 4), 1000
    failures = [
        sum(not arrives(packets, rng.permutation(110)[:lost]) for _ in range(count))
        for lost, count in ((10, trials), (9, 300), (11, 10))
    ]
    assert failures[0] <= binom.ppf(0.999, trials, 1 / 255) and failures[1:] == [0, 10]


@given(st.binary(min_size=1, max_size=300), st.integers(1, 40), st.randoms())
def test_any_order_and_any_copies_will_do(tmp_path, data, piece, random):
    packets = packets_of(data, piece, 100)
    kept = random.sample(packets, min(len(packets), len(packets) // 2 + 2)) * 2
    random.shuffle(kept)
    with FileReceiver(tmp_path / "out") as receiver:
        for packet in kept:
            receiver.accept(packet)
    assert receiver.complete and (tmp_path / "out").read_bytes() == data


def test_a_partial_file_has_no_repair_packets_in_it(tmp_path, rng):
    packets = packets_of(data := rng.bytes(995), 10)
    with FileReceiver(tmp_path / "out") as receiver:
        for packet in packets[11:]:
            receiver.accept(packet)
    assert receiver.missing == [(0, 110)]
    assert receiver.partial.read_bytes() == bytes(110) + data[110:]


def test_runs_with_other_lengths_of_packets_add_up(rng):
    long, short = (packets_of(data, piece) for data in [rng.bytes(1000)] for piece in (50, 7))
    assert arrives(long[:9] + long[-2:] + short[77:])


@pytest.mark.long
def test_memory_does_not_grow_with_the_file(tmp_path, rng):
    peaks = []
    for megabytes in 6, 96:
        (tmp_path / "file").write_bytes(rng.bytes(megabytes << 20))
        tracemalloc.start()
        with (tmp_path / "file").open("rb") as file, FileReceiver(None) as receiver:
            for packet in FileSender(file, 1500, repair=DEFAULT_REPAIR):
                if rng.random() > 0.05:
                    receiver.accept(packet)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert receiver.complete
    assert peaks[1] < peaks[0] + (1 << 19)
