import numpy as np
import pytest
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.phy import LINK_POWER, Transmitter
from gnuradio.stbc.phy.receiver import SteppedReceiver

COUNT, SERVED = 40, 1 << 15


def send(receiver, payload, sequence, snr_db, scheme, fec, seed, h=((2**0.5, 0), (0, 2**0.5))):
    transmitter = Transmitter(2, scheme, fec)
    transmitter.sequence = sequence
    channel = Channel(matrix=h, snr_db=snr_db, signal_power=LINK_POWER, seed=seed)
    (report,) = receiver.push(channel.process(transmitter.burst(payload))) + receiver.finish()
    assert report.payload == payload or not report.ok
    return report.ok


def arrivals(copies, served=SERVED, h=None, **options):
    """How many packets have arrived with each of the copies."""
    receiver, rng = SteppedReceiver(2, **options), np.random.default_rng(0)
    receiver.kernel.combine(0, served)
    payloads = [rng.bytes(500) for _ in range(COUNT)]
    return [
        sum(
            send(receiver, p, 4 * n + turn, *copy, 100 * turn + n, *[h] * bool(h))
            for n, p in enumerate(payloads)
        )
        for turn, copy in enumerate(copies)
    ], receiver.kernel.combined


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("snr_db", "scheme", "fec", "options"),
    [
        (10, "golden:qam4", "none", {}),
        (5.5, "golden:qam16", "ldpc:1/2", {}),
        (5.5, "golden:qam16", "ldpc:1/2", {"detector": "mmse+zf", "iterations": 1}),
        (4.5, "golden:qam4", "3/4", {}),
    ],
)
@pytest.mark.long(after=2)
def test_two_copies_do_what_one_does_at_3_db_more(snr_db, scheme, fec, options, threads):
    copy, options = (snr_db, scheme, fec), options | {"threads": threads}
    (first, second), combined = arrivals([copy, copy], **options)
    (louder,), _ = arrivals([(snr_db + 3, scheme, fec)], **options)
    alone, none = arrivals([copy, copy], served=0, **options)
    assert max(first, *alone) <= 0.3 * COUNT and none == 0
    assert second >= max(0.5 * COUNT, louder - 0.3 * COUNT) and combined >= second - alone[1]


def test_a_repeat_may_have_another_scheme():
    copies = [(5, "golden:qam16", "ldpc:1/2"), (7, "alamouti:qam256", "ldpc:1/2")]
    assert arrivals(copies, served=0)[0] == [0, 0]
    assert arrivals(copies)[0][1] > 0.7 * COUNT


def test_copies_help_on_a_still_channel_that_mixes_the_streams():
    """There, the errors come from the other symbols and not from the noise."""
    copy = 16, "golden:qam16", "ldpc:1/2"
    (first, second), _ = arrivals([copy] * 2, h=[[1, 1], [1, 0.9]])
    # About 1 copy in 80 arrives alone, and then nothing is kept for the next.
    assert first <= 3 and second >= COUNT - first


def test_three_hard_decisions_outvote_one():
    copy = 9.5, "golden:qam4", "none"
    first, _, third = arrivals([copy] * 3, detector="stack")[0]
    assert first < 0.2 * COUNT and third > 0.7 * COUNT


@pytest.mark.parametrize("fec", ["none", "ldpc:3/4"])
def test_other_bytes_under_the_same_number_do_not_spoil_a_good_packet(fec, rng):
    receiver = SteppedReceiver(2)
    receiver.kernel.combine(0, SERVED)
    assert not send(receiver, rng.bytes(500), 5, 7, "golden:qam16", fec, 0)
    assert send(receiver, rng.bytes(500), 5, 25, "golden:qam16", fec, 1)
    assert not send(receiver, rng.bytes(500), 5, 7, "golden:qam16", fec, 2)
    assert send(receiver, rng.bytes(300), 5, 25, "golden:qam16", "1/2", 3)
    assert receiver.kernel.combined == 0
