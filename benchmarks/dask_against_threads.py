"""The time of a simulation on two Dask workers, over that on two threads."""

import statistics
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from gnuradio import stbc

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from cluster import start_cluster

RUNS: dict[str, dict[str, Any]] = {
    "`a4`, 8 to 18 dB": {"scheme": "a4", "snr": "8:2:18"},
    "`a4`, 14 dB, 20,000 errors": {"scheme": "a4", "snr": 14, "errors": 20_000},
    "`golden`, 6 to 24 dB, 2,000 errors": {
        "scheme": "golden",
        "snr": "6:2:24",
        "errors": 2000,
        "max_blocks": 2e7,
    },
}
REPEATS = 9


def seconds(**arguments: Any) -> float:
    started = time.perf_counter()
    stbc.simulate(**arguments)
    return time.perf_counter() - started


def main() -> None:
    print("| Run | Threads, s | Dask, s | Ratio |\n|---|---|---|---|")
    with ExitStack() as stack:
        address = start_cluster(stack)[0].scheduler_address
        stbc.simulate("a4", "8:2:14", scheduler=address)  # the workers import the module
        for name, run in RUNS.items():
            pairs = [
                (seconds(**run, workers=2), seconds(**run, scheduler=address))
                for _ in range(REPEATS)
            ]
            threads, dask = map(statistics.median, zip(*pairs, strict=True))
            ratio = statistics.median(b / a for a, b in pairs)
            print(f"| {name} | {threads:.2f} | {dask:.2f} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
