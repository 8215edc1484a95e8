"""Counts the files that `stbc loopback` delivers, for docs/measured/file-delivery.csv.

A cell is the files that arrive whole, of 40. Each has 200 kB, and meets its own `tgn-d` channel at
2.45 GHz, with `golden:qam4`, two receive antennas and 1.25 MS/s. It takes some 5 minutes.
"""

import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from click.testing import CliRunner
from gnuradio.stbc.cli import stbc
from gnuradio.stbc.link.setup import DEFAULT_RATE

FILES, FILE_BYTES = 40, 200_000
CHANNELS = (18, 3), (18, 30), (9, 3), (9, 30)  # SNR in dB, and km/h

CANDIDATES = [
    "--fec none --midamble 0 --repair 0",
    "--fec none",
    "--fec ldpc:3/4",
    "--fec ldpc:2/3",
    "--fec 1/2",
    "--midamble 0",
    "--repair 0",
    "",
    "--midamble 16",
]


def airtime(file: Path, options: str) -> float:
    """In seconds."""
    words = ["tx", str(file), "--iq", str(file.with_name("air")), *options.split()]
    return (
        int(re.findall(r"(\d+) samples", CliRunner().invoke(stbc, words).output)[0]) / DEFAULT_RATE
    )


def arrives(file: Path, options: str, snr_db: float, speed: float, seed: int) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy")
        link = f"--channel tgn-d,speed={speed},carrier=2.45e9 --snr {snr_db} --seed {seed}"
        words = ["loopback", str(file), "-o", str(copy), *link.split(), *options.split()]
        done = CliRunner().invoke(stbc, words, catch_exceptions=False)
        assert done.exit_code in (0, 1), done.output
        return copy.exists() and copy.read_bytes() == file.read_bytes()


def cpu_seconds(file: Path, options: str) -> float:
    """Of sender, channel and receiver together, at 30 km/h."""
    start = time.process_time()
    assert all(arrives(file, options, 18, 30, seed) for seed in range(10))
    return time.process_time() - start


if __name__ == "__main__":
    heads = [f"{snr_db} dB, {speed} km/h" for snr_db, speed in CHANNELS]
    print(f"| Options | Airtime, s | {' | '.join(heads)} |\n" + "|---" * (2 + len(heads)) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        (file := Path(scratch, "file")).write_bytes(np.random.default_rng(0).bytes(FILE_BYTES))
        for options in sys.argv[1:] or CANDIDATES:
            cells = [f"`{options}`" if options else "the defaults", f"{airtime(file, options):.2f}"]
            for channel in CHANNELS:
                cells.append(str(sum(arrives(file, options, *channel, n) for n in range(FILES))))
            print(f"| {' | '.join(cells)} |", flush=True)
        ratio = cpu_seconds(file, "--midamble 0") / cpu_seconds(file, "")
        print(f"\nCPU time without midambles, over that with them: {ratio:.1f}")
