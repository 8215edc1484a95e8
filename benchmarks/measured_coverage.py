"""How often the intervals of `stbc measure` hold the long-run mean, from still channels to fast.

Each run goes through the measurement's own transmitter, receiver and scoring, without the radios.
Arguments are numbers of cases; by default all run.

A row of docs/measured/measured-coverage.csv is 200 seeded runs of 200 packets, by default of
uncoded `golden` at 16 dB and 2.4 GHz. "Held" is the percentage of intervals that hold the mean of
5,000 independent packets. "Width" is their median, over the range in which 95% of the runs' rates
lie. Both are for `per`, `bler` and `ber`. A run with few fades or errors cannot rule out a far
worse fade, so some intervals are very wide.
"""

import logging
import sys
from typing import Any, NamedTuple

import numpy as np
from gnuradio import stbc
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.measurement.schedule import DEFAULTS, choose_schedule
from gnuradio.stbc.measurement.scoring import Score
from gnuradio.stbc.measurement.timeline import Timeline
from gnuradio.stbc.phy import LINK_POWER, Receiver, Transmitter

RUNS, RATE = 200, 1.25e6
RATES = ("per", "bler", "ber")

# Two free-running radios, whose packets differ in phase and timing on any channel.
RADIOS = {"carrier_offset_hz": 2450, "clock_offset_ppm": 1, "phase_noise_hz": 0.2}

TGN = {"profile": "tgn-d", "snr_db": 16}
CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "`tgn-d`, still": ({}, TGN),
    **{f"`tgn-d`, {v} km/h": ({}, TGN | {"speed_kmh": v}) for v in (0.2, 1, 3, 10, 50)},
    "flat, 3 km/h, 24 dB": ({}, {"snr_db": 24, "speed_kmh": 3}),
    "Rice, K = 10, 50 km/h, 24 dB": ({}, {"snr_db": 24, "speed_kmh": 50, "rice_k": 10}),
    "`etu`, 3 km/h, rate 1/2, 5 dB": (
        {"fec": "1/2", "iterations": 1},
        {"snr_db": 5, "speed_kmh": 3, "profile": "etu"},
    ),
    "`alamouti` 2x1, flat, 3 km/h, 3 dB": (
        {"scheme": "alamouti", "packet_bytes": 40},
        {"snr_db": 3, "speed_kmh": 3, "n_rx": 1},
    ),
    "cables, `--fading rayleigh`": ({"fading": "rayleigh"}, {"snr_db": 25, "matrix": np.eye(2)}),
}


def run(seed: int, plan: dict[str, Any], path: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows of one measurement, with the defaults of the command."""
    plan = {"scheme": "golden", "seed": seed} | plan
    iterations, n_rx = plan.pop("iterations", 4), path.get("n_rx", 2)
    schedule, emulated = choose_schedule(plan, None)
    waveform, n_tx = schedule.waveform(sample_rate=RATE), schedule.widest.n_tx
    channel = Channel(
        n_tx=n_tx, seed=seed, signal_power=LINK_POWER, sample_rate=RATE, **RADIOS | path
    )
    receiver = Receiver(n_rx, "ml", iterations=iterations)
    timeline = Timeline(schedule, waveform, {"sent": schedule.total, "late": []})
    score = Score(timeline, [stbc.detector(scheme, "ml") for scheme in schedule.schemes], n_rx)
    bursts = schedule.bursts(Transmitter(n_tx, **waveform._asdict()), emulated, n_tx)
    samples = channel.process(np.hstack([*bursts, np.zeros((n_tx, 200), np.complex64)]))
    for report in receiver.push(samples) + receiver.finish():
        score.add(report)
    score.stop(samples.shape[1])
    return score.rows()


def long_run_means(plan: dict[str, Any], path: dict[str, Any], packets: int) -> dict[str, float]:
    """From packets that each meet a channel of their own."""
    rows = [row for n in range(packets) for row in run(10**6 + n, plan | {"packets": 1}, path)]
    unheard = {"per": 1, "bler": 1, "ber": 0.5}  # such a run has no row
    rows += [unheard] * (packets - len(rows))
    return {name: float(np.mean([row[name] for row in rows])) for name in RATES}


class Coverage(NamedTuple):
    fades: float  # the median
    held: dict[str, float]
    held_if_independent: float  # of per
    width: dict[str, float]  # the median, over the range in which 95% of the runs' rates lie


def coverage(rows: list[dict[str, Any]], means: dict[str, float]) -> Coverage:
    from scipy.stats import binomtest

    held, width = {}, {}
    for name in RATES:
        rate, low, high = (np.array([r[name + s] for r in rows]) for s in ("", "_low", "_high"))
        held[name] = float(np.mean((low <= means[name]) & (means[name] <= high)))
        width[name] = float(np.median(high - low) / np.ptp(np.quantile(rate, [0.025, 0.975])))
    plain = [binomtest(row["packet_errors"], row["packets"]).proportion_ci() for row in rows]
    held_plain = float(np.mean([low <= means["per"] <= high for low, high in plain]))
    return Coverage(np.median([row["independent_fades"] for row in rows]), held, held_plain, width)


def main() -> None:
    logging.disable(logging.WARNING)
    print(f"{RUNS} runs of {DEFAULTS['packets']} packets\n")
    print("| Channel | `per` | Fades | Held, were packets taken as independent | Held | Width |")
    print("|---" * 6 + "|")
    for number in map(int, sys.argv[1:] or range(len(CASES))):
        name, (plan, path) = [*CASES.items()][number]
        means = long_run_means(plan, path, 5000)
        found = coverage([row for seed in range(RUNS) for row in run(seed, plan, path)], means)
        held = ", ".join(f"{100 * share:.0f}" for share in found.held.values())
        width = ", ".join(f"{ratio:.1f}" for ratio in found.width.values())
        print(
            f"| {name} | {means['per']:.3f} | {found.fades:.0f} | "
            f"{100 * found.held_if_independent:.0f} | {held} | {width} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
