"""The SNR for 1% packet errors on the link, for docs/measured/scheme-choice.csv, in half an hour.

The gain is that of `golden` over `vblast`.

`alamouti` takes a row's second alphabet.
"""

from gnuradio import stbc
from gnuradio.stbc.results.curves import Estimate
from gnuradio.stbc.results.samples import curve_of
from link_quality import PROFILES

TARGET = 1e-2
PACKETS = 15_000  # at most, for one point

# Outer code, bits a slot, the alphabet of the codes with two streams, and that of Alamouti's.
CASES = [
    ("none", 4, "qam4", "qam16"),
    ("3/4", 3, "qam4", "qam16"),
    ("3/4", 6, "qam16", "qam256"),
    ("1/2", 2, "qam4", "qam16"),
    ("1/2", 4, "qam16", "qam256"),
    ("ldpc:1/2", 4, "qam16", "qam256"),
]


def needed_snr(scheme: str, fec: str, channel: str) -> Estimate:
    """A rough curve finds the place, and many packets are then sent only around it."""
    link = {"fec": fec, "channel": channel, "packet_bytes": 1500}
    last = stbc.simulate(scheme, "4:1:50", errors=10, floor=2 * TARGET, seed=1, **link)[-1]
    most = PACKETS * last["blocks"] // last["packets"]
    rows, snr = {}, round(last["snr_db"])
    while snr not in rows:
        (rows[snr],) = stbc.simulate(scheme, snr, errors=200, max_blocks=most, **link)
        snr += 1 if rows[snr]["per"] > TARGET else -1
    found = curve_of(scheme, [rows[snr] for snr in sorted(rows)], "per").crossing(TARGET)
    if found is None:
        raise SystemExit(f"{scheme} with {fec} falls too steeply for steps of 1 dB")
    return found


def main() -> None:
    print("| Outer code | Bits a slot | Alphabets | Channel | `vblast` | `golden` | Gain ", end="")
    print("| `alamouti` | `a4` |\n" + "|---" * 9 + "|")
    widest = 0.0
    for fec, bits, pair, single in CASES:
        for label, channel in PROFILES.items():
            names = [f"vblast:{pair}", f"golden:{pair}", f"alamouti:{single}", f"a4:{pair}"]
            found = [needed_snr(name, fec, channel) for name in names]
            widest = max(widest, *(snr.error for snr in found))
            vblast, golden, alamouti, a4 = (snr.value for snr in found)
            print(
                f"| `{fec}` | {bits} | `{pair}`, `{single}` | {label} | {vblast:.1f} | "
                f"{golden:.1f} | **{vblast - golden:+.1f}** | {alamouti:.1f} | {a4:.1f} |",
                flush=True,
            )
    print(f"\nThe widest 95% interval is ±{widest:.2f} dB.")


if __name__ == "__main__":
    main()
