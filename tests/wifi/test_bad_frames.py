"""The 802.11 receiver on what it cannot decode, on what is no frame, and on forgeries."""

import os
from pathlib import Path

import numpy as np
import pytest
import wifi_sender as sender
from gnuradio.stbc import wifi
from gnuradio.stbc.phy import Transmitter
from hypothesis import given
from hypothesis import strategies as st
from reference import gaussian
from wifi_least_squares import fcs_holds
from wifi_sender import delimiter, in_a_row, subframe, with_fcs

FIRST, NEXT = with_fcs(bytes(range(96))), with_fcs(b"the frame that follows")
GOOD = sender.legacy(NEXT, 2)


def heard(bursts, n_rx=1, gap=320):
    """At 30 dB, where the second antenna of a sender is weaker than its first."""
    sent, starts = in_a_row([np.array([[1, 0.5j][: len(b)]]) @ b for b in bursts], gap)
    noise = 0.03 * gaussian(np.random.default_rng(1), n_rx, sent.shape[1])
    return (1j ** np.arange(n_rx)[:, None] * sent + noise).astype(np.complex64), starts


def receive(samples):
    receiver = wifi.Receiver(len(samples))
    return receiver.push(samples) + receiver.finish(), receiver.counts


def before_a_good_frame(burst, n_rx=1, gap=320):
    """The frames that `burst` gives, and the counts. The good frame must arrive."""
    samples, starts = heard([burst, GOOD], n_rx, gap)
    (*frames, last), counts = receive(samples)
    assert last.mpdus == [NEXT]
    assert last.start == pytest.approx(starts[1], abs=6)
    assert all(bool(frame.mpdus) == (frame.status == "ok") for frame in frames)
    return frames, counts


@pytest.mark.parametrize(
    ("options", "n_rx", "reason"),
    [
        ({"mcs": 3, "ht_sig": {"forty_mhz": 1}}, 1, "40 MHz"),
        ({"mcs": 8}, 1, "too few antennas"),
        ({"mcs": 15, "short_gi": True}, 1, "too few antennas"),
        ({"ht_sig": {"mcs": 16}}, 2, "too few antennas"),
        ({"mcs": 9, "ht_sig": {"stbc": 1}}, 2, "STBC on more than two antennas"),
        ({"mcs": 7, "ht_sig": {"stbc": 3}}, 2, "STBC on more than two antennas"),
        ({"ht_sig": {"mcs": 32}}, 1, "MCS"),
        ({"ht_sig": {"mcs": 76}}, 4, "MCS"),
        ({"psdu": b"", "ht_sig": {"not_sounding": 0}}, 1, "sounding"),
    ],
    ids=str,
)
def test_ht_frames_that_we_cannot_decode_are_named(options, n_rx, reason):
    options = {"psdu": FIRST} | options
    (frame,), counts = before_a_good_frame(sender.ht(**options), n_rx)
    assert frame.status == "unsupported"
    assert reason in frame.reason
    assert (frame.psdu, frame.mpdus) == (b"", [])
    assert (frame.channel is None) == (frame.forty_mhz or frame.mcs > 15 or frame.stbc)
    assert (counts["unsupported"], counts["ok"]) == (1, 1)
    said = {"mcs": 0, "stbc": 0, "ldpc": 0, "short_gi": 0} | options | options.get("ht_sig", {})
    assert frame.ht
    assert frame.length == len(said["psdu"])
    assert all(getattr(frame, name) == said[name] for name in ("mcs", "ldpc", "short_gi"))
    assert frame.stbc == (said["stbc"] > 0)


@pytest.mark.parametrize("symbols", [0, 3, 200])
@pytest.mark.parametrize("sig_a", [{}, {"bandwidth": 2, "mcs": 9, "ldpc": 1, "more_streams": 1}])
def test_a_vht_frame_is_named(rng, sig_a, symbols):
    (frame,), _ = before_a_good_frame(sender.vht(rng, symbols, sig_a=sig_a))
    assert (frame.status, frame.psdu) == ("unsupported", b"")
    assert "VHT" in frame.reason


def test_no_frame_at_6_mbit_is_taken_for_ht_or_vht(rng):
    bursts = [sender.legacy(sender.random_mpdu(rng, 14), scrambler=s) for s in range(1, 128)] * 4
    samples, _ = in_a_row(bursts)
    frames, _ = receive(samples + 10 ** (-6 / 20) * gaussian(rng, *samples.shape))
    assert not any(frame.ht or frame.status == "unsupported" for frame in frames)
    assert len(frames) > len(bursts) / 2


@pytest.mark.parametrize("extension_streams", [1, 2, 3])
def test_training_of_extension_streams_is_not_read_as_data(extension_streams):
    """The forgery lacks that training, so only a receiver that ignores the field decodes it."""
    burst = sender.ht(FIRST, ht_sig={"extension_streams": extension_streams})
    frames, _ = before_a_good_frame(burst)
    assert not any(frame.mpdus for frame in frames)


@pytest.mark.parametrize(
    ("make", "forged"),
    [
        (sender.legacy, {"l_sig": {"parity_error": 1}}),
        (sender.legacy, {"l_sig": {"rate": 0b0110}}),
        (sender.legacy, {"l_sig": {"length": 0}}),
        (sender.ht, {"ht_sig": {"crc_error": 0x01}}),
        (sender.ht, {"ht_sig": {"crc_error": 0x80, "length": 65_535}}),
    ],
)
def test_a_header_that_fails_is_counted_and_gives_no_frame(make, forged):
    frames, counts = before_a_good_frame(make(FIRST, **forged))
    assert frames == []
    assert counts["bad_header"] >= 1


@pytest.mark.parametrize("gap", [40, 320])
@pytest.mark.parametrize("kept", [80, 160, 250, 320, 400, 480, 560, 640, 720, 1000, 5000])
@pytest.mark.parametrize("make", [sender.legacy, sender.ht])
def test_a_frame_that_breaks_off_does_not_hide_the_next(rng, make, kept, gap):
    frames, _ = before_a_good_frame(make(sender.random_mpdu(rng, 1500))[:, :kept], gap=gap)
    assert not any(frame.mpdus for frame in frames)


@pytest.mark.parametrize("make", [sender.legacy, sender.ht])
def test_samples_may_end_anywhere_in_a_frame(make):
    samples, (start,) = heard([make(FIRST, 1)])
    for end in range(0, samples.shape[1] - start - 320 - 80, 23):
        frames, counts = receive(samples[:, : start + end])
        seen = [(frame.status, frame.length, frame.mpdus) for frame in frames]
        if end < 800:
            assert [frame.status for frame in frames] in ([], ["cut_short"])
        else:
            assert (seen, counts["cut_short"]) == ([("cut_short", len(FIRST), [])], 1)


CLAIMS = {
    "4095 bytes": sender.legacy(FIRST, l_sig={"length": 4095}),
    "65535 bytes": sender.ht(FIRST, ht_sig={"length": 65_535}),
    "65535 bytes for 5 ms": sender.ht(
        FIRST, 7, aggregate=True, l_sig={"length": 4095}, ht_sig={"length": 65_535}
    ),
    "65535 bytes for 80 ms": sender.ht(FIRST, l_sig={"length": 4095}, ht_sig={"length": 65_535}),
    "40 MHz for 5 ms": sender.ht(FIRST, l_sig={"length": 4095}, ht_sig={"forty_mhz": 1}),
    "VHT for 5 ms": sender.vht(np.random.default_rng(1), l_sig={"length": 4095}),
}


@pytest.mark.parametrize("level_db", [-15, 0, 15])
@pytest.mark.parametrize("claim", CLAIMS)
def test_a_false_length_does_not_hide_the_next_frame(claim, level_db):
    frames, _ = before_a_good_frame(10 ** (level_db / 20) * CLAIMS[claim])
    assert not any(frame.mpdus for frame in frames)


def resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


@pytest.mark.long(after=1)
@pytest.mark.parametrize("claim", ["65535 bytes for 80 ms", "65535 bytes for 5 ms", "4095 bytes"])
def test_endless_false_lengths_cost_bounded_work_and_memory(claim):
    samples, _ = heard([CLAIMS[claim], GOOD], gap=30_000)
    receiver, calls, sizes, arrived, decoded = wifi.Receiver(1), 160, [], 0, 0
    for _ in range(calls):
        frames = receiver.push(samples)
        arrived += sum(frame.mpdus == [NEXT] for frame in frames)
        decoded += sum(len(frame.psdu) for frame in frames)
        sizes.append(resident_bytes())
    # The longest claim is for the samples of 18 calls. No frame waits much longer than that.
    assert arrived >= calls - 25
    assert arrived + sum(frame.mpdus == [NEXT] for frame in receiver.finish()) == calls
    # Samples that are kept would be 90 MB.
    assert sizes[-1] - sizes[40] < 30e6
    # The fastest rate carries 0.45 bytes in a sample, so more means that samples are decoded again.
    assert decoded < 0.5 * calls * samples.shape[1]


def tone(cycles):
    return np.exp(2j * np.pi * cycles * np.arange(20_000))[None]


def own_link(rng, scheme):
    return 4 * np.hstack([Transmitter(2, scheme).burst(rng.bytes(200)) for _ in range(10)])


NO_FRAMES = {
    "noise": lambda rng: gaussian(rng, 1, 500_000),
    "bursts of noise": lambda rng: gaussian(rng, 1, 100_000) * (np.arange(100_000) % 900 < 400),
    "dc": lambda rng: tone(0),
    "a tone of the L-STF": lambda rng: tone(4 / 64),
    "another tone": lambda rng: 10 * tone(0.1234),
    "two tones": lambda rng: tone(-8 / 64) + tone(12 / 64),
    "an endless L-STF": lambda rng: np.tile(GOOD[:, :160], 100),
    "an endless L-LTF": lambda rng: np.tile(GOOD[:, 192:256], 300),
    "preambles alone": lambda rng: np.tile(GOOD[:, :320], 50),
    "our alamouti": lambda rng: own_link(rng, "alamouti"),
    "our golden": lambda rng: own_link(rng, "golden"),
}


@pytest.mark.parametrize("n_rx", [1, 2])
@pytest.mark.parametrize("name", NO_FRAMES)
def test_other_signals_give_no_mpdu_and_do_not_hide_a_frame(rng, name, n_rx):
    _, counts = before_a_good_frame(NO_FRAMES[name](rng), n_rx)
    assert counts["ok"] == 1


@pytest.mark.parametrize("value", [0, 1e-30, 1e30, np.inf, np.nan])
def test_constant_samples_give_no_frame(value):
    frames, _ = receive(np.full((2, 20_000), value, np.complex64))
    assert frames == []


@pytest.mark.parametrize("where", [100, 400, 550, 670, 760, 990, 1500])
@pytest.mark.parametrize("count", [1, 200])
@pytest.mark.parametrize("value", [0, 1e30, np.inf, np.nan])
def test_broken_samples_cost_at_most_the_frame_that_they_hit(value, count, where):
    samples, _ = heard([sender.ht(FIRST), GOOD], n_rx=2)
    samples[:, where : where + count] = value
    frames, _ = receive(samples)
    assert [mpdu for frame in frames for mpdu in frame.mpdus] in ([NEXT], [FIRST, NEXT])


def forgeries(layout, **errors):
    """A few fields of a header, with any values that fit."""
    widths = {name: width for name, (width, _) in layout.items()} | errors
    fields = [
        st.tuples(st.just(name), st.integers(0, 2**width - 1) | st.just(2**width - 1))
        for name, width in widths.items()
    ]
    return st.lists(st.one_of(fields), max_size=4).map(dict)


def usual(layout):
    return {name: value for name, (_, value) in layout.items()} | {"length": len(FIRST), "tail": 0}


@given(forgeries(sender.L_SIG, parity_error=1, tail=6))
def test_any_l_sig_is_read_as_sent_or_refused(outcomes, forged):
    frames, _ = before_a_good_frame(sender.legacy(FIRST, l_sig=forged))
    honest = usual(sender.L_SIG) | {"parity_error": 0}
    said = honest | forged
    mpdus = [mpdu for frame in frames for mpdu in frame.mpdus]
    outcomes["taken" if frames else "refused"] += 1
    assert mpdus == [FIRST] if said == honest else mpdus in ([], [FIRST])
    if said["tail"]:  # a decoder that relies on the tail may read any header
        return
    if said["parity_error"] or said["rate"] not in sender.RATE_FIELDS:
        assert frames == []
        return
    header = False, sender.RATE_FIELDS.index(said["rate"]), said["length"]
    seen = [(frame.ht, frame.mcs, frame.length) for frame in frames]
    may_refuse = said["reserved"] or said["length"] < 14
    assert seen == [header] or (may_refuse and seen == [])


def reasons_against(said, n_rx):
    mcs = said["mcs"]
    applies = {
        "40 MHz": said["forty_mhz"],
        "too few antennas": mcs > 32 or (mcs < 32 and mcs // 8 >= n_rx),
        "STBC": mcs // 8 + said["stbc"] > 1,
        "MCS": mcs >= 16,
        "sounding": said["length"] == 0,
    }
    return [reason for reason, holds in applies.items() if holds]


@given(forgeries(sender.HT_SIG, crc_error=8, tail=6), st.sampled_from([1, 2]))
def test_any_ht_sig_is_read_as_sent_or_refused(outcomes, forged, n_rx):
    frames, _ = before_a_good_frame(sender.ht(FIRST, ht_sig=forged), n_rx)
    honest = usual(sender.HT_SIG) | {"crc_error": 0}
    said = honest | forged
    mpdus = [mpdu for frame in frames for mpdu in frame.mpdus]
    outcomes["taken" if any(frame.status != "unsupported" for frame in frames) else "refused"] += 1
    is_harmless = said | {"smoothing": 1, "not_sounding": 1} == honest
    assert mpdus == [FIRST] if is_harmless else mpdus in ([], [FIRST])
    if said["tail"]:
        return
    assert len(frames) <= (0 if said["crc_error"] else 1)
    for frame in frames:
        names = "mcs", "length", "ldpc", "short_gi", "aggregate"
        assert [getattr(frame, name) for name in names] == [said[name] for name in names]
        assert (frame.ht, bool(frame.stbc)) == (True, bool(said["stbc"]))
        if not said["extension_streams"]:
            reasons = reasons_against(said, n_rx)
            assert (frame.status == "unsupported") == bool(reasons)
            assert not reasons or any(reason in frame.reason for reason in reasons)


def parse_a_mpdu(psdu):
    """Follows each delimiter that holds and fits, and else tries four bytes on."""
    mpdus, at = [], 0
    while at + 4 <= len(psdu):
        length, low_bits = divmod(int.from_bytes(psdu[at : at + 2], "little"), 16)
        if psdu[at : at + 4] == delimiter(length, low_bits) and at + 4 + length <= len(psdu):
            mpdus.append(psdu[at + 4 : at + 4 + length])
            at += length + -length % 4
        at += 4
    return list(filter(fcs_holds, mpdus))


MPDUS = st.binary(min_size=10, max_size=40).map(with_fcs)
PIECES = st.one_of(
    MPDUS.map(subframe),
    MPDUS.map(subframe).map(with_fcs).map(subframe),  # what an MPDU carries is no MPDU
    MPDUS.map(lambda mpdu: delimiter(len(mpdu), 0b1101) + mpdu),  # reserved bits, and no padding
    st.builds(delimiter, st.integers(0, 60) | st.just(4095)),
    st.sampled_from([delimiter(0), subframe(bytes(4)), bytes(4), 4 * b"N"]),
    st.binary(max_size=9),
)


@given(
    st.lists(PIECES, max_size=12),
    st.lists(st.integers(0, 8 * 600), max_size=3),
    st.integers(0, 5),
)
def test_any_a_mpdu_gives_what_a_plain_parser_finds(outcomes, pieces, flips, cut):
    psdu = bytearray(b"".join([delimiter(0)] * 5 + pieces))
    for flip in flips:
        psdu[flip // 8 % len(psdu)] ^= 1 << flip % 8
    psdu = bytes(psdu[: len(psdu) - cut])
    (frame,), _ = before_a_good_frame(sender.ht(psdu, 3, aggregate=True))
    assert (frame.psdu, frame.mpdus) == (psdu, parse_a_mpdu(psdu))
    outcomes["taken" if frame.mpdus else "refused"] += 1


def test_a_repeated_l_sig_is_named_as_he():
    burst = sender.legacy(FIRST, l_sig={"length": 101})
    (frame,), _ = before_a_good_frame(np.hstack([burst[:, :400], burst[:, 320:]]))
    assert (frame.status, frame.format, frame.psdu) == ("unsupported", "HE", b"")


@pytest.mark.parametrize("mcs", [0, 8])
def test_the_ht_training_is_not_taken_for_another_preamble(rng, mcs):
    samples, starts = heard([sender.ht(rng.bytes(50), mcs) for _ in range(300)])
    frames, counts = receive(samples)
    assert (len(frames), counts["bad_header"]) == (len(starts), 0)


def test_no_frame_near_the_noise_is_reported_twice(rng):
    sent, starts = in_a_row([sender.ht(rng.bytes(9 + n), 7) for n in range(80)] * 100, 200)
    echoed = np.convolve(sent[0], [0.7, 0, 0.5j, 0, 0, -0.5])
    frames, _ = receive([echoed + 10 ** (-3 / 20) * gaussian(rng, len(echoed))])
    assert len(frames) > 0.9 * len(starts)
    assert np.diff([frame.start for frame in frames]).min() > 400


@pytest.mark.parametrize("late", [-8, 8, 19])
def test_a_training_that_comes_late_sounds_the_same_channel_on_any_thread(late):
    burst = sender.ht(FIRST, 8)
    samples, _ = heard([np.hstack([burst[:, : 640 + late], burst[:, 640:]])] * 5)
    channels = []
    for threads in (1, 2):
        receiver = wifi.Receiver(1, threads=threads)
        channels.append([frame.channel for frame in receiver.push(samples) + receiver.finish()])
    assert np.shape(channels) == (2, 5, 52, 1, 2)
    np.testing.assert_array_equal(*channels)
