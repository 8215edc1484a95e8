"""Measures the link in motion and beside interferers, in some 10 minutes.

For docs/measured/motion.csv, interference.csv and midamble-speed.csv. The last compares a midamble
every 16 symbols at a Doppler shift of 0.005 spacings with none on a still channel.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import stbc
from receiver_against_ofdm_rx import our_capture, receive, save
from workload import median_ratio

SPACING_HZ = 1e6 / 64
PACKETS = 3000
CODED, UNCODED, A4 = ("golden:qam16", "1/2"), ("golden:qam4", "none"), ("a4:qam4", "none")

# Scheme and outer code, midamble, Doppler shift in subcarrier spacings, and SNR in dB.
MOTION = [
    (CODED, 0, 0.001, 14),
    (CODED, 0, 0.001, 18),
    (CODED, 0, 0.004, 18),
    (UNCODED, 0, 0.001, 24),
    (CODED, 32, 0.005, 13),
    (CODED, 16, 0.01, 13),
    (CODED, 16, 0.01, 18.5),
    (CODED, 8, 0.02, 14),
    (A4, 16, 0.005, 19),
]

# Scheme and outer code, the fault as options of the channel, SNR in dB, and receive antennas.
INTERFERENCE = [
    (CODED, "sir=15", 18.2, 2),
    (CODED, "sir=-10", 14, 2),
    (UNCODED, "sir=10", 24, 2),
    (("a4:qam16", "none"), "sir=25", 27, 2),
    (CODED, "sir=10,interferer_width=47e3", 18, 2),
    (CODED, "sir=10,interferer_width=1e6", 22, 2),
    (CODED, "sir=0,interferer_width=1e6", 16, 3),
    (("golden:qam64", "3/4"), "rx_image=-20", 26, 2),
]

# Scheme and outer code, and SNR in dB.
SPEEDS = [
    (UNCODED, 25),
    (("golden:qam4", "1/2"), 11),
    (CODED, 18),
    (A4, 22),
    (("a4:qam16", "1/2"), 17),
]


def lost(link: tuple[str, str], snr_db: float, fault: str, **options: Any) -> str:
    blocks = PACKETS * -(-8 * 1500 // stbc.scheme(link[0]).n_bits)
    options |= {"channel": f"rayleigh,taps=12,cfo=4700,{fault}", "packet_bytes": 1500}
    (row,) = stbc.simulate(link[0], snr_db, fec=link[1], errors=300, max_blocks=blocks, **options)
    return f"{row['per']:.2%} ({row['per_low']:.2%} to {row['per_high']:.2%})"


def error_rates() -> None:
    print(
        "| Scheme | Outer code | Midamble | Doppler | SNR, dB | Packets lost |\n" + "|---" * 6 + "|"
    )
    for link, midamble, nu, snr_db in MOTION:
        rate = lost(link, snr_db, f"doppler={nu * SPACING_HZ}", midamble=midamble)
        print(f"| `{link[0]}` | `{link[1]}` | {midamble} | {nu} | {snr_db} | {rate} |", flush=True)
    print(
        "\n| Scheme | Outer code | Fault | Antennas | SNR, dB | Packets lost |\n" + "|---" * 6 + "|"
    )
    for link, fault, snr_db, n_rx in INTERFERENCE:
        rate = lost(link, snr_db, fault, rx=n_rx)
        print(f"| `{link[0]}` | `{link[1]}` | `{fault}` | {n_rx} | {snr_db} | {rate} |", flush=True)


def speeds(folder: Path) -> None:
    print(
        "| Scheme | Outer code | SNR, dB | Speed with midambles, over that without |\n"
        + "|---" * 4
        + "|"
    )
    for (name, fec), snr_db in SPEEDS:
        link: dict[str, Any] = {"fec": fec, "profile": np.exp(-np.arange(12) / 2)}
        still = save(our_capture(name, snr_db, **link), folder / "still")
        link |= {"midamble": 16, "doppler_hz": 0.005 * SPACING_HZ}
        moving = save(our_capture(name, snr_db, **link), folder / "moving")
        ratio = median_ratio(lambda p=moving: receive(p), lambda p=still: receive(p))
        print(f"| `{name}` | `{fec}` | {snr_db} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        speeds(Path(scratch))
    print()
    error_rates()
