"""Carrier and clock offsets as large as a HackRF's or an RTL-SDR's, on a path in plain NumPy."""

import numpy as np
import pytest
from air import delivered, over_the_air, receive
from cheap_crystals import LINKS, costs_db
from gnuradio.stbc.phy import Transmitter
from reference import gaussian


@pytest.mark.parametrize("size", [64, 256])
@pytest.mark.parametrize("spacings", [2.6, -3, 3.6, -5.3, 8, -8.04, 9, 12.5, -25.5])
def test_the_first_packet_arrives_with_a_subcarrier_on_the_dc_spur(spacings, size, rng):
    payload, grid, ppm = rng.bytes(1500), {"fft_size": size}, np.copysign(100, spacings)
    burst = Transmitter(2, "golden:qam16", **grid).burst(payload)
    samples = over_the_air(rng, burst, 30, ppm=ppm, cycles=spacings / size)
    (report,) = receive(samples + np.array([[0.3], [-0.1j]], np.complex64), **grid)
    assert report.ok
    assert report.payload == payload
    assert report.carrier_offset == pytest.approx(spacings, abs=0.01)
    assert report.clock_offset_ppm == pytest.approx(ppm, abs=6)  # four deviations
    # The spur has left nothing that would count as noise.
    (reference,) = receive(over_the_air(rng, burst, 30, ppm=ppm), **grid)
    assert report.snr_db == pytest.approx(reference.snr_db, abs=1.5)


@pytest.mark.parametrize("midamble", [0, 16])
@pytest.mark.parametrize("ppm", [100, -100])
def test_the_longest_payload_keeps_its_last_symbols(ppm, midamble, rng):
    """The clocks drift apart by 22 samples, which is more than the prefix."""
    payload = rng.bytes(16384)
    burst = Transmitter(2, "alamouti:bpsk", midamble=midamble).burst(payload)
    samples = over_the_air(rng, burst, 20, ppm=ppm, cycles=0.08 * ppm / 64)
    assert delivered(receive(samples)) == [payload]


def test_senders_with_unlike_crystals_follow_each_other(rng):
    transmitter, offsets = Transmitter(2), rng.uniform(-14, 14, 60)
    payloads = [rng.bytes(100) for _ in offsets]
    bursts = map(transmitter.burst, payloads)
    heard = (over_the_air(rng, x, 20, cycles=f / 64) for x, f in zip(bursts, offsets, strict=True))
    reports = receive(np.hstack(list(heard)))
    assert delivered(reports) == payloads
    assert [r.carrier_offset for r in reports] == pytest.approx(offsets, abs=0.01)


@pytest.mark.parametrize("link", LINKS[2:])
@pytest.mark.long
def test_the_offsets_cost_less_than_a_fifth_of_a_decibel(link):
    costs = costs_db(link, 24)
    assert np.all(costs.mean(axis=0) + 2.5 * costs.std(axis=0) / np.sqrt(len(costs)) < 0.2)


@pytest.mark.parametrize("spacings", [8, -10.3])
def test_a_filter_that_cuts_the_band_is_named_and_an_outer_code_bears_it(spacings, rng, caplog):
    def heard(fec):
        burst = Transmitter(2, "golden", fec).burst(bytes(500))
        is_within = np.abs(np.fft.fftfreq(burst.shape[1]) + spacings / 64) < 0.48
        cut = np.fft.ifft(np.fft.fft(burst) * is_within)
        (report,) = receive(over_the_air(rng, cut, 25, cycles=spacings / 64))
        return report

    assert heard("ldpc:1/2").ok
    words = f"{abs(spacings):.1f} subcarrier spacings too {'high' if spacings > 0 else 'low'}"
    assert words in heard("none").reason
    assert words in caplog.text


@pytest.mark.parametrize("n_rx", [1, 2])
def test_the_wide_search_finds_nothing_in_noise(n_rx, rng):
    assert not receive(gaussian(rng, n_rx, 4_000_000).astype(np.complex64) / 100)


def test_the_rails_of_an_8_bit_converter_count_as_clipping(rng):
    """An RTL-SDR's are +0.997 and -0.995, and a HackRF's upper one is 127/128."""
    samples = 8 * over_the_air(rng, Transmitter(2).burst(bytes(200)))
    for low, high in [(-127.4 / 128, 127.6 / 128), (-1, 127 / 128)]:
        values = samples.view(np.float32).clip(low, high)
        (report,) = receive(values.view(np.complex64))
        at_rails = np.count_nonzero(np.isin(values, np.float32([low, high])))
        assert report.clipped == pytest.approx(at_rails, rel=0.1)
