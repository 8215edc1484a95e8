"""Times `ml` beside the detectors of Sionna and CommPy, where they are installed, on one thread.

The Golden code is linear over the complex numbers, so both take it as a 4x4 channel with four QAM
symbols. That channel is made beforehand and not timed.
"""

import importlib.util
from collections.abc import Callable, Iterator

import numpy as np
from gnuradio import stbc
from workload import draw_blocks, median_ratio, seconds_of

OUR_BLOCKS = 32768

# A label, how many blocks it gets, and what turns y and h into indices of the alphabet.
Peer = tuple[str, int, Callable[[np.ndarray, np.ndarray], np.ndarray]]


def sionna_detectors(points: np.ndarray, noise_var: float) -> Iterator[Peer]:
    import torch
    from sionna.phy.mapping import Constellation
    from sionna.phy.mimo import KBestDetector, MaximumLikelihoodDetector

    torch.set_num_threads(1)
    bits = len(points).bit_length() - 1
    theirs = Constellation("qam", bits).points.numpy()
    scale = np.sqrt(np.mean(np.abs(points) ** 2))
    ours = np.abs(theirs[:, None] * scale - points).argmin(axis=1)
    common = {"num_streams": 4, "constellation_type": "qam", "num_bits_per_symbol": bits}

    def wrap(detector: Callable) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        def detect(y: np.ndarray, h: np.ndarray) -> np.ndarray:
            noise = (noise_var * torch.eye(4, dtype=torch.complex64)).expand(len(y), 4, 4)
            with torch.inference_mode():
                return ours[detector(torch.tensor(y), torch.tensor(h) * scale, noise).numpy()]

        return detect

    exact = MaximumLikelihoodDetector("symbol", "maxlog", hard_out=True, **common)
    yield "Sionna, maximum likelihood", 2**20 // len(points) ** 4 * 2, wrap(exact)
    yield "Sionna, K-best, k=16", 4096, wrap(KBestDetector("symbol", k=16, hard_out=True, **common))


def commpy_detectors(points: np.ndarray, noise_var: float) -> Iterator[Peer]:
    from commpy.modulation import kbest, mimo_ml

    def wrap(detector: Callable) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        def detect(y: np.ndarray, h: np.ndarray) -> np.ndarray:
            symbols = np.array([detector(*one, points) for one in zip(y, h, strict=True)])
            return np.abs(symbols[..., None] - points).argmin(axis=-1)

        return detect

    yield "CommPy, `mimo_ml`", 2**20 // len(points) ** 4 // 4 + 28, wrap(mimo_ml)
    yield "CommPy, `kbest`, k=16", 512, wrap(lambda y, h, alphabet: kbest(y, h, alphabet, 16))


def compare(name: str, snr_db: float, side: int, peers: list[Callable]) -> None:
    scheme = stbc.scheme(name)
    y, h, noise_var = draw_blocks(scheme, snr_db, OUR_BLOCKS, 1)
    ml = stbc.detector(scheme)
    our_words = scheme.encode(ml.decode(y, h, noise_var))
    basis = scheme.scale * scheme.code.basis[::2]
    stacked = np.einsum("nrt,kts->nrsk", h, basis).reshape(-1, 4, 4).astype(np.complex64)
    amplitudes = np.arange(1 - side, side, 2)
    points = (amplitudes[:, None] + 1j * amplitudes).ravel()

    def ours() -> float:
        return seconds_of(lambda: ml.decode(y, h, noise_var)) / OUR_BLOCKS

    for label, count, detect in (peer for make in peers for peer in make(points, noise_var)):

        def theirs(count: int = count, detect: Callable = detect) -> float:
            return seconds_of(lambda: detect(y[:count].reshape(-1, 4), stacked[:count]), 1) / count

        symbols = points[detect(y[:count].reshape(-1, 4), stacked[:count])]
        words = np.einsum("nk,kts->nts", symbols, basis)
        differing = np.sum(np.abs(words - our_words[:count]).max(axis=(1, 2)) > 1e-3)
        ratio = median_ratio(theirs, ours, 5)
        print(f"| `{name}`, {snr_db} dB | {label} | {ratio:,.0f}x | {differing} of {count:,} |")


def main() -> None:
    known = {"sionna": sionna_detectors, "commpy": commpy_detectors}
    peers = [make for package, make in known.items() if importlib.util.find_spec(package)]
    if not peers:
        raise SystemExit("neither Sionna nor CommPy is installed")
    print("| Scheme | Peer | Its time over `ml` | Decisions that differ |\n|---|---|---|---|")
    compare("golden:qam4", 14, 2, peers)
    compare("golden:qam16", 23, 4, peers)


if __name__ == "__main__":
    main()
