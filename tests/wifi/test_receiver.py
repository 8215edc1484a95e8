"""The 802.11 receiver on good frames of the NumPy sender."""

from collections import Counter

import numpy as np
import pytest
import wifi_sender as sender
from gnuradio.stbc import wifi
from scipy import stats
from wifi_air import SAMPLE_RATE, delivered, heard, multipath, one_burst, receive
from wifi_sender import a_mpdu, in_a_row, random_mpdu

SPACING = SAMPLE_RATE / 64
RATES = {
    "legacy": [6, 9, 12, 18, 24, 36, 48, 54],
    "long_gi": [6.5, 13, 19.5, 26, 39, 52, 58.5, 65],
    "short_gi": [7.2, 14.4, 21.7, 28.9, 43.3, 57.8, 65, 72.2],
}
FORMS = list(RATES)


def burst_of(form, psdu, mcs, **options):
    if form == "legacy":
        return sender.legacy(psdu, mcs, **options)
    return sender.ht(psdu, mcs, short_gi=form == "short_gi", **options)


def assert_same_channel(seen, true):
    """The receiver chooses the scale, and by its timing a phase for each tone."""
    seen = seen * np.linalg.norm(true) / np.linalg.norm(seen)
    seen *= np.exp(-1j * np.angle(np.sum(seen * true.conj(), axis=(1, 2), keepdims=True)))
    np.testing.assert_allclose(seen, true, atol=0.05)


def assert_every_rate_arrives(rng, form, change=lambda samples: samples, options=(), **path):
    mpdus = [random_mpdu(rng) for _ in range(8)]
    bursts = [burst_of(form, mpdu, mcs, **dict(options)) for mcs, mpdu in enumerate(mpdus)]
    frames = receive(change(heard(rng, in_a_row(bursts)[0], **path)))
    assert [(frame.status, frame.mcs) for frame in frames] == [("ok", mcs) for mcs in range(8)]
    assert delivered(frames) == mpdus
    return frames


@pytest.mark.parametrize("mcs", range(8))
@pytest.mark.parametrize("n_rx", [1, 2, 4])
@pytest.mark.parametrize("form", FORMS)
def test_a_frame_arrives_through_multipath_and_is_described(form, n_rx, mcs):
    rng = np.random.default_rng([FORMS.index(form), n_rx, mcs])
    mpdu, offset_hz = random_mpdu(rng, int(rng.integers(14, 600))), rng.uniform(-230e3, 230e3)
    burst = burst_of(form, mpdu, mcs)
    (frame,) = receive(one_burst(rng, burst, taps=multipath(rng, n_rx), offset_hz=offset_hz))
    assert (frame.status, frame.psdu, frame.mpdus) == ("ok", mpdu, [mpdu])
    assert (frame.mcs, frame.length) == (mcs, len(mpdu))
    assert (frame.ht, frame.short_gi) == (form != "legacy", form == "short_gi")
    assert not (frame.stbc or frame.ldpc or frame.aggregate)
    assert frame.rate == pytest.approx(RATES[form][mcs], abs=0.06)
    assert frame.start == pytest.approx(320, abs=6)
    assert frame.carrier_offset == pytest.approx(offset_hz / SPACING, abs=0.01)
    assert frame.channel.shape == (52 if frame.ht else 48, n_rx, 1)


@pytest.mark.parametrize("form", ["legacy", "long_gi"])
def test_the_channel_is_the_true_one_from_the_lowest_tone_up(rng, form):
    taps = multipath(rng, 2) * [[[1]], [[0.5]]]
    (frame,) = receive(one_burst(rng, burst_of(form, random_mpdu(rng), 2), taps=taps))
    true = np.fft.fft(taps, 64).transpose(2, 0, 1)
    assert_same_channel(frame.channel, true[sender.HT_TONES if frame.ht else sender.LEGACY_TONES])


@pytest.mark.parametrize("n_rx", [1, 2])
@pytest.mark.parametrize("smoothing", [False, True])
@pytest.mark.parametrize(
    "options", [{"mcs": 9}, {"mcs": 15, "short_gi": True}, {"mcs": 1, "stbc": True}], ids=str
)
def test_two_streams_show_their_channel_even_on_one_antenna(rng, options, smoothing, n_rx):
    taps = multipath(rng, n_rx, 2) * [[[1], [0.5]]]
    burst = sender.ht(random_mpdu(rng), smoothing=smoothing, **options)
    (frame,) = receive(one_burst(rng, burst, taps=taps, offset_hz=70e3))
    assert frame.status == ("unsupported" if options["mcs"] // 8 >= n_rx else "ok")
    shifts = np.exp(2j * np.pi * np.outer(sender.HT_TONES, [0, 8]) / 64)[:, None]
    assert_same_channel(
        frame.channel, np.fft.fft(taps, 64).transpose(2, 0, 1)[sender.HT_TONES] * shifts
    )


@pytest.mark.parametrize(("streams", "fields"), [(1, 1), (2, 2), (3, 4)])
def test_the_training_of_extension_streams_is_skipped(rng, streams, fields):
    mpdu = random_mpdu(rng)
    burst = sender.ht(mpdu, 5, ht_sig={"extension_streams": streams})
    burst = np.hstack([burst[:, :720], np.tile(1j * burst[:, 640:720], fields), burst[:, 720:]])
    (frame,) = receive(one_burst(rng, burst))
    assert (frame.mpdus, frame.extension_streams) == ([mpdu], streams)


@pytest.mark.parametrize("snr_db", [8, 18, 28])
@pytest.mark.parametrize("form", ["legacy", "long_gi"])
def test_the_snr_is_measured(rng, form, snr_db):
    sent, _ = in_a_row([burst_of(form, random_mpdu(rng), 0) for _ in range(10)])
    measured = [frame.snr_db for frame in receive(heard(rng, sent, snr_db))]
    assert np.median(measured) == pytest.approx(snr_db, abs=2)


@pytest.mark.parametrize("form", FORMS)
def test_every_scrambler_state_and_amount_of_padding(rng, form):
    mpdus = [random_mpdu(rng, 14 + n) for n in range(127)]
    bursts = [burst_of(form, mpdu, n % 8, scrambler=1 + n) for n, mpdu in enumerate(mpdus)]
    assert delivered(receive(heard(rng, in_a_row(bursts)[0]))) == mpdus


# Two crystals within the standard's limits differ by 230 kHz. Cheap receivers' are worse.
@pytest.mark.parametrize("offset_hz", [-450e3, -230e3, -SPACING / 2, SPACING / 2, 230e3, 450e3])
@pytest.mark.parametrize("form", FORMS)
def test_carrier_offsets(rng, form, offset_hz):
    frames = assert_every_rate_arrives(rng, form, snr_db=30, offset_hz=offset_hz)
    offsets = [frame.carrier_offset for frame in frames]
    np.testing.assert_allclose(offsets, offset_hz / SPACING, atol=0.01)


@pytest.mark.long(after=4)
@pytest.mark.parametrize("carrier_hz", [5.75e9, 0], ids=["one crystal", "clock alone"])
@pytest.mark.parametrize("ppm", [-40, 40])
@pytest.mark.parametrize(
    ("form", "mcs", "count"),
    [("legacy", 0, 1), ("short_gi", 7, 10), ("legacy", 7, 1), ("long_gi", 4, 6)],
)
def test_long_frames_with_a_clock_offset(rng, form, mcs, count, ppm, carrier_hz):
    mpdus = [random_mpdu(rng, 4095) for _ in range(count)]
    if form == "legacy":
        burst = sender.legacy(mpdus[0], mcs)
    else:
        burst = burst_of(form, a_mpdu(mpdus), mcs, aggregate=True)
    samples = one_burst(rng, burst, snr_db=32, ppm=ppm, offset_hz=carrier_hz * ppm * 1e-6)
    assert delivered(receive(samples)) == mpdus


# Where a radio's DC is not calibrated, it can be stronger than the frames.
@pytest.mark.parametrize("dc", [0.3j, 2 - 2j])
@pytest.mark.parametrize("offset_hz", [0, -40e3, 230e3])
@pytest.mark.parametrize("form", FORMS)
def test_a_dc_offset(rng, form, offset_hz, dc):
    assert_every_rate_arrives(rng, form, lambda x: x + dc, snr_db=32, offset_hz=offset_hz)


@pytest.mark.parametrize("scale", [1e-4, 1e-2, 1, 127, 3e4])
@pytest.mark.parametrize("form", FORMS)
def test_any_scale(rng, form, scale):
    assert_every_rate_arrives(rng, form, lambda x: scale * x, snr_db=30, offset_hz=50e3)


@pytest.mark.parametrize("form", FORMS)
def test_no_noise_at_all(rng, form):
    assert_every_rate_arrives(rng, form, snr_db=np.inf)


def test_two_antennas_gain_over_half_of_their_3_db(rng):
    mpdus = [random_mpdu(rng) for _ in range(150)]
    sent, _ = in_a_row([sender.ht(mpdu, 3) for mpdu in mpdus])

    def lost(snr_db, taps):
        return len(mpdus) - len(delivered(receive(heard(rng, sent, snr_db, taps))))

    one = sum(lost(snr_db, [[[1]]]) for snr_db in (7, 8, 9, 10))
    two = sum(lost(snr_db - 1.5, [[[1]], [[1j]]]) for snr_db in (7, 8, 9, 10))
    assert stats.binom.cdf(two, one + two, 0.5) < 1e-3, (one, two)


@pytest.mark.parametrize("live", [0, 1])
def test_an_antenna_that_hears_only_noise_does_no_harm(rng, live):
    assert_every_rate_arrives(rng, "long_gi", snr_db=30, taps=np.eye(2)[live, :, None, None])


@pytest.mark.parametrize("n_rx", [1, 2])
@pytest.mark.parametrize("form", ["long_gi", "short_gi"])
def test_a_sender_that_forbids_smoothing_may_turn_each_tone(rng, form, n_rx):
    options = {"smoothing": False, "steering": np.exp(2j * np.pi * rng.random(64))}
    assert_every_rate_arrives(rng, form, options=options, taps=multipath(rng, n_rx))


@pytest.mark.parametrize("gains", [(1, 0), (0, 1), (1, 0.7j), (0.7, -1)], ids=str)
@pytest.mark.parametrize("n_rx", [1, 2])
@pytest.mark.parametrize("form", FORMS)
def test_one_stream_from_two_antennas_with_cyclic_shifts(rng, form, n_rx, gains):
    """Heard alone, the second antenna's L-LTF seems 4 samples early, and its HT-LTF 8."""
    taps = multipath(rng, n_rx, 2) * np.array(gains)[:, None]
    assert_every_rate_arrives(rng, form, options={"antennas": 2}, taps=taps)


def aggregate_frame(rng, psdu, mcs=4):
    (frame,) = receive(one_burst(rng, sender.ht(psdu, mcs, aggregate=True)))
    assert frame.aggregate
    assert (frame.length, frame.psdu) == (len(psdu), psdu)
    return frame


@pytest.mark.parametrize("empty_delimiters", [0, 1, 7])
def test_an_a_mpdu_gives_each_mpdu(rng, empty_delimiters):
    mpdus = [random_mpdu(rng, length) for length in (14, 61, 62, 63, 64, 4095, 33)]
    frame = aggregate_frame(rng, a_mpdu(mpdus, empty_delimiters))
    assert (frame.status, frame.mpdus) == ("ok", mpdus)


@pytest.mark.parametrize("byte", [0, 1, 2, 3, 4, 50, 104])
def test_a_damaged_delimiter_or_mpdu_costs_that_mpdu_alone(rng, byte):
    mpdus = [random_mpdu(rng, 101) for _ in range(3)]
    psdu = bytearray(a_mpdu(mpdus))
    psdu[len(sender.subframe(mpdus[0])) + byte] ^= 0x10
    frame = aggregate_frame(rng, bytes(psdu))
    assert (frame.status, frame.mpdus) == ("ok", mpdus[::2])


def test_an_a_mpdu_of_nearly_65535_bytes(rng):
    """It lasts 8 ms, and its L-SIG says the most that it can, which is 5.5 ms."""
    mpdus = [random_mpdu(rng, 4091) for _ in range(16)]
    frame = aggregate_frame(rng, a_mpdu(mpdus), mcs=7)
    assert (frame.length, frame.mpdus) == (65_535, mpdus)


@pytest.mark.parametrize("form", FORMS)
def test_a_wrong_fcs_leaves_the_psdu(rng, form):
    psdu = rng.bytes(100)
    (frame,) = receive(one_burst(rng, burst_of(form, psdu, 3)))
    assert (frame.status, frame.psdu, frame.mpdus) == ("bad_crc", psdu, [])


@pytest.mark.parametrize("step_db", [0, 15, 35])
@pytest.mark.parametrize("gap", [320, 40], ids=["16 us", "2 us"])
@pytest.mark.parametrize("form", FORMS)
def test_close_frames_of_a_near_and_a_far_sender(rng, form, gap, step_db):
    mpdus = [random_mpdu(rng, length) for length in (200, 14, 14, 200, 32, 200)]
    bursts = [burst_of(form, mpdu, 2) for mpdu in mpdus]
    for near in bursts[::2]:
        turns = np.exp(2j * np.pi * 150e3 / SAMPLE_RATE * np.arange(near.shape[1]))
        near *= 10 ** (step_db / 20) * turns
    sent, starts = in_a_row(bursts, gap)
    frames = receive(heard(rng, sent, 20, offset_hz=-60e3))
    assert delivered(frames) == mpdus
    np.testing.assert_allclose([frame.start for frame in frames], starts, atol=6)


@pytest.mark.parametrize("form", FORMS)
def test_a_frame_may_fill_the_samples_from_first_to_last(rng, form):
    mpdu = random_mpdu(rng)
    (frame,) = receive(heard(rng, burst_of(form, mpdu, 5)))
    assert frame.mpdus == [mpdu]
    assert frame.start == pytest.approx(0, abs=6)


def busy_air(rng):
    """Good, marginal, unsupported, false and cut frames, of which the last ends the samples."""
    bursts = [burst_of(FORMS[n % 3], random_mpdu(rng, 30 * n + 14), n % 8) for n in range(16)]
    bursts[3] = sender.ht(random_mpdu(rng), ht_sig={"forty_mhz": 1})
    bursts[6] = sender.legacy(random_mpdu(rng), l_sig={"parity_error": 1})
    bursts[9] = sender.legacy(random_mpdu(rng, 1000))[:, :2000]
    sent = in_a_row(bursts, 100)[0][:, :-500]
    return heard(rng, sent, 13, multipath(rng, 2), offset_hz=80e3) + 0.1


def everything(pieces, threads=1):
    receiver = wifi.Receiver(2, threads=threads)
    frames = [frame for piece in pieces for frame in receiver.push(piece)] + receiver.finish()
    statuses = Counter(frame.status for frame in frames)
    assert statuses.keys() == {"ok", "bad_crc", "unsupported", "cut_short"}
    assert {status: receiver.counts[status] for status in statuses} == statuses
    exact = [(f.start, f.status, f.reason, f.psdu, f.mpdus) for f in frames]
    measured = [(f.snr_db, f.carrier_offset, f.channel) for f in frames]
    return exact, measured, receiver.counts["bad_header"]


@pytest.mark.parametrize("size", [1, 63, 80, 1000, 4097])
def test_the_size_of_calls_changes_nothing(rng, size):
    samples = busy_air(rng)
    pieces = np.split(samples, range(size, samples.shape[1], size), axis=1)
    np.testing.assert_equal(everything(pieces), everything([samples]))


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_threads_and_uneven_or_empty_calls_change_nothing(rng, threads):
    samples = busy_air(rng)
    cuts = np.sort([0, 0, 700, 700, *rng.integers(0, samples.shape[1], 30)])
    pieces = np.split(samples, cuts, axis=1)
    np.testing.assert_equal(everything(pieces, threads), everything([samples]))
