"""Measures the link with an outer code, for docs/outer-codes.md. Takes about 20 minutes."""

import tempfile
from pathlib import Path

import numpy as np
from curves import snr_at
from gnuradio import stbc
from link_quality import PROFILES
from receiver_against_ofdm_rx import our_capture, receive, save, their_capture, their_receive
from workload import seconds_of

TAPS = np.exp(-np.arange(12) / 2)
RUNS = 7

# Scheme, outer code, detector, iterations, and SNRs that bracket a packet error rate of 1%.
ERROR_RATES = [
    ("golden:qam4", "none", "auto", 4, "23,25"),
    ("golden:qam16", "1/2", "mmse+zf", 1, "19,20"),
    ("golden:qam16", "1/2", "ml", 1, "17,18"),
    ("golden:qam16", "1/2", "auto", 4, "12:1:14"),
    ("golden:qam16", "ldpc:1/2", "auto", 4, "12:1:14"),
    ("vblast:qam16", "ldpc:1/2", "auto", 4, "12:1:14"),
    ("a4:qam16", "1/2", "auto", 4, "12,13"),
]

# Scheme, outer code, SNR in dB, and receive antennas.
SPEEDS = [
    ("golden:qam4", "1/2", 11, 2),
    ("golden:qam16", "1/2", 18, 2),
    ("golden:qam64", "3/4", 28, 2),
    ("vblast:qam16", "ldpc:1/2", 18, 2),
    ("a4:qam4", "1/2", 10, 2),
    ("a4:qam16", "1/2", 17, 2),
    ("6x3", "1/2", 10, 3),
    ("8x4", "1/2", 10, 4),
]


def error_rates() -> None:
    print("| Scheme | Outer code | Detector | Iterations | SNR for 1% packet errors, dB |")
    print("|---|---|---|---|---|")
    link = {"packet_bytes": 1500, "channel": PROFILES["multipath"], "max_blocks": 10**8}
    for name, fec, detector, iterations, snrs in ERROR_RATES:
        found = snr_at(
            1e-2,
            name,
            snrs,
            detector,
            rate="per",
            fec=fec,
            iterations=iterations,
            errors=150,
            **link,
        )
        print(f"| `{name}` | `{fec}` | `{detector}` | {iterations} | {found} |", flush=True)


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
    error_rates()
