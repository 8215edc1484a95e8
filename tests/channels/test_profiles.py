"""Standard and own delay profiles, motion and interferers."""

import numpy as np
import pytest
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.channels.profiles import PROFILES, delay_profile
from reference import gaussian
from scipy import signal, special

QUIET = {"snr_db": np.inf}

# The RMS delay spreads in ns that the standards state beside their tables.
SPREADS = dict.fromkeys((f"tdl-{m}" for m in "abcde"), 100) | {"epa": 43, "eva": 357, "etu": 991}
SPREADS |= {f"tgn-{m}": ns for m, ns in zip("abcdef", (0, 15, 30, 50, 100, 150), strict=True)}


def responses(count, length, **settings):
    """Frequency responses of independent fades, with the interpolation's delay taken out."""
    impulses = np.tile(np.eye(1, length), count // 16)
    channel = Channel(n_tx=1, n_rx=16, coherence=length, **QUIET, **settings)
    return np.fft.fft(np.roll(channel.process(impulses).reshape(-1, length), -12, axis=1))


@pytest.mark.parametrize("name", PROFILES)
def test_a_table_has_the_delay_spread_of_its_standard(name):
    profile = delay_profile(name, None, None)
    variance = np.cov(profile.delays_ns, aweights=profile.powers, ddof=0)
    # The 802.11n tables meet their nominal spreads only roughly: model C has 33.4 ns.
    assert variance**0.5 == pytest.approx(SPREADS[name], rel=0.12 if "tgn" in name else 0.01)


@pytest.mark.parametrize(
    ("name", "rate"), [("etu", 1.25e6), ("EVA", 20e6), ("tdl-c", 7.68e6), ("tgn-d", 100e6)]
)
def test_the_correlation_over_frequency_is_the_tables_at_any_rate(name, rate, instruction_set):
    profile, h = (
        delay_profile(name, None, None),
        responses(20_000, 128, profile=name, sample_rate=rate),
    )
    for low, high in (0, 0), (55, 55), (-3, 9), (-55, 20):
        waves = np.exp(-2e-9j * np.pi * (high - low) / 128 * rate * np.array(profile.delays_ns))
        expected = np.average(waves, weights=profile.powers)
        assert np.mean(h[:, high] * h[:, low].conj()) == pytest.approx(expected, abs=0.03)


def test_a_path_between_two_samples_is_a_pure_delay():
    h = responses(16, 64, profile=[1], delays_ns=[3400])
    k = np.arange(-28, 29)
    assert h[:, k] / h[:, :1] == pytest.approx(
        np.tile(np.exp(-2j * np.pi * k * 3.4 / 64), (16, 1)), abs=0.012
    )


@pytest.mark.parametrize(("name", "k_db"), [("tdl-d", 13.3), ("tdl-e", 22)])
def test_the_line_of_sight_has_its_rice_factor_and_doppler_shift(name, k_db):
    impulses = np.tile(np.eye(1, 512), 4000)
    channel = Channel(n_tx=1, profile=name, delay_spread_ns=20_000, doppler_hz=100, **QUIET)
    first = channel.process(impulses)[:, 12::512] * np.exp(
        -2j * np.pi * 70e-6 * 512 * np.arange(4000)
    )
    if name == "tdl-d":  # its second path is only 0.7 samples later, and adds 0.2 dB here
        k_db -= 0.2
    assert 10 * np.log10(abs(first.mean()) ** 2 / first.var()) == pytest.approx(k_db, abs=0.5)


@pytest.mark.parametrize("profile", [[1], "eva"])
def test_speed_and_carrier_give_the_bessel_autocorrelation(profile):
    channel = Channel(n_tx=1, n_rx=16, speed_kmh=108, carrier_hz=30e9, profile=profile, **QUIET)
    h = channel.process(np.ones((1, 200_000)))[:, 50:]
    doppler = 30 * 30e9 / 299_792_458 / 1e6
    for lag in 0, 40, 127, 200, 500:
        measured = np.mean(h[:, lag:] * h[:, : h.shape[1] - lag].conj())
        assert measured == pytest.approx(special.j0(2 * np.pi * doppler * lag), abs=0.03)


def test_motion_has_no_steps_even_when_the_speed_changes():
    channel, parts = Channel(n_tx=1, n_rx=4, doppler_hz=200, **QUIET), []
    for doppler in 200, 50, 120, 200:
        channel.configure(doppler_hz=doppler)
        parts.append(channel.process(np.ones((1, 777))))
    assert np.abs(np.diff(np.hstack(parts))).max() < 3 * 2 * np.pi * 200e-6


def test_the_sample_rate_may_change_under_a_profile():
    settings = {"n_tx": 1, "profile": "etu", **QUIET}
    channel, impulse = Channel(**settings), np.eye(1, 200)
    channel.process(0 * impulse)
    channel.configure(sample_rate=20e6)
    assert channel.process(impulse) == pytest.approx(
        Channel(sample_rate=20e6, **settings).process(impulse)
    )


def interference(**interferer):
    channel = Channel(signal_power=2, interferers=[{"sir_db": 10} | interferer], **QUIET)
    return channel.process(np.zeros((2, 400_000)))


@pytest.mark.long
def test_a_tone_has_its_power_and_frequency():
    heard = interference(frequency_hz=-123e3)
    assert np.abs(heard) ** 2 == pytest.approx(np.full(heard.shape, 0.2), rel=1e-4)
    assert np.angle(heard[:, 1:] / heard[:, :-1]).mean() == pytest.approx(-2 * np.pi * 0.123)


@pytest.mark.parametrize("width", [50e3, 600e3])
def test_noise_fills_its_band_and_comes_from_one_direction(width):
    heard = interference(frequency_hz=1e5, bandwidth_hz=width)
    f, density = signal.welch(heard[0], 1e6, nperseg=1024, return_onesided=False, detrend=False)
    assert np.mean(np.abs(heard) ** 2) == pytest.approx(0.2, rel=0.03)
    assert density[abs(f - 1e5) < 0.35 * width].mean() == pytest.approx(0.2 / width, rel=0.08)
    assert density[abs((f + 4e5) % 1e6 - 5e5) > 0.65 * width].max() < 1e-4 * 0.2 / width
    assert abs(np.corrcoef(heard)[0, 1]) == pytest.approx(1)


def test_none_of_it_depends_on_the_chunks(rng):
    interferers = [{"sir_db": 5}, {"sir_db": 0, "bandwidth_hz": 7e4}]
    settings = {"profile": "tdl-d", "speed_kmh": 300, "interferers": interferers}
    samples, channel = gaussian(rng, 2, 9000), Channel(**settings)
    cuts = np.sort(rng.integers(0, 9000, 200))
    pieces = [channel.process(piece) for piece in np.split(samples, cuts, axis=1)]
    assert np.hstack(pieces) == pytest.approx(Channel(**settings).process(samples), abs=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "delay_ns,power_db\n0,0\n1500,-10\n",
        "\ufeffDelay (\u00b5s);Power [dB]\r\n0;3\r\n1,5;\u22127\r\n",
        "delay_us,power_db\n0,0\n1.500,-10\n",
        "delay_ns;power_db\n0;0\n1\u00a0500;-10,0\n",
        "# corridor\npath\tpower_linear\tdelay_s\n1\t10\t0\n2\t1\t1.5e-6\n",
    ],
)
def test_an_own_table(text, tmp_path):
    (path := tmp_path / "own.csv").write_text(text, encoding="utf-8", newline="")
    same = responses(16, 64, profile=[1, 0.1], delays_ns=[0, 1500])
    assert responses(16, 64, profile=path) == pytest.approx(same, abs=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("delay,power\n0,0\n", "delay_ns or delay_us or delay_s, power_db or power_linear"),
        ("delay_ns,power_db\n", "no rows"),
        ("delay_ns,power_db\n0,0\n50,\n", "line 3: power_db must be a number"),
        ("delay_ns;power_db\n0;0\n1,090;-7\n", "line 3.*decimals or group thousands"),
        ("delay_ns;power_db\n0;0\n1.090;-7\n", "line 3.*decimals or group thousands"),
        ("delay_ns,delay_us,power_db\n0,0,0\n", "keep one of each"),
        ("delay_ns,power_linear\n0,0\n50,-3\n", "linear powers"),
        ("delay_ns,power_db\n-50,0\n", "from 0 up"),
        ("delay_s,power_db\n0,0\n30,-3\n", "30000000 samples late"),
    ],
)
def test_a_table_that_is_in_doubt_is_refused(text, message, tmp_path):
    (path := tmp_path / "own.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        Channel(profile=path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"profile": "tdla"}, "Did you mean 'tdl-"),
        ({"profile": "epa", "delay_spread_ns": 30}, "only to the profiles tdl-a"),
        ({"profile": "epa", "delays_ns": [0]}, "has its own delays"),
        ({"profile": [1, 1], "delays_ns": [0]}, "2 delays"),
        ({"profile": "epa", "matrix": np.eye(2)}, "cannot be combined"),
        ({"speed_kmh": 3, "doppler_hz": 3}, "not both"),
        ({"speed_kmh": -3}, "speed_kmh"),
        ({"interferers": [15]}, "dictionaries"),
        ({"interferers": [{"sir": 15}]}, "sir_db"),
        ({"interferers": [{"sir_db": 15, "frequency_hz": 2.4e9}]}, "frequency_hz"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(ValueError, match=message):
        Channel(**settings)
