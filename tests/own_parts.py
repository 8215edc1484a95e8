"""What a researcher would write: detectors, outer codes and channels, sound and faulty."""

import itertools
import sys

import numpy as np


class BruteForce:
    """Maximum likelihood over every word, in NumPy."""

    def __init__(self, scheme):
        self.bits = np.array(list(itertools.product((0, 1), repeat=scheme.n_bits)), np.uint8)
        self.words = scheme.encode(self.bits)

    def metrics(self, y, h, noise_var):
        noise = np.reshape(noise_var, (len(h), -1) if np.ndim(noise_var) else (1, 1))
        faded = np.einsum("mrt,wts->mwrs", h, self.words)
        errors = y.reshape(len(h), -1, 1, *y.shape[1:]) - faded[:, None]
        weighted = np.abs(errors) ** 2 / noise[:, None, None, :, None]
        return weighted.sum((3, 4)).reshape(len(y), -1)

    def decode(self, y, h, noise_var):
        return self.bits[self.metrics(y, h, noise_var).argmin(1)]


class SoftBruteForce(BruteForce):
    def llr(self, y, h, noise_var, prior=None):
        prior = np.zeros((len(y), self.bits.shape[1])) if prior is None else prior.clip(-1e4, 1e4)
        metrics = self.metrics(y, h, noise_var) - prior.astype(float) @ self.bits.T
        columns = [metrics[:, bit == 0].min(1) - metrics[:, bit == 1].min(1) for bit in self.bits.T]
        return np.transpose(columns) - prior


class Raises(BruteForce):
    def decode(self, y, h, noise_var):
        raise ZeroDivisionError("no luck")


class Exits(BruteForce):
    def decode(self, y, h, noise_var):
        sys.exit(0)


class Flat(BruteForce):
    def decode(self, y, h, noise_var):
        return super().decode(y, h, noise_var).ravel()


class Signs(BruteForce):
    def decode(self, y, h, noise_var):
        return 2.0 * super().decode(y, h, noise_var) - 1


class Forgets(BruteForce):
    def decode(self, y, h, noise_var):
        super().decode(y, h, noise_var)


class Thrice:
    k, n = 5, 15

    def encode(self, bits):
        return np.tile(bits, 3)

    def decode(self, llr):
        return llr.reshape(len(llr), 3, -1).sum(1) > 0


class Stutter(Thrice):
    def encode(self, bits):
        return np.repeat(bits, 3, axis=1)

    def decode(self, llr):
        return llr.reshape(len(llr), -1, 3).sum(2) > 0


class Undecoded(Thrice):
    def decode(self, llr):
        return llr > 0


def rayleigh(rng, n_blocks, n_rx, n_tx):
    return rng.normal(size=(n_blocks, n_rx, n_tx, 2)) @ [1, 1j] / 2**0.5


def direct(rng, n_blocks, n_rx, n_tx):
    return np.broadcast_to(np.eye(n_rx, n_tx), (n_blocks, n_rx, n_tx))


def one_matrix(rng, n_blocks, n_rx, n_tx):
    return np.eye(n_rx, n_tx)


def overflows(rng, n_blocks, n_rx, n_tx):
    return np.full((n_blocks, n_rx, n_tx), 1e300)
