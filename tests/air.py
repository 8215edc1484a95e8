"""A radio path in plain NumPy, and helpers for tests of the link."""

import numpy as np
from gnuradio import stbc
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.phy import LINK_POWER, Receiver, Transmitter
from reference import gaussian
from scipy import fft, signal

MULTIPATH = np.exp(-np.arange(12) / 2)
GOOD_CHANNEL = np.array([[1, 0.4j, -0.6, 0.5], [0.3, -0.9j, 0.5j, 0.8]])


def read_at(stream, times):
    """Band-limited interpolation, by way of 16 times the rate."""
    size = 1024 * fft.next_fast_len(2 + len(stream) // 1024)
    fine = signal.resample(np.pad(stream, (64, size - len(stream) - 64)), 16 * size)
    return np.interp(16 * (times + 64), np.arange(len(fine)), fine, 0, 0)


def over_the_air(rng, samples, snr_db=40, h=None, delays=0, ppm=0, cycles=0, phase_step=0):
    """`delays` are per transmit antenna, `cycles` is the carrier offset per sample."""
    count = samples.shape[1] + 64
    times = np.arange(count) * (1 + ppm * 1e-6)
    if ppm or np.any(delays):
        delays = np.broadcast_to(delays, len(samples))
        sent = np.array([read_at(s, times - d) for s, d in zip(samples, delays, strict=True)])
    else:
        sent = np.pad(samples, ((0, 0), (0, 64)))
    h = GOOD_CHANNEL[:, : len(samples)] if h is None else h
    phase = 2 * np.pi * cycles * times + np.cumsum(rng.normal(0, phase_step, count))
    noise = np.sqrt(LINK_POWER * 10 ** (-snr_db / 10)) * gaussian(rng, len(h), count)
    return (h @ sent * np.exp(1j * phase) + noise).astype(np.complex64)


def receive(samples, *arguments, **options):
    receiver = Receiver(len(samples), *arguments, **options)
    return receiver.push(samples) + receiver.finish()


def delivered(reports):
    return [report.payload for report in reports if report.ok]


def faded_packets(transmitter, count, length, snr_db, detector="auto", **settings):
    """Yields each payload and its report, or None, with a new fade for every packet."""
    rng, receiver = np.random.default_rng(0), Receiver(2, detector)
    channel = Channel(n_tx=transmitter.n_ports, snr_db=snr_db, signal_power=LINK_POWER, **settings)
    for _ in range(count):
        payload = rng.bytes(length)
        channel.refade()
        reports = receiver.push(channel.process(transmitter.burst(payload)))
        yield payload, next((report for report in reports if report.payload), None)


def bursts_through(scheme, fec, snr_db, count, form=(), length=1500, nu=0, **settings):
    """Payloads and what arrives of each. Every packet has its own channel and interferers.

    `nu` is the Doppler shift in subcarrier spacings.
    """
    rng, n_tx, form = np.random.default_rng(1), stbc.scheme(scheme).n_tx, dict(form)
    transmitter, spacing = Transmitter(n_tx, scheme, fec, **form), 1e6 / form.get("fft_size", 64)
    usual = {"profile": MULTIPATH, "carrier_offset_hz": 0.3 * spacing, "doppler_hz": nu * spacing}
    settings = usual | {"n_tx": n_tx, "snr_db": snr_db, "signal_power": LINK_POWER} | settings
    payloads = [rng.bytes(length) for _ in range(count)]
    return payloads, [
        Channel(seed=seed, **settings).process(transmitter.burst(payload))
        for seed, payload in enumerate(payloads)
    ]


def reports_of(bursts, **options):
    receiver = Receiver(len(bursts[0]), **options)
    return [report for burst in bursts for report in receiver.push(burst) + receiver.finish()]


def losses(payloads, bursts, **options):
    arrived = set(delivered(reports_of(bursts, **options)))
    assert arrived <= set(payloads)
    return len(payloads) - len(arrived)
