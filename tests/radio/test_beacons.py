"""The beacons' loop on arrays. SciPy's resampler and closed forms stand in for the two radios."""

import numpy as np
import pytest
from gnuradio.stbc.devices.beacon import ALIAS, LENGTH, Beacon, beacon_slot
from gnuradio.stbc.devices.beacon_tracker import BeaconTracker
from gnuradio.stbc.phy import LINK_POWER, Receiver, Transmitter
from gnuradio.stbc.phy.report import silent_half
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft, signal

RATE, CARRIER = 1.25e6, 2.45e9
BEACON = Beacon(1, 2, RATE)


def gaussian(rng, *shape):
    return rng.normal(0, np.sqrt(0.5), (*shape, 2)) @ [1, 1j]


def arriving(rng, burst, start, size, cycles, snr_db, taps=1):
    """At two antennas; the burst's first sample comes at `start`, which need not be whole."""
    paths = gaussian(rng, 2, len(burst), taps) * np.exp(-np.arange(taps)) / np.sqrt(1.6)
    heard = signal.fftconvolve(burst[None], paths, axes=2).sum(axis=1)
    padded = fft.next_fast_len(size + (margin := 4096) * 2)
    turn = np.exp(-2j * np.pi * fft.fftfreq(padded) * (start + margin))
    heard = fft.ifft(fft.fft(heard, padded) * turn)[:, margin : margin + size]
    heard *= np.exp(2j * np.pi * cycles * np.arange(heard.shape[1]))
    noise = np.sqrt(LINK_POWER * 10 ** (-snr_db / 10)) * gaussian(rng, *heard.shape)
    return (heard + noise).astype(np.complex64)


@settings(max_examples=40)
@given(st.integers(0, 99), st.floats(100, 2000), st.floats(-0.04, 0.04), st.integers(1, 2))
def test_a_beacon_gives_its_time_and_its_carrier(seed, start, cycles, antennas):
    beacon = Beacon(seed, antennas, RATE)
    assert np.abs(beacon.burst).max() <= 0.7001
    window = arriving(np.random.default_rng(seed), beacon.burst, start, 4000, cycles, 30) + 0.1
    rough = beacon.find(window, ALIAS * np.arange(-20, 21))
    found = beacon.find(window, rough.cycles + ALIAS * np.arange(-1, 2))
    assert found.start == pytest.approx(start + beacon.padding, abs=0.1)
    assert 64 * found.cycles == pytest.approx(64 * cycles, abs=0.0005)


def test_a_receiver_that_clips_hard_still_gives_the_carrier(rng):
    for cycles in rng.uniform(-0.02, 0.02, 20):
        window = arriving(rng, BEACON.burst, 100.3, 2000, cycles, 40, taps=4)
        found = BEACON.find(np.sign(window.real) + 1j * np.sign(window.imag), [cycles + 3e-4])
        assert 64 * found.cycles == pytest.approx(64 * cycles, abs=0.002)


def test_nothing_else_passes_for_a_beacon(rng):
    cut = BEACON.burst * (np.arange(BEACON.burst.shape[1]) > BEACON.padding + LENGTH / 2)
    others = [Beacon(2, 2, RATE).burst, Transmitter().burst(rng.bytes(100)), cut, 0 * cut]
    for burst in [*others, np.full_like(cut, 0.2)] * 4:
        window = arriving(rng, burst, 1000, 5000, 0.013, 30)
        assert BEACON.find(window, ALIAS * np.arange(-20, 21)) is None
    assert BEACON.find(np.zeros((2, 2000), np.complex64), [0]) is None


@pytest.mark.parametrize("fft_size", [64, 128, 256, 512, 1024])
def test_the_packet_receiver_reports_no_beacon_and_loses_no_packet_beside_one(fft_size, rng):
    grid = {"fft_size": fft_size, "prefix": fft_size // 4}
    sender, receiver = Transmitter(2, "alamouti", sample_rate=RATE, **grid), Receiver(2, **grid)
    reports = []
    for seed in range(60):
        both = np.hstack([3 * Beacon(seed, 2, RATE).burst, sender.burst(b"packet")])
        heard = arriving(rng, both, 50, both.shape[1] + 100, 0.003, 20 + seed % 30)
        reports += receiver.push(heard)
    assert [report.status for report in reports + receiver.finish()] == ["ok"] * 60


@pytest.mark.parametrize("rate", [100e3, 250e3, RATE, 20e6])
def test_beacons_take_under_5_percent_of_the_time(rate):
    assert beacon_slot(rate) < 0.05 * BeaconTracker(CARRIER, rate, [2, 2], 0, float).interval


class Bench:
    """The first crystal is 5 ppm faster, and gains 0.04 ppm a second. The host is 1 ms wrong."""

    LATENCY = 98.4 / RATE

    def __init__(self, rng, snr_db):
        self.rng, self.snr_db, self.now = rng, snr_db, 10.0
        self.tracker = BeaconTracker(CARRIER, RATE, [2, 2], 5, lambda: self.lag(self.now) + 1e-3)

    def error(self, time):
        return 5e-6 + 0.04e-6 * time

    def lag(self, time):
        return 0.37 - 5e-6 * time - 0.02e-6 * time**2

    def run(self, seconds, cycles=0.0):
        for _ in range(round(seconds / self.tracker.interval)):
            self.now += self.tracker.interval
            is_echo = self.tracker.needs_echo and self.rng.random() < 0.5
            sent = self.now + self.lag(self.now)
            self.tracker.expect(sent if is_echo else self.now, is_echo)
            opens = round(sent * RATE - 4000) / RATE
            own = 0 if is_echo else self.error(self.now) * CARRIER / RATE + cycles
            start, burst = (sent + self.LATENCY - opens) * RATE, self.tracker.beacons[is_echo].burst
            heard = arriving(self.rng, burst, start, 12288, own, self.snr_db)
            for first in range(0, heard.shape[1], 3000):
                self.tracker.hear(opens + first / RATE, heard[:, first : first + 3000])

    def obstacle(self):
        return self.tracker.obstacle(self.now, self.now + 0.4)

    def misses(self):
        """In spacings and in samples, of a pulse and a tone that the second radio sends."""
        n, time = np.arange(4000), self.now + 0.4
        rows = np.array([np.exp(-(((n - 2000) / 20) ** 2)), np.ones(4000)], np.complex64)
        start = self.tracker.correct(rows, time)
        pulse = start + np.average(n, weights=np.abs(rows[0]) ** 2) / RATE
        due = time + 2000 / RATE
        cycles = np.polyfit(n[50:-50], np.unwrap(np.angle(rows[1, 50:-50])), 1)[0] / (2 * np.pi)
        return 64 * (cycles - self.error(time) * CARRIER / RATE), RATE * (
            pulse - due - self.lag(due)
        )


@pytest.mark.parametrize("snr_db", [3, 30])
@pytest.mark.long(after=1)
def test_the_second_radio_follows_a_drifting_first(snr_db, rng):
    bench = Bench(rng, snr_db)
    bench.run(0.3)
    assert bench.obstacle()
    bench.run(2)
    for _ in range(10):
        spacings, samples = bench.misses()
        assert bench.obstacle() is None and abs(spacings) < 0.001 and abs(samples) < 0.25
        bench.run(0.45)
        bench.run(0.05, cycles=ALIAS / 3)  # one bad beacon must not pull it away


def test_it_stops_when_the_beacons_do_and_finds_them_again_elsewhere(rng):
    bench = Bench(rng, 20)
    bench.run(1.5)
    bench.snr_db = -30
    bench.run(1.1)
    assert "cannot hear the first" in bench.obstacle()
    bench.now, bench.snr_db = 300, 20
    bench.run(1)
    spacings, samples = bench.misses()
    assert bench.obstacle() is None and abs(spacings) < 0.001 and abs(samples) < 0.25


def test_a_carrier_that_will_not_hold_still_is_not_followed(rng):
    bench = Bench(rng, 30)
    for cycles in rng.normal(0, 0.02 / 64, 60):
        bench.run(0.05, cycles)
    assert "unsteadily" in bench.obstacle()


@pytest.mark.parametrize(("snr_db", "taps"), [(8, 1), (8, 6), (30, 6)])
@pytest.mark.long(after=1)
def test_a_receiver_tells_a_silent_radio_from_a_fade(snr_db, taps, rng):
    sender, receiver = Transmitter(4, "a4", midamble=32), Receiver(2, "mmse+kbest")

    def halves(gains):
        bursts = [np.repeat(gains, 2)[:, None] * sender.burst(bytes(50)) for _ in range(200)]
        heard = [
            arriving(rng, b.astype("c8"), 9.4, b.shape[1] + 50, 0, snr_db, taps) for b in bursts
        ]
        reports = receiver.push(np.hstack(heard)) + receiver.finish()
        return [silent_half(report) for report in reports if report.channel is not None]

    assert set(halves([1, 1])) == {None}
    for silent, gains in enumerate(([0, 1], [1, 0])):
        found = halves(gains)
        assert found.count(silent) > 0.97 * len(found) > 180 and 1 - silent not in found
