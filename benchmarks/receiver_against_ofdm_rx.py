"""Times whole receivers in flowgraphs: ours beside GNU Radio's single-antenna `digital.ofdm_rx`.

Both get 1,500-byte packets back to back from files, and pass them on. The figure is samples of
one antenna per second of CPU time, in all threads and with the file sources.

Its figures are in docs/measured/flowgraphs.csv.
"""

import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks as stock
from gnuradio import digital, gr, stbc
from gnuradio.stbc import blocks
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.phy import Transmitter

PACKET_BYTES = 1500
PACKETS = 2000
SNR_DB = 25
RUNS = 15

# Otherwise every stock block announces its buffer, among the tables.
gr.logging().set_default_level(gr.log_levels.warn)


def payloads() -> list[bytes]:
    rng = np.random.default_rng(1)
    return [rng.bytes(PACKET_BYTES) for _ in range(PACKETS)]


def save(samples: np.ndarray, stem: Path) -> list[Path]:
    paths = [stem.with_suffix(f".{antenna}") for antenna in range(len(samples))]
    for path, stream in zip(paths, samples, strict=True):
        stream.tofile(path)
    return paths


def our_capture(
    name: str, snr_db: float, gain: float = 1, fec: str = "none", midamble: int = 0, **fading: Any
) -> np.ndarray:
    n_tx = stbc.scheme(name).n_tx
    transmitter = Transmitter(n_tx, name, fec, padding=0, midamble=midamble)
    settings = {"snr_db": snr_db, "signal_power": blocks.LINK_POWER, "carrier_offset_hz": 3e3}
    channel = Channel(n_tx=n_tx, **{"profile": [4, 2, 1]} | fading, **settings)
    bursts = []
    for payload in payloads():
        channel.refade()
        bursts.append(channel.process(gain * transmitter.burst(payload)))
    return np.hstack(bursts)


def with_room(block: gr.hier_block2) -> gr.hier_block2:
    """With default buffers the stock blocks stall on packets this long."""
    block.set_min_output_buffer(1 << 15)
    return block


def their_capture() -> np.ndarray:
    graph, sink = gr.top_block(), stock.vector_sink_c()
    transmitter = with_room(digital.ofdm_tx(packet_length_tag_key="length", bps_payload=2))
    graph.connect(
        stock.vector_source_b(list(b"".join(payloads()[: PACKETS // 5]))),
        stock.stream_to_tagged_stream(1, 1, PACKET_BYTES, "length"),
        transmitter,
        sink,
    )
    graph.run()
    sent = np.array([sink.data()])
    settings = {"snr_db": SNR_DB, "signal_power": np.var(sent), "carrier_offset_hz": 3e3}
    return Channel(n_tx=1, n_rx=1, matrix=[[1]], **settings).process(sent)


def rate_of(graph: gr.top_block, samples: int, clock: Callable[[], float]) -> float:
    start = clock()
    graph.run()
    return samples / (clock() - start)


def receive(
    paths: list[Path],
    clock: Callable[[], float] = time.process_time,
    arriving: float = 0.5,
    **options: int,
) -> float:
    graph, receiver = gr.top_block(), blocks.packet_receiver(len(paths), **options)
    for port, path in enumerate(paths):
        source = stock.file_source(gr.sizeof_gr_complex, str(path))
        source.set_min_output_buffer(0, 1 << 18)
        graph.connect(source, (receiver, port))
    graph.msg_connect(receiver, "pdus", stock.message_debug(), "store")
    rate = rate_of(graph, paths[0].stat().st_size // 8, clock)
    assert "noise" in paths[0].name or receiver.counts["ok"] >= arriving * PACKETS
    return rate


def their_receive(path: Path) -> float:
    graph, sink = gr.top_block(), stock.vector_sink_b()
    source = stock.file_source(gr.sizeof_gr_complex, str(path))
    source.set_min_output_buffer(0, 1 << 18)
    graph.connect(source, with_room(digital.ofdm_rx(bps_payload=2)), sink)
    rate = rate_of(graph, path.stat().st_size // 8, time.process_time)
    assert len(sink.data()) > PACKETS // 10 * PACKET_BYTES
    return rate


def transmit(name: str, samples: int) -> float:
    n_tx = stbc.scheme(name).n_tx
    graph, transmitter = gr.top_block(), blocks.packet_transmitter(n_tx, name, padding=0)
    transmitter.feed(payloads())
    for port in range(n_tx):
        graph.connect((transmitter, port), stock.null_sink(gr.sizeof_gr_complex))
    return rate_of(graph, samples, time.process_time)


def command_seconds(paths: list[Path], threads: int) -> float:
    started = time.perf_counter()
    command = ["stbc", "rx", "--iq", ",".join(map(str, paths)), "--threads", str(threads)]
    assert b"packets" in subprocess.run(command, capture_output=True).stdout
    return time.perf_counter() - started


def main(folder: Path) -> None:
    (theirs,) = save(their_capture(), folder / "theirs")
    golden = save(our_capture("golden", SNR_DB), folder / "golden")
    a4 = save(our_capture("a4", SNR_DB), folder / "a4")
    noise = save(our_capture("golden", SNR_DB, gain=0), folder / "noise")
    cases = {
        "`digital.ofdm_rx`, QPSK, one antenna": lambda: their_receive(theirs),
        "2x2 `golden:qam4` receiver": lambda: receive(golden),
        "4x2 `a4:qam4` receiver": lambda: receive(a4),
        "two antennas of noise alone": lambda: receive(noise),
        "2x2 transmitter": lambda: transmit("golden", golden[0].stat().st_size // 8),
        "4x2 transmitter": lambda: transmit("a4", a4[0].stat().st_size // 8),
    }
    rates = np.array([[case() for case in cases.values()] for _ in range(RUNS)])
    print("| Flowgraph | MS per CPU second, on each antenna | Over `ofdm_rx` |\n|---|---|---|")
    for label, own in zip(cases, rates.T, strict=True):
        print(f"| {label} | {np.median(own) / 1e6:.1f} | {np.median(own / rates[:, 0]):.1f}x |")

    hard = save(our_capture("a4:qam16", 24), folder / "hard")
    speedups = [
        receive(hard, time.perf_counter, threads=2) / receive(hard, time.perf_counter)
        for _ in range(RUNS)
    ]
    print(
        f"\n`a4:qam16` at 24 dB: two threads are {statistics.median(speedups):.2f}x as fast as one."
    )
    hard = save(our_capture("a4:qam16", 12), folder / "hard")
    speedups = [command_seconds(hard, 1) / command_seconds(hard, 2) for _ in range(RUNS)]
    print(f"At 12 dB, for `stbc rx` with its start: {statistics.median(speedups):.2f}x.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
