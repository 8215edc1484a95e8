"""The converter against closed forms and SciPy."""

import math

import numpy as np
import pytest
from gnuradio.stbc._util.conversion import Chunk, Converter
from reference import gaussian
from scipy.signal import resample_poly

EDGE = 28.5 / 64
RATES = [(1.25, 1.25), (2.048, 1.25), (25, 20), (18, 20), (1.25, 2), (20, 1.25), (math.pi, 0.01)]


def converted(samples, rate, to, shift=0, cuts=()):
    converter = Converter(len(samples), rate, to, lambda: [shift] * len(samples))
    pieces = np.split(np.asarray(samples, np.complex64), cuts, axis=1)
    return np.hstack([made for made, _ in converter.convert(Chunk([*p]) for p in pieces)])


def tones(frequencies, rate, count):
    return np.exp(2j * np.pi * np.outer(frequencies, np.arange(count)) / rate)


def decibels(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2, axis=-1))


@pytest.mark.parametrize(("rate", "to"), RATES)
def test_tones_in_the_band_keep_their_size_and_time(instruction_set, rate, to):
    band, shift = min(rate, to) * np.linspace(-EDGE, EDGE, 8), 0.3 * max(0, rate - 2 * to)
    count = round(1000 * rate / min(rate, to)) + 7
    made = converted(tones(band + shift, rate, count), rate, to, shift)
    assert made.shape[1] == math.ceil(count * to / rate)
    error = made - tones(band, to, made.shape[1])
    assert decibels(error[:, 50:-50]).max() < -70


@pytest.mark.parametrize(("rate", "to"), [(2.048, 1.25), (25, 20), (20, 1.25), (61.44, 1.25)])
def test_nothing_aliases_into_the_band(rate, to):
    outside = np.geomspace((1 - EDGE) * to, rate / 2, 40)
    made = converted(tones(outside, rate, round(400 * rate / to)), rate, to)
    assert decibels(made[:, 50:-50]).max() < -75


@pytest.mark.parametrize(("up", "down"), [(8, 5), (5, 8), (1, 16)])
def test_noise_comes_out_as_from_scipy(rng, up, down):
    spectrum = gaussian(rng, 16_000) * (abs(np.fft.fftfreq(16_000)) < 0.4 * min(1, up / down))
    wanted = resample_poly(noise := np.fft.ifft(spectrum), up, down, window=("kaiser", 5))
    (made,) = converted([noise], down, up)
    assert made.shape == wanted.shape
    assert decibels((made - wanted)[50:-50]) - decibels(wanted) < -45  # SciPy's filter is short


@pytest.mark.parametrize(("rate", "to"), RATES)
def test_any_cutting_gives_the_same_samples(rng, rate, to):
    samples = 0.1 * gaussian(rng, 2, 30_000) + 0.05
    cuts = np.sort([0, 1, 1, 64, 128, *rng.integers(0, 30_000, 60)])
    whole = converted(samples, rate, to, 0.1 * to)
    np.testing.assert_array_equal(converted(samples, rate, to, 0.1 * to, cuts), whole)


def test_gaps_leave_no_error_in_the_count(rng):
    sizes, gaps = rng.integers(1, 300, (2, 500)).tolist()
    chunks = [Chunk([np.ones(n, np.complex64)], lost) for n, lost in zip(sizes, gaps, strict=True)]
    made = [*Converter(1, 2.048, 1.25).convert(chunks)]
    losses = [lost for _, lost in made if lost is not None]
    assert sum(len(streams[0]) for streams, _ in made) == math.ceil(sum(sizes) * 1.25 / 2.048)
    assert (len(losses), sum(losses)) == (500, round(sum(gaps) * 1.25 / 2.048))


@pytest.mark.parametrize("dc", [0, 0.1 - 0.2j])
def test_the_dc_goes_and_the_signal_there_stays(rng, dc):
    is_on = np.arange(100_000) % 10_000 > 600
    signal = 0.1 * gaussian(rng, 100_000) * is_on + 1e-3 * gaussian(rng, 100_000)
    wanted = resample_poly(signal * tones([-0.3], 2, 100_000)[0], 5, 8, window=("kaiser", 5))
    error = converted([signal + dc], 2, 1.25, 0.3)[0] - wanted
    bins = np.fft.fft(error[384:-20][: 64 * 900].reshape(-1, 64) * np.hanning(64), norm="ortho")
    assert decibels(bins[:, round(-0.3 / 1.25 * 64)]) < -65  # the signal has -26, the DC 0


def test_samples_that_are_no_numbers_spoil_nothing_else(caplog):
    samples = tones([0.2], 2, 4000)
    samples[0, 1000] = np.nan
    error = converted(samples, 2, 1, 0.1) - tones([0.1], 1, 2000)
    assert decibels(error[:, 600:-50]) < -70 and "NaN" in caplog.text
