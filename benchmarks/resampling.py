"""Times the converter on two antennas, beside SciPy's `resample_poly`, whose filter is shorter.

usage: python resampling.py

Its figures are in docs/measured/resampling.csv.
"""

import time
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np
from gnuradio.stbc import _kernels
from gnuradio.stbc._util.conversion import Chunk, Converter
from scipy.signal import resample_poly

CASES = [(25e6, 20e6, 0), (2.048e6, 1.25e6, 0), (2.048e6, 1.25e6, 2e5), (20e6, 1.25e6, 3e6)]
SAMPLES, CHUNK, RUNS = 1 << 21, 1 << 16, 7


def speed(work: Callable[[], object]) -> float:
    """In input MS per CPU second."""
    times = []
    for _ in range(RUNS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return 1e-6 * SAMPLES / float(np.median(times))


def convert(samples: np.ndarray, rate: float, to: float, shift: float) -> None:
    chunks = (Chunk([*samples[:, n : n + CHUNK]]) for n in range(0, SAMPLES, CHUNK))
    for _ in Converter(2, rate, to, lambda: [shift] * 2).convert(chunks):
        pass


def main() -> None:
    samples = np.random.default_rng(0).normal(0, 0.1, (2, 2 * SAMPLES)).astype("f4").view("c8")
    for rate, to, shift in CASES:
        ratio = Fraction(to / rate).limit_denominator(10_000)
        scipy = speed(partial(resample_poly, samples, *ratio.as_integer_ratio(), axis=1))
        print(f"{rate / 1e6:g} to {to / 1e6:g} MS/s, shifted by {shift / 1e3:g} kHz")
        for name in _kernels.instruction_sets():
            _kernels.use_instruction_set(name)
            ours = speed(partial(convert, samples, rate, to, shift))
            print(f"  {name:8}{ours:6.0f} MS per CPU second, {ours / scipy:.1f}x SciPy")


if __name__ == "__main__":
    main()
