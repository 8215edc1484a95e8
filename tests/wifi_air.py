"""The air between the NumPy sender and the 802.11 receiver."""

import numpy as np
from air import read_at
from gnuradio.stbc import wifi
from reference import gaussian
from scipy import signal
from wifi_sender import in_a_row

SAMPLE_RATE = 20e6


def multipath(rng, n_rx, n_tx=1):
    """Taps (n_rx, n_tx, 4) that pass a power of 1 on each path."""
    taps = np.exp(-np.arange(4) / 1.5 + 2j * np.pi * rng.random((n_rx, n_tx, 4)))
    return taps / np.linalg.norm(taps, axis=2, keepdims=True)


def heard(rng, sent, snr_db=40, taps=(((1,),),), offset_hz=0, ppm=0):
    """The SNR is that of a power of 1. With `ppm` above 0 the sender's clock is fast."""
    times = np.arange(sent.shape[1]) * (1 + ppm * 1e-6)
    sent = [read_at(stream, times) for stream in sent] if ppm else sent
    clean = np.array(
        [sum(signal.lfilter(h, [1], x) for h, x in zip(paths, sent, strict=True)) for paths in taps]
    )
    clean = clean * np.exp(2j * np.pi * offset_hz / SAMPLE_RATE * times)
    return (clean + 10 ** (-snr_db / 20) * gaussian(rng, *clean.shape)).astype(np.complex64)


def one_burst(rng, burst, **path):
    return heard(rng, in_a_row([burst])[0], **path)


def receive(samples, *detector, **options):
    receiver = wifi.Receiver(len(samples), *detector, **options)
    return receiver.push(samples) + receiver.finish()


def delivered(frames):
    return [mpdu for frame in frames for mpdu in frame.mpdus]
