"""What two B210s lose against one coherent radio, for docs/measured/two-radios.csv.

Each figure is a `stbc.measure` of a minute on simulated radios, in real time. Three levels lie
around 10% packet errors, and a line through their rates' logarithms gives the crossing. The second
radio hears the first at the top level's SNR, through a new fade for each beacon.

It sends `a4:qam4` with 1,500 bytes, at 2.45 GHz and 1.25 MS/s on flat Rayleigh fading. The crystals
start 5 ppm apart, and the N310 has no midambles.
"""

import itertools
import logging
import math
from multiprocessing import get_context

import numpy as np
from gnuradio import stbc
from gnuradio.stbc.phy import Transmitter

SECONDS, RATE, BYTES, LEVELS = 60, 1.25e6, 1500, [0, -1, -2]
LINKS = {"ldpc:1/2": 6.5, "none": 16.5}  # and the SNR of the top level
B210S = [f"type=stbc_sim,model=b210,serial={s},crystal={c}" for s, c in (("A", 2.5), ("B", -2.5))]
SENDERS = {
    "One N310": ("type=stbc_sim,model=n310,serial=A,crystal=2.5", "internal", 0),
    "Two B210s, shared 10 MHz and PPS": (B210S, "external", None),
    "Two B210s, beacons": (B210S, None, None),
    "Shared, `--midamble 0`": (B210S, "external", 0),
    "Beacons, `--midamble 0`": (B210S, None, 0),
}


def burst_samples(fec: str, midamble: int) -> int:
    transmitter = Transmitter(4, "a4:qam4", fec, sample_rate=RATE, midamble=midamble)
    return transmitter.burst(bytes(BYTES)).shape[1]


def crossing(sender: str, fec: str) -> tuple[float, float, int, int]:
    """The SNR for 10%, its standard error, and the packets that count and that were left out."""
    logging.disable(logging.WARNING)
    address, clock, midamble = SENDERS[sender]
    cycles = math.ceil(SECONDS * RATE / burst_samples(fec, 0) / len(LEVELS))
    rows = stbc.measure(
        "a4:qam4",
        tx_usrp=address,
        rx_usrp=f"type=stbc_sim,model=b210,serial=C,crystal=0,snr={LINKS[fec]}",
        tx_clock_source=clock,
        frequency=2.45e9,
        levels=LEVELS,
        packets=cycles,
        packet_bytes=BYTES,
        fec=fec,
        midamble=midamble,
    )
    levels, rates, errors = (
        np.array([row[name] for row in rows]) for name in ("level_db", "per", "packet_errors")
    )
    weights = np.sqrt(errors / (1 - rates))
    (slope, offset), cover = np.polyfit(levels, np.log(rates / 0.1), 1, w=weights, cov="unscaled")
    at = np.array([-offset / slope, 1])
    counted = sum(row["packets"] for row in rows)
    error = math.sqrt(at @ cover @ at) / abs(slope)
    return LINKS[fec] + at[0], error, counted, len(LEVELS) * cycles - counted


def main() -> None:
    runs = [*itertools.product(SENDERS, LINKS)]
    with get_context("spawn").Pool(2, maxtasksperchild=1) as pool:  # each has an air of its own
        found = dict(zip(runs, pool.starmap(crossing, runs, chunksize=1), strict=True))
    print("| Sender | `ldpc:1/2`: SNR | Loss | Uncoded: SNR | Loss |\n|---|---|---|---|---|")
    for sender in SENDERS:
        cells = [sender]
        for fec in LINKS:
            (snr, error, *_), (best, own, *_) = found[sender, fec], found[runs[0][0], fec]
            loss = f"{snr - best:.2f} ± {1.96 * math.hypot(error, own):.2f}"
            cells += [f"{snr:.2f}", loss * (sender != runs[0][0])]
        print("|", " | ".join(cells), "|")
    print("packets that count, and that were left out:", [result[2:] for result in found.values()])
    for fec in LINKS:
        print(f"{fec}: the midambles add {burst_samples(fec, 32) / burst_samples(fec, 0) - 1:.1%}")


if __name__ == "__main__":
    main()
