"""The 802.11 receiver on STBC, two streams and LDPC, from the NumPy sender."""

import numpy as np
import pytest
import wifi_sender as sender
from gnuradio import stbc
from gnuradio.stbc import wifi
from reference import gaussian
from scipy import stats
from wifi_air import delivered, heard, multipath, one_burst, receive
from wifi_sender import a_mpdu, in_a_row, random_mpdu

MODES = [{"mcs": mcs} for mcs in range(8, 16)] + [{"mcs": mcs, "stbc": True} for mcs in range(8)]
SOME = [{"mcs": 12}, {"mcs": 4, "stbc": True}]
ALPHABETS = ["bpsk", "qam4", "qam4", "qam16", "qam16", "qam64", "qam64", "qam64"]
CODE_RATES = ["1/2", "1/2", "3/4", "1/2", "3/4", "2/3", "3/4", "5/6"]


def rayleigh(rng, n_rx, n_tx=2):
    """12 taps of power exp(-n/2)."""
    powers = np.exp(-np.arange(12) / 2)
    return gaussian(rng, n_rx, n_tx, 12) * np.sqrt(powers / powers.sum())


def faded(rng, burst, frames, n_rx, snr_db):
    """Copies of a burst, each through its own channel. The SNR is per subcarrier."""
    snr_db -= 10 * np.log10(64 / 56)
    path = {"snr_db": snr_db, "offset_hz": 100e3}
    return np.hstack(
        [one_burst(rng, burst, taps=rayleigh(rng, n_rx, len(burst)), **path) for _ in range(frames)]
    )


@pytest.mark.parametrize("ldpc", [False, True])
@pytest.mark.parametrize("mode", MODES, ids=str)
def test_a_frame_arrives_on_1_to_4_antennas_and_is_described(mode, ldpc):
    mcs, has_stbc = mode["mcs"], "stbc" in mode
    rng = np.random.default_rng([mcs, ldpc])
    for n_rx in range(1 + mcs // 8, 5):
        mpdu, short_gi = random_mpdu(rng, int(rng.integers(14, 600))), n_rx % 2 == 1
        burst = sender.ht(mpdu, short_gi=short_gi, ldpc=ldpc, **mode)
        path = {"taps": multipath(rng, n_rx, 2), "offset_hz": rng.uniform(-230e3, 230e3)}
        (frame,) = receive(one_burst(rng, burst, snr_db=45, **path))
        assert (frame.status, frame.mpdus, frame.mcs) == ("ok", [mpdu], mcs)
        assert (frame.stbc, frame.ldpc, frame.short_gi) == (has_stbc, ldpc, short_gi)
        assert frame.scheme == f"{'alamouti' if has_stbc else 'vblast'}:{ALPHABETS[mcs % 8]}"
        assert frame.fec == "ldpc:" * ldpc + CODE_RATES[mcs % 8]
        assert frame.start == pytest.approx(320, abs=3)
        assert frame.channel.shape == (52, n_rx, 2)


@pytest.mark.parametrize("mcs", range(8))
def test_ldpc_on_one_stream_at_many_lengths(rng, mcs):
    mpdus = [random_mpdu(rng, length) for length in range(5 + mcs, 340, 8)]
    sent, _ = in_a_row([sender.ht(mpdu, mcs, ldpc=True) for mpdu in mpdus])
    assert delivered(receive(heard(rng, sent, 30))) == mpdus


def test_repeated_bits_count(rng):
    """Five bytes at MCS 15 go round 2.3 times. Here the first round meets a dead channel."""
    mpdu, silent = random_mpdu(rng, 5), np.zeros(64)
    silent[sender.HT_TONES[24:] + sender.PILOTS] = 1
    burst = sender.ht(mpdu, 15, ldpc=True, smoothing=False, steering=silent)
    assert delivered(receive(one_burst(rng, burst, taps=np.eye(2)[..., None]))) == [mpdu]


@pytest.mark.parametrize("alive", [0, 1])
def test_stbc_needs_only_one_of_its_antennas(rng, alive):
    mpdu, taps = random_mpdu(rng), multipath(rng, 1, 2) * np.eye(2)[alive, :, None]
    burst = sender.ht(mpdu, 7, stbc=True, short_gi=True)
    assert delivered(receive(one_burst(rng, burst, taps=taps))) == [mpdu]


@pytest.mark.parametrize("weaker_db", [20, 40])
@pytest.mark.parametrize("ldpc", [False, True])
@pytest.mark.parametrize("mcs", [9, 15])
def test_a_weak_stream_beside_a_strong_one(rng, mcs, ldpc, weaker_db):
    mpdu, taps = random_mpdu(rng, 500), np.array([[1, 1], [1, -1]]) * [1, 10 ** (-weaker_db / 20)]
    burst = sender.ht(mpdu, mcs, ldpc=ldpc)
    (frame,) = receive(one_burst(rng, burst, taps=taps[..., None], snr_db=weaker_db + 27))
    assert (frame.mpdus, frame.tries) == ([mpdu], 1)


@pytest.mark.parametrize("mode", SOME, ids=str)
def test_a_sender_that_forbids_smoothing_may_steer_each_tone_and_stream(rng, mode):
    mpdu, steering = random_mpdu(rng), np.exp(2j * np.pi * rng.random((2, 1, 64)))
    burst = sender.ht(mpdu, smoothing=False, steering=steering, **mode)
    assert delivered(receive(one_burst(rng, burst, taps=multipath(rng, 2, 2)))) == [mpdu]


@pytest.mark.parametrize("ppm", [-40, 40])
@pytest.mark.parametrize("mode", SOME, ids=str)
def test_a_long_a_mpdu_with_a_clock_offset(rng, mode, ppm):
    mpdus = [random_mpdu(rng, 4000) for _ in range(4)]
    burst = sender.ht(a_mpdu(mpdus), aggregate=True, ldpc=True, short_gi=True, **mode)
    path = {"taps": multipath(rng, 2, 2), "ppm": ppm, "offset_hz": 5750 * ppm}
    assert delivered(receive(one_burst(rng, burst, snr_db=32, **path))) == mpdus


@pytest.mark.long
def test_mcs_11_with_ldpc_loses_under_1_percent_at_14_db(rng):
    burst = sender.ht(random_mpdu(rng, 1500), 11, ldpc=True)
    arrived = sum(len(delivered(receive(faded(rng, burst, 200, 2, 14)))) for _ in range(10))
    assert stats.binom.cdf(2000 - arrived, 2000, 0.01) < 0.01


def test_the_ht_training_is_never_taken_for_a_preamble(rng):
    receiver = wifi.Receiver(2)
    for _ in range(1000):
        receiver.push(faded(rng, sender.ht(random_mpdu(rng, 100), 9), 3, 2, 14))
    assert {status: n for status, n in receiver.counts.items() if n} == {"ok": 3000}


def test_a_second_try_wins_back_the_noise_of_the_training(rng):
    """Priors cannot help QPSK, so all that a second try gains comes from the better channel."""
    burst = sender.ht(random_mpdu(rng, 500), 1, smoothing=False)
    frames = receive(heard(rng, in_a_row([burst] * 100)[0], 4.5))
    first, second = (sum(f.status == "ok" and f.tries == n for f in frames) for n in (1, 2))
    assert stats.binom.cdf(first, first + second, 0.5) < 1e-3


def test_auto_goes_on_to_better_detectors(rng):
    samples = faded(rng, sender.ht(random_mpdu(rng, 500), 13), 150, 2, 20)
    auto, linear = receive(samples), receive(samples, "mmse+zf")
    assert {frame.detector for frame in auto if frame.mpdus} == {"mmse+zf", "ml"}
    pairs = [(bool(a.mpdus), bool(b.mpdus)) for a, b in zip(auto, linear, strict=True)]
    won, lost = pairs.count((True, False)), pairs.count((False, True))
    assert stats.binom.cdf(lost, won + lost, 0.5) < 1e-3


def test_wrong_decisions_do_not_spoil_the_channel_for_later_tries(rng):
    """The antennas are heard almost alike, so only the cyclic shift tells the streams apart."""
    mpdus = [random_mpdu(rng, 1500) for _ in range(20)]
    sent, _ = in_a_row([sender.ht(mpdu, 11, ldpc=True) for mpdu in mpdus])
    samples = heard(rng, sent, 24, np.array([[1, 1], [1, 1.03]])[..., None])
    assert delivered(receive(samples)) == mpdus


class Exhaustive:
    def __init__(self, scheme):
        self.bits = np.arange(2**scheme.n_bits)[:, None] >> np.arange(scheme.n_bits) & 1
        self.words = scheme.encode(self.bits)

    def decode(self, y, h, noise_var):
        expected = np.repeat(h, len(y) // len(h), axis=0)[:, None] @ self.words
        return self.bits[np.sum(abs(y[:, None] - expected) ** 2, axis=(2, 3)).argmin(axis=1)]


@pytest.mark.parametrize("mode", [*SOME, {"mcs": 3}], ids=str)
def test_a_users_detector_serves_and_observations_fit_the_scheme(rng, mode):
    mpdu = random_mpdu(rng)
    burst = sender.ht(mpdu, ldpc=True, **mode)
    samples = one_burst(rng, burst, taps=multipath(rng, 2, len(burst)))
    (frame,) = receive(samples, Exhaustive)
    assert (frame.mpdus, frame.detector, frame.observations) == ([mpdu], "Exhaustive", None)
    (frame,) = receive(samples, "ml", observations=True)
    seen, own = frame.observations, Exhaustive(stbc.scheme(frame.scheme))
    np.testing.assert_array_equal(seen.llr > 0, own.decode(seen.y, seen.h, seen.noise_var))


class Broken(Exhaustive):
    def decode(self, y, h, noise_var):
        raise ZeroDivisionError("a slip")


def test_a_users_detector_that_fails_costs_its_frames_and_can_be_replaced(rng, caplog):
    mpdu, receiver = random_mpdu(rng), wifi.Receiver(1, Broken)
    samples = one_burst(rng, sender.ht(mpdu, 1))
    (frame,) = receiver.push(samples)
    assert frame.status == "unsupported"
    assert "a slip" in frame.reason
    assert "a slip" in caplog.text
    receiver.configure("ml")
    (frame,) = receiver.push(samples)
    assert (frame.mpdus, frame.detector) == ([mpdu], "ml")


def test_ml_stands_in_for_a_detector_that_does_not_fit(rng):
    mpdu = random_mpdu(rng)
    (frame,) = receive(one_burst(rng, sender.ht(mpdu, 9), taps=multipath(rng, 2, 2)), "ar+zf")
    assert (frame.mpdus, frame.detector) == ([mpdu], "ml")
    assert "decoded with ml" in frame.reason
