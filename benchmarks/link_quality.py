"""Measures the link's error rates, for docs/measured/link-quality.csv. Takes a few minutes.

docs/choosing.md has the test conditions.
"""

import numpy as np
from curves import snr_at
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.phy import LINK_POWER, Receiver, Transmitter

PROFILES = {"flat": "rayleigh,cfo=27000", "multipath": "rayleigh,cfo=27000,taps=12"}


def headers_lost(snr_db: float, alive: np.ndarray, packets: int) -> str:
    h = np.random.default_rng(1).normal(0, 0.5**0.5, (packets, 2, 4)).view(complex) * alive
    burst = Transmitter(2).burst(b"x")
    settings = {"signal_power": LINK_POWER, "coherence": burst.shape[1], "carrier_offset_hz": 27e3}
    channel, receiver = Channel(snr_db=snr_db, matrix=h, **settings), Receiver(2)
    batches = (channel.process(np.tile(burst, 100)) for _ in range(packets // 100))
    found = sum(report.sequence == 0 for batch in batches for report in receiver.push(batch))
    return f"{packets - found} of {packets:,}"


def main() -> None:
    print("| Measurement | Result |\n|---|---|")
    for label, snr_db, alive, packets in [
        ("2x2 flat", 11, np.ones((2, 2)), 200_000),
        ("one transmit antenna dead", 20, np.array([[1, 0], [1, 0]]), 50_000),
        ("one receive antenna dead", 20, np.array([[1, 1], [0, 0]]), 50_000),
    ]:
        print(f"| Headers lost at {snr_db} dB, {label} | {headers_lost(snr_db, alive, packets)} |")

    for name, snrs in [("golden", "14,15.2"), ("a4", "12.7,14")]:
        known = snr_at(1e-2, name, snrs, errors=50_000)
        for label, channel in PROFILES.items():
            link = snr_at(1e-2, name, snrs, packet_bytes=500, channel=channel, errors=2500)
            print(f"| `{name}`, {label}: loss to a known channel at 1% BLER | {link - known} dB |")

    for name, fec, label, snrs in [
        ("golden:bpsk", "none", "flat", "16,18"),
        ("gcrs_4_2", "none", "flat", "12,14"),
    ]:
        link = {"packet_bytes": 1500, "fec": fec, "channel": PROFILES[label], "errors": 150}
        found = snr_at(1e-2, name, snrs, rate="per", max_blocks=10**8, **link)
        print(f"| `{name}`, fec {fec}, {label}: SNR for 1% PER at 1,500 bytes | {found} dB |")


if __name__ == "__main__":
    main()
