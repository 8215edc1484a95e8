"""How often the intervals of importance sampling hold the true rate, and what they cost.

For docs/measured/importance-coverage.csv and importance-cost.csv. True rates are closed forms, or
plain runs of 20,000 errors, which are good to 1.4%. That of `vblast` with `zf` is the bit error
rate. The cost is of ±10% with `ml` and two receive antennas.
"""

import time
from functools import partial

import numpy as np
from closed_forms import orthogonal_bler, zero_forcing_ber
from gnuradio import stbc

RUNS = 200

# Scheme, detector, receive antennas, SNR, channel, and the closed form if there is one.
CASES = [
    ("alamouti:qam4", "ml", 1, 50, "rayleigh", orthogonal_bler),
    ("alamouti:qam16", "ml", 2, 35, "rayleigh", orthogonal_bler),
    ("g4:qam4", "ml", 1, 28, "rayleigh", orthogonal_bler),
    ("h3:qam4", "ml", 2, 21, "rayleigh", orthogonal_bler),
    ("vblast:qam4", "zf", 2, 80, "rayleigh", zero_forcing_ber),
    ("vblast:qam4", "ml", 2, 26, "rayleigh", None),
    ("golden:qam4", "mmse+zf", 2, 43, "rayleigh", None),
    ("golden:qam4", "zf", 2, 48, "rice,k=3,tx=0.5", None),
]


def main() -> None:
    print(
        "| Scheme | Detector | Channel | SNR, dB | True rate | Within the interval | Mean ratio |"
    )
    print("|---" * 7 + "|")
    for name, detector, n_rx, snr, channel, exact in CASES:
        run = partial(stbc.simulate, name, snr, detector, rx=n_rx, channel=channel)
        rate = "ber" if exact is zero_forcing_ber else "bler"
        truth = exact(name, snr, n_rx) if exact else run(errors=20_000, max_blocks=10**9)[0][rate]
        rows = [run(method="importance", seed=seed)[0] for seed in range(RUNS)]
        held = np.mean([row[f"{rate}_low"] <= truth <= row[f"{rate}_high"] for row in rows])
        mean = np.mean([row[rate] for row in rows]) / truth
        print(
            f"| `{name}` | `{detector}` | `{channel}`, {n_rx} rx | {snr} | {truth:.2e}"
            f"{'' if exact else ', plain'} | {held:.1%} | {mean:.3f} |"
        )
    print("\n| Scheme | SNR, dB | Block error rate | Blocks | CPU seconds |\n" + "|---" * 5 + "|")
    for name, snr in (
        ("golden:qam4", 33),
        ("golden:qam16", 44),
        ("vblast:qam4", 51),
        ("a4:qam4", 27),
    ):
        started = time.process_time()
        (row,) = stbc.simulate(name, snr, method="importance", workers=1)
        seconds = time.process_time() - started
        print(f"| `{name}` | {snr} | {row['bler']:.2e} | {row['blocks']:,} | {seconds:.1f} |")


if __name__ == "__main__":
    main()
