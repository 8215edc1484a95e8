"""Compares `--scheme auto` with the best fixed choice, for docs/two-way.md, in some 25 minutes."""

import itertools
import logging
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import stbc
from gnuradio.stbc.fec.outer import FECS
from gnuradio.stbc.results.figures import new_figure, save
from virtual_link import VirtualLink

SNRS = np.arange(5, 30.1, 2.5)
SPEEDS = {"Static": 0, "Walking, 5 km/h": 5}
SCHEMES = [
    f"{code}:qam{size}" for code in ("alamouti", "golden", "vblast") for size in (4, 16, 64, 256)
]
SETTLING, TRIAL, MEASURED = 0.5, 1, 8  # seconds on the air
FINALISTS = 3


def goodput(scheme: str, fec: str, seconds: float, **channel: Any) -> float:
    link = VirtualLink(scheme, fec, **channel)
    link.goodput(SETTLING)
    return link.goodput(seconds)


def best_fixed(auto: tuple[str, str], **channel: Any) -> tuple[float, str]:
    """Tries each choice within a factor of 1.6 of auto's rate, and measures the best of them."""

    def bits(scheme: str, fec: str) -> float:
        return (made := stbc.scheme(scheme)).n_bits / made.n_slots * stbc.outer_code(fec).rate

    near = [c for c in itertools.product(SCHEMES, FECS) if 1 / 1.6 <= bits(*c) / bits(*auto) <= 1.6]
    ranked = sorted(near, key=lambda choice: -goodput(*choice, TRIAL, **channel))
    return max((goodput(*c, MEASURED, **channel), " ".join(c)) for c in ranked[:FINALISTS])


def compare(**channel: Any) -> tuple[float, float, str]:
    link = VirtualLink("auto", **channel)
    link.goodput(SETTLING)
    auto = link.goodput(MEASURED)
    ((usual, _),) = link.sender.station.rates.used.most_common(1)
    return auto, *best_fixed((str(usual.scheme), usual.fec.name), **channel)


if __name__ == "__main__":
    logging.disable()
    figure = new_figure(8, 3.4)
    for axes, (title, speed) in zip(
        figure.subplots(1, 2, sharey=True), SPEEDS.items(), strict=True
    ):
        rows = []
        for snr in SNRS:
            auto, fixed, name = compare(snr_db=snr, speed_kmh=speed, profile="epa", seed=1)
            print(f"{title}, {snr} dB: {auto:.2f}, {auto / fixed:.0%} of {name}", flush=True)
            rows.append((auto, fixed))
        auto, fixed = np.transpose(rows)
        axes.plot(SNRS, fixed, "k-", label="best fixed choice")
        axes.fill_between(SNRS, 0.85 * fixed, fixed, color="0.88", label="85% to 100% of that")
        axes.plot(SNRS, auto, "o", label="auto")
        axes.set(title=title, xlabel="SNR, dB", ylim=(0, 5.6))
        axes.grid(alpha=0.4)
    figure.axes[0].set_ylabel("Goodput, Mbit/s")
    figure.axes[0].legend()
    save(figure, Path(__file__).parent.parent / "docs" / "adaptation.png")
