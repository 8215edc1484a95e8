"""A tone through the simulated device's RF chain, against a link budget and closed forms."""

import numpy as np
import pytest
from gnuradio.stbc import radio
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.phy import LINK_POWER
from radios import needs_simulated_usrp, simulated
from stock_uhd import RATE, exchange, opened

pytestmark = needs_simulated_usrp

SIZE, TONE, SETTLING = 1 << 15, 2048, 100
CLEAN = {"image": -200, "leakage": -200}


def db(power):
    return 10 * np.log10(power)


def heard_tone(request, sender, receiver, gains=(55, 55), amplitude=0.1, offsets=(0, 0)):
    common = {"air": request.node.name.replace(",", ""), "channel": "cables"}
    ends = zip(("tx", "rx"), (sender, receiver), gains, offsets, strict=True)
    sink, source = (
        opened(kind, simulated(name=kind, **common | keys), 1, gain=gain, lo_offset=offset)
        for kind, keys, gain, offset in ends
    )
    tone = amplitude * np.exp(2j * np.pi * TONE / SIZE * np.arange(SETTLING + SIZE))
    return exchange(sink, source, {0: tone}, len(tone))[0][SETTLING:]


def spectrum(samples):
    return np.abs(np.fft.fft(samples) / SIZE) ** 2 + 1e-30


@pytest.mark.parametrize(
    ("model", "gains", "output_dbm", "noise_figure", "ranges"),
    [
        ("b210", (55, 55), 10 - 34.75, 8, (89.75, 76)),
        ("b210", (5, 70), 10 - 84.75, 8, (89.75, 76)),
        ("n310", (30, 50), 14 - 35, 6, (65, 75)),
        ("x410", (20, 50), 18 - 40, 8, (60, 60)),
    ],
)
@pytest.mark.long(after=1)
def test_levels_follow_the_link_budget(model, gains, output_dbm, noise_figure, ranges, request):
    # The tone must stand 45 dB above the noise in its bin, which then moves it by only 0.035 dB.
    loss = 40 if output_dbm > -50 else 20
    keys = {"model": model, "attenuation": loss, "phase_noise": 0} | CLEAN
    keys |= {"master_clock_rate": "250e6"} if model == "x410" else {}
    powers = spectrum(heard_tone(request, keys, keys, gains, 0.3))
    assert db(powers[TONE]) == pytest.approx(output_dbm + db(0.09) - loss + gains[1], abs=0.25)
    noise_dbm = -174 + db(RATE) + noise_figure
    assert db(powers.sum() - powers[TONE]) == pytest.approx(noise_dbm + gains[1], abs=0.15)
    blocks = [opened(kind, simulated(model=model), 1) for kind in ("tx", "rx")]
    assert tuple(block.get_gain_range(0).stop() for block in blocks) == ranges


def test_without_attenuation_the_device_is_ideal_and_snr_sets_its_noise(request):
    powers = spectrum(heard_tone(request, {}, {"snr": 20}, (6, 37), offsets=(0, RATE)))
    assert db(powers[TONE]) == pytest.approx(-20 + 6 + 37 - 40, abs=0.05)
    per_subcarrier = db(0.2**2 * 64 / 52) + 37 - 40
    assert db(powers.sum() - powers[TONE]) == pytest.approx(per_subcarrier - 20, abs=0.2)
    assert db(powers[[0, -TONE]].max() / powers[TONE]) < -50


B210 = {"model": "b210", "attenuation": 40, "phase_noise": 0}


@pytest.mark.parametrize("end", [0, 1], ids=["transmitter", "receiver"])
@pytest.mark.parametrize("lo_bin", [0, 512, SIZE], ids=["centred", "in band", "out of band"])
@pytest.mark.long(after=1)
def test_leakage_and_image_lie_about_the_oscillator(end, lo_bin, request):
    keys, offsets = [B210 | CLEAN] * 2, [0, 0]
    keys[end], offsets[end] = B210, lo_bin / SIZE * RATE
    powers = spectrum(heard_tone(request, *keys, offsets=offsets))
    signal, powers[TONE] = powers[TONE], 0
    if lo_bin == SIZE:
        assert db(powers.max() / signal) < -50
        return
    assert db(powers[2 * lo_bin - TONE] / signal) == pytest.approx(-35, abs=0.5)
    full_scale = 1 if end else signal / 0.01
    assert db(powers[lo_bin] / full_scale) == pytest.approx(-46, abs=0.5)


@pytest.mark.parametrize(
    ("rates_apart", "spur_bin", "spur_db"),
    [(1, 0, -46 + 20), (2, -TONE, -35), (-2, -TONE, -35)],
    ids=["its leakage", "its image", "the receiver's image"],
)
@pytest.mark.parametrize("is_ours", [False, True], ids=["offsets upwards", "open_usrp"])
@pytest.mark.long(after=1)
def test_a_radio_hears_itself_unless_its_oscillators_lie_apart(
    is_ours, rates_apart, spur_bin, spur_db
):
    address, heard_at = simulated(channel="cables", **B210), 1e9 + rates_apart * RATE
    sink, source = opened("tx", address, 1, gain=55), opened("rx", address, 1, frequency=heard_at)
    source.set_gain(55, 0)
    if is_ours:  # it tunes the one device that all four blocks are on
        radio.open_usrp(address, 1e9, n_tx=1, n_rx=1, rx_frequency=heard_at)
    tone = 0.1 * np.exp(2j * np.pi * TONE / SIZE * np.arange(SETTLING + 4 * SIZE))
    heard = exchange(sink, source, {0: tone}, len(tone))[0][SETTLING:]
    # In one spectrum, the noise's own peaks come near the limit.
    powers = np.mean([spectrum(part) for part in np.split(heard, 4)], axis=0)
    tone_db = -20 + 10 - 34.75 - 40 + 55
    if is_ours:
        assert db(powers.max()) < tone_db - 55
    else:
        assert db(powers[spur_bin]) == pytest.approx(tone_db + spur_db, abs=0.5)


def test_the_phase_walks_as_a_linewidth_says(request):
    keys = B210 | CLEAN | {"phase_noise": 50}
    heard = heard_tone(request, keys, keys, amplitude=0.9)
    phase = np.unwrap(np.angle(heard * np.exp(-2j * np.pi * TONE / SIZE * np.arange(SIZE))))
    assert np.var(np.diff(phase[::32])) == pytest.approx(2 * np.pi * 50 * 32 / RATE, rel=0.2)


@pytest.mark.parametrize(
    ("keys", "gain", "drive"), [({}, 89.75, 0.9), ({"saturation": -30}, 55, 0.9 * 10**0.2625)]
)
@pytest.mark.long(after=1)
def test_the_amplifier_compresses_as_in_rapps_model(keys, gain, drive, request):
    keys = B210 | CLEAN | keys
    powers = spectrum(heard_tone(request, keys, B210 | CLEAN, (gain, 20), 0.9))
    linear = 10 - 89.75 + gain + db(0.81) - 40 + 20
    assert db(powers[TONE]) == pytest.approx(linear - db(1 + drive**4) / 2, abs=0.05)


def test_the_path_has_an_interferer(request):
    keys = {"sir": 20, "interferer_freq": -100 * RATE / SIZE, "snr": 100}
    powers = spectrum(heard_tone(request, {}, keys, (0, 0)))
    assert db(powers[-100] / powers[TONE]) == pytest.approx(db(LINK_POWER / 0.01) - 20, abs=0.05)


@pytest.mark.parametrize(
    ("keys", "settings"),
    [
        ({"profile": "etu", "speed": 500}, {"profile": "etu", "speed_kmh": 500, "carrier_hz": 1e9}),
        ({"profile": "tdl-d", "spread": 700}, {"profile": "tdl-d", "delay_spread_ns": 700}),
        ({"delays": "0/2100", "powers": "3/-7"}, {"profile": [10, 1], "delays_ns": [0, 2100]}),
    ],
    ids=["moving", "scaled", "own"],
)
@pytest.mark.long(after=1)
def test_the_path_is_the_channel_blocks(keys, settings, request):
    """The seed gives both the same fade. In motion their times differ, so spectra are compared."""
    keys = {"channel": "fixed", "snr": 200, "seed": 3} | keys
    heard = heard_tone(request, keys, keys, (0, 40))
    tone = np.outer([0.1, 0, 0, 0], np.exp(2j * np.pi * TONE / SIZE * np.arange(SETTLING + SIZE)))
    channel = Channel(n_tx=4, n_rx=1, snr_db=np.inf, seed=3, sample_rate=RATE, **settings)
    if "speed" in keys:
        powers = spectrum(heard * np.hanning(SIZE))[TONE - 40 : TONE + 41]
        shifts = np.flatnonzero(powers > 1e-3 * powers.max()) - 40
        assert np.abs(shifts).max() == pytest.approx(500 / 3.6 / 0.2998 * SIZE / RATE, abs=2.5)
    else:
        assert spectrum(heard)[TONE] == pytest.approx(
            spectrum(channel.process(tone)[0, SETTLING:])[TONE], rel=0.01
        )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"profile": "tdl"}, "must be one of tdl-a"),
        ({"profile": "epa", "spread": 30}, "only to the profiles tdl-a"),
        ({"profile": "epa", "taps": 3}, "only one of"),
        ({"delays": "0/50", "powers": "0"}, "equally many"),
        ({"delays": "0/", "powers": "0/1"}, "delays must be a number"),
        ({"speed": 3, "doppler": 3}, "not both"),
        ({"interferer_freq": 3}, "needs its sir"),
        ({"profile": "tdl-c", "spread": 300e-9}, "spread is in ns"),
        ({"delays": "0/0.3", "powers": "0/-6"}, "delays is in ns"),
        ({"ppm": -2e-5}, "parts per million"),
        ({"doppler": 1e-4}, "doppler is in Hz"),
        ({"sir": 9, "interferer_freq": 0.1}, "interferer_freq is in Hz"),
        ({"image": 0.01}, "it is in dB"),
    ],
)
def test_a_path_that_is_in_doubt_is_refused(keys, message):
    with pytest.raises((RuntimeError, ValueError), match=message):
        opened("rx", simulated(**keys))
