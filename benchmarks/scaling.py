"""What ten times the input costs in time and in working memory. Each run is a new process.

Working memory is the peak less the input and the result. The time of `stbc rx` includes its start.

Its figures are in docs/measured/scaling.csv.
"""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from gnuradio import stbc
from gnuradio.stbc.cli.rx import rx
from gnuradio.stbc.cli.tx import tx
from workload import draw_blocks

Work = Callable[[], int]  # returns the bytes of its result, which are not working memory


def decoding(size: int, folder: Path) -> Work:
    scheme = stbc.scheme("golden:qam16")
    y, h, noise_var = draw_blocks(scheme, 23, 2**14, 32)
    y, h = np.tile(y, (32 * size, 1, 1)), np.tile(h, (32 * size, 1, 1))
    detector = stbc.detector(scheme)

    def work() -> int:
        found = detector.detect(y, h, noise_var)
        return found.bits.nbytes + found.nodes.nbytes + found.over_budget.nbytes

    return work


def simulating(size: int, folder: Path) -> Work:
    limits = {"errors": 10**9, "max_blocks": 2 * 10**6 * size, "workers": 1}
    stbc.simulate("golden", 14, workers=1)
    return lambda: 0 * len(stbc.simulate("golden", 14, **limits))


def receiving(size: int, folder: Path) -> Work:
    arguments = ["--iq", str(folder / f"{size}.sigmf-meta")]
    return lambda: rx.main(arguments, standalone_mode=False) or 0


CASES = {
    "`detect`, 524,288 blocks of `golden:qam16`": decoding,
    "`stbc.simulate`, 2,000,000 blocks": simulating,
    "`stbc rx`, a recording of 1,000 packets": receiving,
}


def measure_here(case: int, size: int, folder: Path) -> None:
    work = list(CASES.values())[case](size, folder)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = resource.getpagesize() * int(Path("/proc/self/statm").read_text().split()[1])
    started = time.process_time()
    result = work()
    seconds = time.process_time() - started
    peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    print(json.dumps([seconds, max(0, peak - before - result) / 2**20]))


def measure(case: int, size: int, folder: Path) -> list[float]:
    command = [sys.executable, __file__, str(case), str(size), str(folder)]
    return json.loads(subprocess.check_output(command).splitlines()[-1])


def main(folder: Path) -> None:
    for size in (1, 10):
        (folder / "file").write_bytes(np.random.default_rng(0).bytes(1_500_000 * size))
        arguments = [str(folder / "file"), "--iq", str(folder / f"{size}.sigmf-meta")]
        tx.main(arguments, standalone_mode=False)
    print("| Work | Time, for ten times as much | Working memory, MiB | For ten times as much |")
    print("|---" * 4 + "|")
    for case, label in enumerate(CASES):
        runs = [(measure(case, 1, folder), measure(case, 10, folder)) for _ in range(7)]
        ratio = statistics.median(large[0] / small[0] for small, large in runs)
        print(f"| {label} | {ratio:.1f}x | {runs[0][0][1]:.0f} | {runs[0][1][1]:.0f} |")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure_here(int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
