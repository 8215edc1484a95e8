"""Our link beside 802.11n's modes, for docs/measured/wifi-space-time.csv, in half an hour.

All meet the same fades, on two receive antennas, and are heard by their default receivers.

A cell is the SNR per subcarrier for 1% packet errors. Within a row all send the same bits on a data
subcarrier, so STBC needs a larger alphabet, and at 4 bits has rate 2/3.

A row's first MCS is that of STBC, and its second that of two streams and of our link.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gnuradio.stbc import phy, wifi
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.results.curves import ErrorCurve, Estimate, Sample
from gnuradio.stbc.wifi.frame import fcs_of
from scipy import stats

TARGET = 1e-2
PACKETS, ERRORS = 15_000, 150  # a point ends at either
PACKET_BYTES, GAP = 1500, 320
RATE, CARRIER_OFFSET = 20e6, 100e3
PROFILES = {"flat": [1], "multipath": np.exp(-np.arange(12) / 2)}

# Bits a slot, our outer code and alphabet, and the MCS with STBC and that with two streams.
CASES = [
    (2, "ldpc:1/2", "qam4", 3, 9),
    (3, "ldpc:3/4", "qam4", 4, 10),
    (4, "ldpc:1/2", "qam16", 5, 11),
    (6, "ldpc:3/4", "qam16", None, 12),
    (3, "3/4", "qam4", 4, 10),
    (4, "1/2", "qam16", 5, 11),
]


class Link(NamedTuple):
    burst: Callable[[bytes], np.ndarray]
    receiver: Callable[[int], Any]
    subcarriers: int  # of 64, which share the power


def ours(scheme: str, fec: str) -> Link:
    return Link(phy.Transmitter(2, scheme, fec, padding=0).burst, phy.Receiver, 52)


def standard(mcs: int, stbc: bool, ldpc: bool) -> Link:
    return Link(wifi.Transmitter(mcs, stbc, ldpc).burst, wifi.Receiver, 56)


def random_mpdu(rng: np.random.Generator, length: int = PACKET_BYTES) -> bytes:
    body = rng.bytes(length - 4)
    return body + fcs_of(body)


def air(link: Link, profile: Any, snr_db: float) -> Callable[[np.ndarray], np.ndarray]:
    """Gives each burst a gap and a new fade. The SNR is per subcarrier."""
    power = phy.LINK_POWER * 52 / link.subcarriers
    settings = {"sample_rate": RATE, "carrier_offset_hz": CARRIER_OFFSET, "signal_power": power}
    channel = Channel(n_tx=len(link.burst(b"x")), snr_db=snr_db, profile=profile, **settings)

    def hear(burst: np.ndarray) -> np.ndarray:
        channel.refade()
        return channel.process(np.pad(burst, ((0, 0), (GAP // 2, GAP // 2))))

    return hear


def packet_errors(link: Link, profile: Any, snr_db: float, enough: int = ERRORS) -> Sample:
    rng, hear, receiver = np.random.default_rng(1), air(link, profile, snr_db), link.receiver(2)
    packets = errors = 0
    while packets < PACKETS and errors < enough:
        found = receiver.push(hear(link.burst(random_mpdu(rng))))
        packets, errors = packets + 1, errors + all(each.status != "ok" for each in found)
    interval = stats.binomtest(errors, packets).proportion_ci()
    return Sample(snr_db, errors / packets, interval.low, interval.high)


def needed_snr(link: Link, profile: Any) -> Estimate:
    """A rough curve finds the place, and many packets are then sent only around it."""
    snr = next(s for s in range(4, 50) if packet_errors(link, profile, s, 10).rate < 2 * TARGET)
    samples: dict[int, Sample] = {}
    while snr not in samples:
        samples[snr] = packet_errors(link, profile, snr)
        snr += 1 if samples[snr].rate > TARGET else -1
    found = ErrorCurve("", [samples[snr] for snr in sorted(samples)], None).crossing(TARGET)
    return found or Estimate(math.nan, 0)


def main() -> None:
    print("| Bits a slot | Outer code | MCS | Channel | STBC | Two streams | `vblast` | `golden` |")
    print("|---" * 8 + "|")
    widest = 0.0
    for bits, fec, alphabet, with_stbc, two_streams in CASES:
        ldpc = fec.startswith("ldpc")
        links = [with_stbc and standard(with_stbc, True, ldpc), standard(two_streams, False, ldpc)]
        links += [ours(f"{code}:{alphabet}", fec) for code in ("vblast", "golden")]
        for label, profile in PROFILES.items():
            found = [needed_snr(link, profile) if link else None for link in links]
            widest = max(widest, *(snr.error for snr in found if snr))
            cells = " | ".join(f"{snr.value:.1f}" if snr else "" for snr in found)
            names = f"`{fec}` | {with_stbc or 'none'}, {two_streams}"
            print(f"| {bits} | {names} | {label} | {cells} |", flush=True)
    print(f"\nThe widest 95% interval is ±{widest:.2f} dB.")


if __name__ == "__main__":
    main()
