"""Equalised symbols, for a display. The detectors never form them."""

import numpy as np

from ..schemes import Scheme
from .report import Observations


def equalise(scheme: Scheme, seen: Observations, most: int) -> np.ndarray:
    """Up to `most` unbiased MMSE estimates from all subcarriers, of mean power near 1."""
    y, h, noise_var = seen.y, seen.h, seen.noise_var.astype(float)
    if h.ndim == 4:  # only the first codeword of each block is shown
        h, noise_var = h[:, 0], noise_var[:, 0]
    basis = scheme.modulation.basis
    rank, slots = len(basis), basis.shape[2]
    rows = max(1, 2 * most // (len(h) * rank))
    shown = slice(None, None, max(1, len(h) * rank // (2 * most)))
    weights = 1 / np.sqrt(noise_var[shown, :, None] + 1e-20)
    words = y.reshape(len(h), -1, *y.shape[1:])[shown, :rows, :, :slots] * weights[:, None]
    h = h[shown]
    columns = np.einsum("crt,kts->ckrs", h * weights, scheme.scale * basis)
    matched = np.einsum("ckrs,cbrs->ckb", columns.conj(), words).real
    gram = np.einsum("ckrs,clrs->ckl", columns.conj(), columns).real
    powers = np.diag(scheme.modulation.moments()) + 1e-20
    # The second term keeps a noiseless, singular channel solvable.
    loaded = gram + np.diag(0.5 / powers) + 1e-9 * np.abs(gram).max() * np.eye(rank)
    inverse = _invert(loaded)
    bias = np.einsum("ckl,clk->ck", inverse, gram)[..., None] + 1e-9
    symbols = (np.einsum("ckl,clb->ckb", inverse, matched) / bias).transpose(0, 2, 1).reshape(
        -1
    ) / np.sqrt(2 * powers.mean())
    if "bpsk" not in scheme.modulation.spec.alphabet:
        symbols = symbols[: len(symbols) // 2 * 2].view(complex)
    return symbols[:most].astype(np.complex64)


def _invert(matrices: np.ndarray) -> np.ndarray:
    """Gauss-Jordan, for positive definite ones. LAPACK would leave its threads spinning."""
    size = matrices.shape[-1]
    both = np.concatenate([matrices, np.broadcast_to(np.eye(size), matrices.shape)], axis=2)
    for k in range(size):
        row = both[:, k] / both[:, k, k, None]
        both -= both[:, :, k, None] * row[:, None]
        both[:, k] = row
    return both[:, :, size:]
