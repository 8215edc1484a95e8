"""How often the interval of a gap holds its true value, for docs/measured/gap-coverage.csv.

The true gap is that of all seeds pooled. The width is the intervals' median, over the range in
which 95% of the gaps lie.
"""

from typing import Any

import numpy as np
from gnuradio import stbc

RUNS = 200

_CODED = {"fec": "1/2", "packet_bytes": 400, "fades": 1, "errors": 50}

# Each has the arguments of `simulate`, and those of `compare`.
CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "`silver` to `golden`": (
        {"scheme": ["golden", "silver"], "snr": "12:1:16"},
        {"target": 1e-2},
    ),
    "the same, `ber`": (
        {"scheme": ["golden", "silver"], "snr": "10:2:16"},
        {"target": 3e-3, "y": "ber"},
    ),
    "the same, 20 errors, steps of 0.25 dB": (
        {"scheme": ["golden", "silver"], "snr": "12:0.25:16.5", "errors": 20},
        {"target": 1e-2},
    ),
    "`alamouti:qam16` to `golden`": (
        {"scheme": ["golden", "alamouti:qam16"], "snr": "12:2:18"},
        {"target": 1e-2},
    ),
    "`mmse+kbest,k=4` to `ml`": (
        {"scheme": "golden", "detector": ["ml", "mmse+kbest,k=4"], "snr": "12:2:16"},
        {"target": 1.5e-2},
    ),
    "importance sampling": (
        {"scheme": ["golden", "silver"], "snr": "22,26", "method": "importance", "precision": 0.2},
        {"target": 1e-5},
    ),
    "`vblast` to `golden`, rate 1/2, 50 errors": (
        {"scheme": ["golden", "vblast"], "snr": "3:2:7", **_CODED},
        {"target": 0.25, "y": "per"},
    ),
    "`silver` to `golden`, until ±0.1 dB": (
        {"scheme": ["golden", "silver"], "snr": "12:1:16", "gap_precision": 0.1, "target": 1e-2},
        {"target": 1e-2},
    ),
}


def trials(arguments: dict[str, Any], where: dict[str, Any], runs: int) -> tuple[float, ...]:
    """The true gap, the runs that hold it, and their median width over the true one.

    The true gap is that of all runs pooled, and the true width holds 95% of theirs.
    """
    results = [stbc.simulate(**arguments, seed=seed, workers=1) for seed in range(runs)]
    rows = [stbc.compare(result, **where)[1] for result in results]
    gap, low, high = (np.array([r[key] for r in rows]) for key in ("gap_db", "gap_low", "gap_high"))
    truth = stbc.compare(results, **where)[1]["gap_db"]
    held = np.sum((low <= truth) & (truth <= high))
    return truth, held, np.median(high - low) / np.ptp(np.quantile(gap, [0.025, 0.975]))


if __name__ == "__main__":
    print("| Gap | dB | Held | Width |\n|---|---|---|---|")
    for name, case in CASES.items():
        truth, held, width = trials(*case, RUNS)
        print(f"| {name} | {truth:.2f} | {100 * held / RUNS:.0f}% | {width:.2f} |", flush=True)
