import numpy as np
import pytest
from gnuradio.stbc import _kernels
from gnuradio.stbc.channels import Channel
from reference import gaussian
from scipy import special, stats

QUIET = {"snr_db": np.inf}
DIRECT = {"n_tx": 1, "n_rx": 1, "matrix": [[1]], **QUIET}


def test_threefry_known_answers(instruction_set):
    assert _kernels.RandomStream(0).words(0, 1)[0] == 0x99BA4EFE_6B200159
    assert _kernels.RandomStream(2**64 - 1).words(2**64 - 1, 1)[0] == 0xBB002BE7_1CB996FC


def test_random_values_depend_only_on_their_index(instruction_set):
    stream, first = _kernels.RandomStream(7), 2**32 - 5
    assert np.array_equal(stream.gaussians(first, 50, 1)[7:], stream.gaussians(first + 7, 43, 1))
    bits = np.unpackbits(stream.words(0, 200).view(np.uint8), bitorder="little")
    assert np.array_equal(stream.bits(67, 9000), bits[67:9067])


def test_noise_is_white_gaussian_at_the_stated_snr(instruction_set):
    noise = Channel(snr_db=13, signal_power=2).process(np.zeros((2, 500_000))) / np.sqrt(
        2 / 10**1.3
    )
    assert stats.kstest(np.abs(noise.ravel()) ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(noise.real.ravel() * 2**0.5, "norm").pvalue > 1e-3
    assert (
        abs(np.mean(noise[0] * noise[1].conj())) + abs(np.mean(noise[0, 1:] * noise[0, :-1].conj()))
        < 0.008
    )


def gains(count, **settings):
    channel = Channel(**QUIET, **settings)
    return channel._process(np.zeros((channel.settings.n_tx, count)), True)[1]


def test_rice_and_correlation():
    h = gains(
        200_000, n_tx=3, coherence=1, rice_k=3, tx_correlation=0.8, rx_correlation=-0.4
    ).reshape(-1, 6)
    assert h.mean(axis=0) == pytest.approx(np.full(6, 0.75**0.5), abs=0.005)
    tx = 0.8 ** np.abs(np.subtract.outer(range(3), range(3)))
    assert np.cov(h.T) == pytest.approx(np.kron([[1, -0.4], [-0.4, 1]], tx) / 4, abs=0.004)


def test_doppler_has_clarkes_autocorrelation():
    h = gains(100_000, n_tx=4, n_rx=8, doppler_hz=1000)
    for lag in (0, 100, 380, 600):
        measured = np.mean(h[lag:] * h[: len(h) - lag].conj())
        assert measured == pytest.approx(special.j0(2 * np.pi * lag / 1000), abs=0.03)


def test_taps_follow_the_profile():
    impulses = np.tile(np.eye(1, 8), 50_000)
    responses = Channel(n_tx=1, coherence=8, profile=[4, 0, 3, 1], **QUIET).process(impulses)
    powers = np.mean(np.abs(responses.reshape(-1, 8)) ** 2, axis=0)
    assert powers == pytest.approx([0.5, 0, 0.375, 0.125, 0, 0, 0, 0], rel=0.015)


@pytest.mark.parametrize("ppm", [-500, 20])
def test_offsets_move_a_tone(ppm):
    tone = np.exp(2j * np.pi * 0.44 * np.arange(100_000))
    (out,) = Channel(clock_offset_ppm=ppm, carrier_offset_hz=-3000, **DIRECT).process([tone])
    n = np.arange(len(out))
    expected = np.exp(2j * np.pi * (0.44 * (n * (1 + ppm * 1e-6) - 24) - 0.003 * n))
    assert len(out) == pytest.approx(100_000 / (1 + ppm * 1e-6), abs=1)
    assert np.abs(out - expected)[50:].max() < 1e-3


def test_phase_noise_has_the_stated_linewidth():
    (out,) = Channel(phase_noise_hz=100, **DIRECT).process(np.ones((1, 200_000)))
    assert np.var(np.angle(out[1:] / out[:-1])) == pytest.approx(2 * np.pi * 1e-4, rel=0.015)


@pytest.mark.parametrize("fading", [{"coherence": 777}, {"doppler_hz": 40}])
def test_the_output_follows_the_seed_and_not_the_chunks(fading, rng):
    settings = {
        "profile": [2, 1, 1],
        "clock_offset_ppm": 900,
        "phase_noise_hz": 5,
        "carrier_offset_hz": 9,
        **fading,
    }
    samples, channel = gaussian(rng, 2, 9000), Channel(**settings)
    pieces = [
        channel.process(p) for p in np.split(samples, np.sort(rng.integers(0, 9000, 200)), axis=1)
    ]
    assert np.hstack(pieces) == pytest.approx(Channel(**settings).process(samples), abs=1e-5)
    assert np.abs(np.hstack(pieces) - Channel(seed=1, **settings).process(samples)).mean() > 0.5


def test_a_functions_matrices_never_repeat():
    def uniform(rng, count, n_rx, n_tx):
        return rng.random((count, n_rx, n_tx)) + 1j * rng.random((count, n_rx, n_tx))

    def gains(calls):
        channel = Channel(**DIRECT | {"matrix": uniform, "coherence": 1})
        return np.hstack([channel.process(np.ones((1, 210_000 // calls))) for _ in range(calls)])

    assert len(np.unique(gains(1))) == 210_000
    np.testing.assert_array_equal(gains(1), gains(30))


@pytest.mark.parametrize(
    "settings",
    [
        {"n_tx": 9},
        {"snr_db": np.nan},
        {"profile": [0]},
        {"profile": []},
        {"matrix": np.eye(3)},
        {"tx_correlation": 2},
        {"seed": -1},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Channel(**settings)
