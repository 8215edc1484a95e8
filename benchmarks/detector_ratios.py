"""Times our own detectors against each other, and the simulator against an IT++ loop.

Its figures are in docs/measured/detector-ratios.csv.
"""

import itpp
from gnuradio import stbc
from workload import Timer, draw_blocks, median_ratio, seconds_of

BLOCKS = 32768


def timer(name: str, text: str, snr_db: float, per_channel: int, method: str = "decode") -> Timer:
    """Seconds per codeword."""
    scheme = stbc.scheme(name)
    seen = draw_blocks(scheme, snr_db, BLOCKS, per_channel)
    work = getattr(stbc.detector(scheme, text), method)
    codewords = BLOCKS * scheme.n_slots // scheme.code.n_slots
    return lambda: seconds_of(lambda: work(*seen)) / codewords


def compare(label: str, first: tuple, second: tuple) -> None:
    ratios = (
        median_ratio(
            timer(*first[:3], per_channel, *first[3:]), timer(*second[:3], per_channel, *second[3:])
        )
        for per_channel in (32, 1)
    )
    print(f"| {label} | {' | '.join(f'{ratio:.1f}x' for ratio in ratios)} |")


def simulator_ratio() -> float:
    def theirs(radius: float) -> float:
        return itpp.simulate_golden(20_000, 10**-1.4, radius)[1] / 20_000

    def ours() -> float:
        limits = {"errors": 10**9, "max_blocks": 10**6, "workers": 1}
        return seconds_of(lambda: stbc.simulate("golden", 14, **limits)) / 10**6

    radius = min((0.3, 0.5, 0.8, 1.2, 2.0), key=theirs)
    return median_ratio(lambda: theirs(radius), ours)


def main() -> None:
    print("| Time per codeword | 32 blocks per channel | New channel every block |\n|---|---|---|")
    ar = ("golden:qam64", "mmse+ar+zf", 30)
    compare("`golden:qam64`: `ml` over `mmse+ar+zf`", ("golden:qam64", "ml", 30), ar)
    compare(
        "`golden:qam64`: `mmse+lll+zf` over `mmse+ar+zf`", ("golden:qam64", "mmse+lll+zf", 30), ar
    )
    compare(
        "`gcrs_4_2` at 11 dB over `golden:qam4` at 14 dB",
        ("gcrs_4_2", "ml", 11),
        ("golden", "ml", 14),
    )
    for name, snr_db in [("golden:qam16", 23), ("a4:qam16", 22)]:
        for text in "sphere", "stack":
            compare(f"`{name}`: `{text}` over `ml`", (name, text, snr_db), (name, "ml", snr_db))
    for name, snr_db in [("golden:qam4", 14), ("a4:qam4", 13)]:
        compare(
            f"`{name}`: soft over hard output", (name, "ml", snr_db, "llr"), (name, "ml", snr_db)
        )
    if itpp.LIBRARY.exists():
        print(f"| `golden:qam4`: an IT++ simulation over `stbc sim` | | {simulator_ratio():.0f}x |")


if __name__ == "__main__":
    main()
