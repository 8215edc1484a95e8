"""What each detector costs and loses, for docs/measured/detector-quality.csv, in a few minutes.

The channel is Rayleigh's, with two receive antennas. Intervals are 95%.
"""

import numpy as np
from curves import snr_at
from gnuradio import stbc
from workload import draw_blocks, seconds_of

SMALL = [
    "ml",
    "stack",
    "mmse+kbest",
    "ep",
    "mmse+ar+dfe",
    "mmse+lll+dfe",
    "mmse+ar+zf",
    "mmse+lll+zf",
]
LARGE = ["ml", "mmse+stack,bias=2", "mmse+kbest", "ep", "mmse+lll+dfe", "mmse+dfe"]
CODED = ["ml", "ml,budget=20000", "hard"]

# Scheme, SNRs that bracket a block error rate of 1e-3, and detectors.
CASES = [
    ("golden:qam16", "25:2:45", SMALL),
    ("a4:qam16", "22:2:36", LARGE),
    ("gcrs_6_3", "10:2:18", CODED),
    ("gcrs_12_6", "10:2:18", CODED[1:]),
    ("gcrs_24_18", "14:2:20", CODED[1:]),
]


def passes() -> str:
    rng = np.random.default_rng(1)
    detector = stbc.detector("golden", "mmse+ar+zf")
    warm = stbc.detector("golden", "mmse+ar+zf,warm=1")
    powers = np.exp(-np.arange(12) / 2)
    totals = np.zeros(3)
    for _ in range(2000):
        taps = rng.normal(size=(2, 12, 2, 4)).view(complex)
        h, change = np.fft.fft(taps * np.sqrt(powers / powers.sum() / 2)[:, None, None], 64, 1)[
            :, :48
        ]
        cold, later = detector.detect(h, h, 0.01), 0.995 * h + 0.1 * change
        results = cold, warm.detect(h, h, 0.01), warm.detect(later, later, 0.01, start=cold.units)
        totals += [result.passes.mean() / 2000 for result in results]
    return (
        "On 48 subcarriers of a 12-tap channel at 20 dB, `ar` takes {:.2f} passes from the "
        "identity,\n{:.2f} from the subcarrier before, and {:.2f} from the packet before, when the "
        "channel has changed by 10%.".format(*totals)
    )


def main() -> None:
    print(
        "| Scheme | Detector | SNR for 0.1% block errors, dB | ns per block there, 32 per channel |"
    )
    print("|---|---|---|---|")
    for name, snrs, detectors in CASES:
        scheme = stbc.scheme(name)
        for text in detectors:
            found = snr_at(1e-3, name, snrs, text, errors=400, max_blocks=1_500_000)
            detector, seen = (
                stbc.detector(scheme, text),
                draw_blocks(scheme, found.value, 32768, 32),
            )
            seconds = seconds_of(lambda d=detector, s=seen: d.decode(*s))
            print(f"| `{name}` | `{text}` | {found} | {seconds / 32768 * 1e9:.0f} |")
    print("\n" + passes())


if __name__ == "__main__":
    main()
