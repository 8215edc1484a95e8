"""Times `ml` beside IT++'s sphere decoder: one thread, the same inputs, interleaved runs.

Run with `./dev run python benchmarks/ml_against_itpp.py`, after `./dev test` has found IT++.

Its figures are in docs/measured/ml-against-itpp.csv.
"""

import statistics

import itpp
import numpy as np
from gnuradio import stbc
from workload import draw_blocks, seconds_of

# Scheme, SNR in dB, blocks
CASES = [
    ("golden:qam4", 14, 32768),
    ("golden:qam16", 23, 32768),
    ("golden:qam64", 30, 32768),
    ("a4:qam4", 13, 8192),
    ("a4:qam16", 22, 8192),
    ("perfect4:qam4", 13, 2048),
]
RUNS = 11


def best_radius(scheme: stbc.Scheme, snr_db: float) -> float:
    y, h, noise_var = draw_blocks(scheme, snr_db, 2048, 1)
    problem = itpp.Problem(scheme, y, h)
    radii = np.sqrt(noise_var * y[0].size) * np.array([0.5, 0.7, 1, 1.4, 2, 3, 6, 30])
    return float(min(radii, key=lambda r: min(problem.sphere_decode(float(r))[1] for _ in "ab")))


def compare(
    scheme: stbc.Scheme, snr_db: float, n_blocks: int, per_channel: int, radius: float
) -> str:
    y, h, noise_var = draw_blocks(scheme, snr_db, n_blocks, per_channel)
    problem = itpp.Problem(scheme, y, h)
    detector = stbc.detector(scheme, "ml")
    ours, theirs = [], []
    for _ in range(RUNS):
        amplitudes, seconds = problem.sphere_decode(radius)
        theirs.append(seconds)
        ours.append(seconds_of(lambda: detector.decode(y, h, noise_var)))
    their_words = scheme.scale * np.tensordot(amplitudes, scheme.code.basis, 1)
    gaps = np.abs(scheme.encode(detector.decode(y, h, noise_var)) - their_words).max(axis=(1, 2))
    ratio = statistics.median(t / o for t, o in zip(theirs, ours, strict=True))
    times = (f"{statistics.median(runs) / n_blocks * 1e9:.0f}" for runs in (ours, theirs))
    return f"{per_channel} | {' | '.join(times)} | {ratio:.0f}x | {np.sum(gaps > 1e-4)}"


def main() -> None:
    if not itpp.LIBRARY.exists():
        raise SystemExit("IT++ is not built in; install it (libitpp-dev) and run ./dev test")
    print("| Scheme | Blocks per channel | ml, ns | IT++, ns | Ratio | Decisions that differ |")
    print("|---|---|---|---|---|---|")
    for name, snr_db, n_blocks in CASES:
        scheme = stbc.scheme(name)
        radius = best_radius(scheme, snr_db)
        for per_channel in (32, 1):
            row = compare(scheme, snr_db, n_blocks, per_channel, radius)
            print(f"| `{name}`, {snr_db} dB | {row} |")


if __name__ == "__main__":
    main()
