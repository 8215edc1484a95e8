"""Exact error rates on the Rayleigh channel, as references for tests and benchmarks."""

import math

import numpy as np
from gnuradio import stbc
from scipy import special, stats


def orthogonal_bler(name: str, snr_db: float, n_rx: int) -> float:
    """The exact block error rate of an orthogonal design with square QAM."""
    scheme = stbc.scheme(name)
    rank, diversity = scheme.code.rank, scheme.n_tx * n_rx
    levels = 2 ** (scheme.n_bits // rank)
    a = 3 * scheme.n_slots * 10 ** (snr_db / 10) / (rank * scheme.n_tx * (levels**2 - 1))
    x = np.geomspace(1e-12, 1e3, 4000)
    wrong = -np.expm1(rank * np.log1p(-(1 - 1 / levels) * special.erfc(np.sqrt(a * x))))
    return np.sum(wrong * stats.gamma.pdf(x, diversity) * x) * np.log(x[1] / x[0])


def combined_ber(branches: int, mean_snr: float) -> float:
    """Of BPSK with maximum ratio combining; `mean_snr` is that of one branch."""
    mu = math.sqrt(mean_snr / (1 + mean_snr))
    terms = (math.comb(branches - 1 + k, k) * ((1 + mu) / 2) ** k for k in range(branches))
    return ((1 - mu) / 2) ** branches * sum(terms)


def zero_forcing_ber(name: str, snr_db: float, n_rx: int) -> float:
    """Of V-BLAST with 4-QAM: each stream is as good as n_rx - n_tx + 1 combined branches."""
    n_tx = stbc.scheme(name).n_tx
    return combined_ber(n_rx - n_tx + 1, 10 ** (snr_db / 10) / (2 * n_tx))
