"""Times the Wi-Fi receiver block on two antennas, beside GNU Radio's `digital.ofdm_rx` on one.

Both read frames of 1,500 bytes from files, and pass them on. The figure is samples of one antenna
per second of CPU time, in all threads and with the file sources.

Frames are 16 us apart, each through new multipath. docs/measured/wifi-speed.csv has medians of 9
runs, with AVX-512 but for its last column.
"""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import blocks as stock
from gnuradio import gr
from gnuradio.stbc import blocks
from receiver_against_ofdm_rx import rate_of, save, their_capture, their_receive
from wifi_space_time import PROFILES, air, random_mpdu, standard

SAMPLES, RUNS = 8_000_000, 9

# The MCS, STBC and LDPC; the SNR in dB; and the share of the time that the air is busy.
CASES = {
    "MCS 3 with STBC": ((3, True, False), 25, 1),
    "MCS 7": ((7, False, False), 30, 1),
    "MCS 11 with LDPC": ((11, False, True), 25, 1),
    "MCS 11 with LDPC, at 14 dB": ((11, False, True), 14, 1),
    "MCS 15 with LDPC": ((15, False, True), 35, 1),
    "MCS 15 with LDPC, a tenth busy": ((15, False, True), 35, 0.1),
    "MCS 7, all failing": ((7, False, False), 10, 1),
}


def capture(mode: tuple[int, bool, bool], snr_db: float, busy: float) -> tuple[np.ndarray, int]:
    """The samples, and their frames. A busy air has 16 us between them."""
    link, rng = standard(*mode), np.random.default_rng(1)
    hear, length = air(link, PROFILES["multipath"], snr_db), link.burst(bytes(1500)).shape[1]
    silence = (0, 0), (0, round(length / busy) - length)
    frames = round(SAMPLES * busy / length)
    bursts = (np.pad(link.burst(random_mpdu(rng)), silence) for _ in range(frames))
    return np.hstack([hear(burst) for burst in bursts]), frames


def receive(paths: list[Path], decoded: list[int]) -> float:
    graph, receiver = gr.top_block(), blocks.wifi_receiver(len(paths))
    for port, path in enumerate(paths):
        source = stock.file_source(gr.sizeof_gr_complex, str(path))
        source.set_min_output_buffer(0, 1 << 18)
        graph.connect(source, (receiver, port))
    graph.msg_connect(receiver, "pdus", stock.message_debug(), "store")
    rate = rate_of(graph, paths[0].stat().st_size // 8, time.process_time)
    decoded.append(receiver.counts["ok"])
    return rate


def main(folder: Path) -> None:
    theirs = partial(their_receive, *save(their_capture(), folder / "theirs"))
    print("| On the air | Decoded | MS per CPU second | `ofdm_rx` | Ratio |\n" + "|---" * 5 + "|")
    for label, case in CASES.items():
        (samples, frames), decoded = capture(*case), []
        paths = save(samples, folder / "ours")
        rates = np.array([(receive(paths, decoded), theirs()) for _ in range(RUNS)]) / 1e6
        (own, other), ratio = np.median(rates, axis=0), np.median(rates[:, 0] / rates[:, 1])
        print(f"| {label} | {min(decoded)} of {frames} | {own:.1f} | {other:.1f} | {ratio:.1f}x |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
