"""Takes fast phase noise out of one frame of 64-QAM with STBC and the long guard interval.

Expectation-maximisation alternates between soft symbols, a short channel and a phase for each
sample. It knows no code and no byte, and only turns the samples, so a good FCS afterwards is proof.
"""

import numpy as np
from gnuradio.stbc import wifi
from scipy.linalg import block_diag
from scipy.special import softmax
from wifi_least_squares import PILOTS, TRAINING

ROUNDS = 200
KNOT = 20  # samples from one knot of the phase to the next; it is linear between them
DRIFT = 0.05  # radians RMS from one knot to the next
LEVELS = np.arange(-7, 8, 2) / np.sqrt(42)
TONES = np.flatnonzero(TRAINING)
DATA = np.setdiff1d(TONES, np.mod(PILOTS, 64))
HT_LTF_START = 640


def soft_symbols(y: np.ndarray, h: np.ndarray, noise_var: float) -> tuple[np.ndarray, np.ndarray]:
    """The means and variances of what each stream sent: (2, symbols, tones)."""
    (h0, h1), y0, y1, power = h, y[::2], y[1::2], np.sum(np.abs(h) ** 2, axis=0)
    combined = np.array([h0.conj() * y0 + h1 * y1.conj(), h0.conj() * y1 - h1 * y0.conj()]) / power
    axes = np.array([combined.real, combined.imag])[..., None]
    weights = softmax(-((axes - LEVELS) ** 2) * power[:, None] / noise_var, axis=-1)
    real, imag = weights @ LEVELS
    d0, d1 = means = real + 1j * imag
    v0, v1 = np.sum(weights @ LEVELS**2, axis=0) - np.abs(means) ** 2
    pairs = np.array([[[d0, d1], [-d1.conj(), d0.conj()]], [[v0, v1], [v1, v0]]])
    sent, variance = pairs.swapaxes(2, 3).reshape(2, 2, *y.shape)
    return sent, variance.real


def known_tones(frame: wifi.Frame) -> np.ndarray:
    """(2, symbols, 64): the two HT-LTFs and then the pilots, without the cyclic shift."""
    burst = wifi.Transmitter(frame.mcs, stbc=True, ldpc=frame.ldpc).burst(frame.psdu)
    first, second = burst[:, HT_LTF_START:].reshape(2, -1, 80)
    tones = np.fft.fft([first[:, 16:], second[:, 8:72]]).astype(complex)
    tones[:, 2:, DATA] = 0
    return tones / np.abs(tones[0, 0, 1])


def fitted_channel(
    y: np.ndarray, sent: np.ndarray, variance: np.ndarray, paths: np.ndarray
) -> tuple[np.ndarray, float]:
    """Each stream's channel as a sum of its `paths`, which are (2, 64, delays); and the noise."""
    model = np.concatenate(sent[..., None] * paths[:, None], axis=-1).reshape(y.size, -1)
    doubt = block_diag(*paths.conj().swapaxes(1, 2) @ (variance.sum(axis=1)[..., None] * paths))
    taps = np.linalg.solve(model.conj().T @ model + doubt, model.conj().T @ y.ravel())
    h = (paths @ taps.reshape(2, -1, 1)).swapaxes(1, 2)
    misfit = np.abs(y - np.sum(sent * h, axis=0)) ** 2 + np.sum(variance * np.abs(h) ** 2, axis=0)
    return h[:, 0], misfit[:, TONES].mean()


def without_phase_noise(samples: np.ndarray, frame: wifi.Frame) -> np.ndarray:
    times, sent = np.arange(len(samples)), known_tones(frame)
    samples = (samples - samples.mean()) * np.exp(-2j * np.pi * frame.carrier_offset / 64 * times)
    windows = frame.start + HT_LTF_START + 12 + 80 * np.arange(sent.shape[1])[:, None] + range(64)
    knots = np.arange(0, len(times) + KNOT, KNOT)
    ramps = np.maximum(0, 1 - np.abs(times[:, None] - knots) / KNOT)
    steps, seen = np.diff(np.eye(len(knots)), axis=0) / DRIFT, ramps[windows.ravel()]

    rough = np.sum(np.fft.fft(samples[windows[:2]]) * sent[:, :2].conj(), axis=1)
    delays = np.abs(np.fft.ifft(rough)).argmax(axis=1)[:, None, None] + range(-3, 4)
    paths = np.exp(-2j * np.pi * np.arange(64)[:, None] * delays / 64)
    phase, variance, used = np.zeros(len(knots)), np.zeros(sent.shape), 2
    for _ in range(ROUNDS):
        turned = samples * np.exp(-1j * ramps @ phase)
        y = np.fft.fft(turned[windows])
        h, noise_var = fitted_channel(y[:used], sent[:, :used], variance[:, :used], paths)
        sent[:, 2:, DATA], variance[:, 2:, DATA] = soft_symbols(y[2:, DATA], h[:, DATA], noise_var)
        clean, used = np.fft.ifft(np.sum(sent * h[:, None], axis=0)).ravel(), len(y)
        weight = 2 * 64 / noise_var
        curvature = weight * seen.T @ (seen * np.abs(clean[:, None]) ** 2) + steps.T @ steps
        slope = weight * seen.T @ (turned[windows].ravel() * clean.conj()).imag
        phase += np.linalg.solve(curvature, slope - steps.T @ steps @ phase)
    return turned
