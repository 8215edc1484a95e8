"""Measures `--scheme auto` for docs/measured/adaptation-*.csv, in some 15 minutes.

With `goodput` or `recovery` as its argument, it runs that part alone.

A point of goodput is 4 s of one 2x2 EPA channel at 1.25 MS/s and 2.45 GHz, after 0.5 s to settle,
with 1,500-byte packets, encryption, and 50 ms of delay each way on a simulated clock. The rivals
are `alamouti`, `golden` and `vblast`, with any square QAM and outer code, and midambles that suit
the speed. The three that do best on 40 single packets run on the same link as `auto`.

A row of recovery is 20 channels that drop from 35 to 10 dB or from 30 to 5 dB, in one direction or
both, for 0.8 s. The time is that until data is delivered in order again, less the first round trip.
The goodput back is the median from 0.3 to 0.6 s after the channel returns, over that before.
"""

import itertools
import logging
import sys
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.fec.outer import FECS
from gnuradio.stbc.mac.frames import DATA_OVERHEAD
from gnuradio.stbc.phy import Receiver, Transmitter
from gnuradio.stbc.results.figures import new_figure, save
from virtual_link import RATE, SETTINGS, VirtualLink

SNRS = range(5, 31, 5)
MIDAMBLES = {0: (0,), 3: (0, 32), 30: (0, 32, 16), 100: (16, 8)}  # the rivals', by km/h
SCHEMES = [
    f"{code}:qam{size}" for code in ("alamouti", "golden", "vblast") for size in (4, 16, 64, 256)
]
SETTLING, MEASURED = 0.5, 4  # seconds on the air
TRIALS, FINALISTS = 40, 3
DROPS = 20

Choice = tuple[str, str, int | None]


def goodput(choice: Choice, seconds: float, **channel: Any) -> float:
    link = VirtualLink(*choice, **channel)
    link.goodput(SETTLING)
    return link.goodput(seconds)


def finalists(auto: float, **channel: Any) -> list[Choice]:
    """The best by single packets, among those that could deliver 0.9 to 1.7 times as much."""
    payload, receiver = np.random.default_rng(0).bytes(1500 + DATA_OVERHEAD), Receiver(2)
    candidates = []
    for scheme, fec, midamble in itertools.product(SCHEMES, FECS, MIDAMBLES[channel["speed_kmh"]]):
        burst = Transmitter(2, scheme, fec, padding=0, midamble=midamble).burst(payload)
        if 0.9 <= (peak := 1500 * 8e-6 / (burst.shape[1] / RATE)) / auto <= 1.7:
            candidates.append((peak, (scheme, fec, midamble), burst))
    best: list[tuple[float, Choice]] = []
    for peak, choice, burst in sorted(candidates, key=lambda candidate: candidate[0]):
        score, to_beat = peak, best[-1][0] if len(best) == FINALISTS else 0.6 * auto
        air = Channel(**SETTINGS | channel)
        for trial in range(TRIALS):
            if channel["speed_kmh"]:  # packets in a row would meet too few of its states
                air = Channel(**SETTINGS | channel | {"seed": trial})
            if not any(r.ok for r in receiver.push(air.process(burst)) + receiver.finish()):
                score -= peak / TRIALS
            if score < to_beat:
                break
        else:
            best = sorted([*best, (score, choice)], reverse=True)[:FINALISTS]
    return [choice for _, choice in best]


def compare(speed: int, snr: int) -> tuple[float, float]:
    channel = {"snr_db": snr, "speed_kmh": speed, "profile": "epa", "seed": 1}
    link = VirtualLink("auto", **channel)
    link.goodput(SETTLING)
    auto = link.goodput(MEASURED)
    ((usual, _),) = link.sender.station.rates.used.most_common(1)
    fixed, rival = max((goodput(c, MEASURED, **channel), c) for c in finalists(auto, **channel))
    print(f"{speed} km/h, {snr} dB: {auto:.2f}, mostly {usual}; {auto / fixed:.0%} of", *rival)
    return auto, fixed


def draw_goodput() -> None:
    figure = new_figure(9, 3)
    for axes, speed in zip(figure.subplots(1, 4, sharey=True), MIDAMBLES, strict=True):
        auto, fixed = np.transpose([compare(speed, snr) for snr in SNRS])
        axes.plot(SNRS, fixed, "k-", label="best fixed")
        axes.fill_between(SNRS, 0.85 * fixed, fixed, color="0.88", label="85% to 100%")
        axes.plot(SNRS, auto, "o", label="auto")
        axes.set(title=f"{speed} km/h", xlabel="SNR, dB", ylim=(0, 5.6))
        axes.grid(alpha=0.4)
    figure.axes[0].set_ylabel("Goodput, Mbit/s")
    figure.axes[-1].legend(loc="upper left")
    save(figure, Path(__file__).parent.parent / "docs" / "adaptation.png")


def recovery(snr_db: float, both_ways: bool, **channel: Any) -> tuple[float, float]:
    """Seconds until data flows after a drop of 25 dB, and the share of the goodput that is back
    from 0.3 to 0.6 s after the channel is."""
    link = VirtualLink("auto", snr_db=snr_db, profile="epa", **channel)
    link.goodput(SETTLING + 0.011 * channel["seed"])  # at any phase of the statuses
    before = link.goodput(0.3)
    link.set_snr(snr_db - 25, both_ways)
    stall = link.stall(0.8)
    link.set_snr(snr_db, both_ways)
    link.goodput(0.3)
    return stall, link.goodput(0.3) / before


def time_recovery(n_tx: int, n_rx: int, speed: int) -> None:
    channel = {"n_tx": n_tx, "n_rx": n_rx, "speed_kmh": speed}
    drops = zip(range(DROPS), itertools.cycle(itertools.product((35, 30), (False, True))))
    stalls, back = np.transpose([recovery(*drop, seed=seed, **channel) for seed, drop in drops])
    print(
        f"{n_tx}x{n_rx}, {speed} km/h: {(stalls <= 0.3).sum()} of {DROPS} within 0.3 s, median "
        f"{np.median(stalls):.2f} s, longest {stalls.max():.2f} s; {np.median(back):.0%} is back"
    )


if __name__ == "__main__":
    logging.disable()
    if "recovery" not in sys.argv:
        draw_goodput()
    if "goodput" not in sys.argv:
        for case in *((2, 2, speed) for speed in MIDAMBLES), (4, 2, 3), (2, 1, 3), (1, 1, 3):
            time_recovery(*case)
