"""The channel's RF faults against their closed forms."""

import numpy as np
import pytest
from gnuradio.stbc.channels import Channel
from reference import gaussian


def through(samples, **faults):
    """Two antennas, each with half of the signal power, on cables."""
    return Channel(matrix=np.eye(2), snr_db=np.inf, signal_power=2, **faults).process(samples)


@pytest.mark.parametrize(
    ("fault", "place"), [("tx_image_db", -100), ("rx_image_db", -100), ("lo_leakage_db", 0)]
)
def test_a_tone_gains_one_spur_of_the_stated_level(fault, place):
    tone = np.exp(2j * np.pi * 0.1 * np.arange(1000))
    spurs = np.fft.fft(through([tone, tone], **{fault: -27}) - tone) / 1000
    assert 20 * np.log10(np.abs(spurs[:, place])) == pytest.approx([-27, -27], abs=0.01)
    assert np.abs(np.delete(spurs, place, axis=1)).max() < 1e-6
    assert abs(np.angle(spurs[0, place] / spurs[1, place])) > 0.1


def test_an_offset_carrier_parts_the_two_images():
    tone = np.exp(2j * np.pi * 0.1 * np.arange(1000))
    heard = through([tone, tone], tx_image_db=-20, rx_image_db=-30, carrier_offset_hz=7000)
    levels = 20 * np.log10(np.abs(np.fft.fft(heard[0])[[107, -93, -107]]) / 1000)
    assert levels == pytest.approx([0, -20, -30], abs=0.01)


def test_the_amplifier_follows_rapp(rng):
    samples = 3 * gaussian(rng, 2, 5000)
    expected = samples / (1 + np.abs(samples / 10 ** (6 / 20)) ** 4) ** 0.25
    assert through(samples, backoff_db=6) == pytest.approx(expected, abs=1e-5)


def test_the_converter_rounds_and_clips(rng):
    samples = gaussian(rng, 2, 5000).astype(np.complex64)
    expected = np.rint(7 * np.clip(samples.view(np.float32), -1, 1)) / 7
    assert through(samples, adc_bits=4).view(np.float32) == pytest.approx(expected)


@pytest.mark.parametrize(
    "settings",
    [{"tx_image_db": 35}, {"rx_image_db": np.nan}, {"backoff_db": -99}, {"adc_bits": 1}],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Channel(**settings)
