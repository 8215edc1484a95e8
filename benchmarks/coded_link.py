"""Measures the link with an outer code, for docs/measured/coded-receivers.csv and ldpc-speed.csv.

The second has Mbit/s of coded bits on one core, with all of 10 iterations. `6x3` has three receive
antennas, and `8x4` four.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from curves import snr_at
from gnuradio import stbc
from link_quality import PROFILES
from receiver_against_ofdm_rx import our_capture, receive, save, their_capture, their_receive
from workload import seconds_of

TAPS = np.exp(-np.arange(12) / 2)
RUNS = 7

# Scheme, outer code, SNR in dB, and receive antennas.
SPEEDS = [
    ("golden:qam4", "1/2", 11, 2),
    ("golden:qam16", "1/2", 18, 2),
    ("golden:qam16", "ldpc:1/2", 18, 2),
    ("golden:qam64", "3/4", 28, 2),
    ("golden:qam64", "ldpc:3/4", 28, 2),
    ("vblast:qam16", "ldpc:1/2", 18, 2),
    ("a4:qam4", "1/2", 10, 2),
    ("a4:qam16", "1/2", 17, 2),
    ("a4:qam16", "ldpc:1/2", 17, 2),
    ("6x3", "1/2", 10, 3),
    ("8x4", "1/2", 10, 4),
]


def single_pass_losses() -> None:
    print(
        "| Detector, with `--iterations 1` | dB over the default, with a 95% interval |\n|---|---|"
    )
    link = {"packet_bytes": 1500, "fec": "1/2", "channel": PROFILES["multipath"], "errors": 150}
    needed = partial(snr_at, 1e-2, "golden:qam16", rate="per", max_blocks=10**8, **link)
    default = needed("12:1:14")
    for detector, snrs in ("ml", "17,18"), ("mmse+zf", "19,20"):
        print(f"| `{detector}` | {needed(snrs, detector, iterations=1) - default} |", flush=True)


def speeds(folder: Path) -> None:
    print("| Scheme | Outer code | SNR, dB | MS per CPU second | Over `ofdm_rx` |")
    print("|---|---|---|---|---|")
    (theirs,) = save(their_capture(), folder / "theirs")
    for name, fec, snr_db, n_rx in SPEEDS:
        paths = save(our_capture(name, snr_db, fec=fec, profile=TAPS, n_rx=n_rx), folder / "ours")
        own, stock = np.transpose(
            [(receive(paths, arriving=0.9), their_receive(theirs)) for _ in range(RUNS)]
        )
        rate, ratio = np.median(own) / 1e6, np.median(own / stock)
        print(f"| `{name}` | `{fec}` | {snr_db} | {rate:.1f} | {ratio:.2f}x |", flush=True)


def ldpc_speeds() -> None:
    """Noise is no word, so the decoder never stops early."""
    rates, rng = ["1/2", "2/3", "3/4", "5/6"], np.random.default_rng(1)
    print(f"| Word length | {' | '.join(rates)} |\n|---|---|---|---|---|")
    for n in 648, 1296, 1944:
        llr = rng.normal(0, 3, (2000, n)).astype(np.float32)
        codes = [stbc.outer_code(f"ldpc:{rate},n={n},iterations=10") for rate in rates]
        seconds = [seconds_of(lambda c=code, x=llr: c.decode(x)) for code in codes]
        print(f"| {n} | {' | '.join(f'{llr.size / s / 1e6:.0f}' for s in seconds)} |")


if __name__ == "__main__":
    ldpc_speeds()
    print()
    with tempfile.TemporaryDirectory() as scratch:
        speeds(Path(scratch))
    print()
    single_pass_losses()
