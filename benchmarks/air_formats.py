"""Compares the packets lost in the two air formats, for docs/measured/air-formats.csv.

docs/choosing.md has the test conditions.
"""

from gnuradio import stbc

# Scheme, outer code, payload bytes, receive antennas, SNR in dB, and the most packets.
LINKS = [
    ("gcrs_4_2", "none", 1500, 2, 11.5, 10_000),
    ("golden_rep", "none", 500, 2, 17, 10_000),
    ("gtcm_6_16", "none", 1500, 2, 24, 1000),
    ("golden:qam16", "1/2", 1500, 2, 13, 4000),
    ("alamouti:qam16", "3/4", 500, 2, 13, 8000),
    ("vblast_1:qam16", "3/4", 500, 1, 23, 10_000),
]


def lost(
    scheme: str, fec: str, length: int, n_rx: int, snr_db: float, packets: int, air_format: int
) -> str:
    (row,) = stbc.simulate(
        scheme,
        snr_db,
        fec=fec,
        rx=n_rx,
        channel="rayleigh,taps=12",
        packet_bytes=length,
        air_format=air_format,
        errors=200,
        max_blocks=packets * -(-8 * length // stbc.scheme(scheme).n_bits),
    )
    return f"{row['per']:.2%} ({row['per_low']:.2%} to {row['per_high']:.2%})"


if __name__ == "__main__":
    print("| Scheme | Outer code | Bytes | Receive antennas | SNR, dB | Format 1 | Format 2 |")
    print("|---" * 7 + "|")
    for link in LINKS:
        cells = f"`{link[0]}`", f"`{link[1]}`", *link[2:5], lost(*link, 1), lost(*link, 2)
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
