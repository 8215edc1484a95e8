"""What `stbc loopback` does."""

import itertools
from pathlib import Path
from typing import IO, Any

from .. import detectors, schemes
from ..detectors.base import require_antennas
from ..ends.setup import Setup
from ..fec import outer_code
from ..phy import Report
from ..schemes.base import usual_rx
from .reception import Reception
from .sending import packets_of


def loop_back(
    file: IO[bytes],
    output: Path,
    scheme: schemes.Scheme | str,
    fec: Any,
    packet_bytes: int,
    repeat: int,
    detector: Any,
    iterations: int,
    snr: float,
    n_rx: int | None,
    seed: int,
    **grid: int,
) -> Reception:
    """Sends a file through a flowgraph: transmitter, Rayleigh fading, receiver."""
    from gnuradio import gr

    from .. import blocks

    chosen, outer, setup = schemes.scheme(scheme), outer_code(fec), Setup.of(grid, False)
    n_rx = usual_rx(chosen) if n_rx is None else n_rx
    require_antennas(made := detectors.detector(chosen, detector), n_rx)
    transmitter = blocks.packet_transmitter(chosen.n_tx, chosen, outer, **setup.grid)
    channel = blocks.channel_model(chosen.n_tx, n_rx, snr_db=snr, seed=seed)
    sender = packets_of(file, packet_bytes, repeat, chosen, outer, setup)
    failures: list[OSError] = []

    def on_report(report: Report) -> None:
        try:
            reception.add(report)
        except OSError as error:
            failures.append(error)

    codes = [chosen.code, outer]
    receiver = blocks.packet_receiver(
        n_rx, made, codes, on_report=on_report, iterations=iterations, **setup.grid
    )
    transmitter.feed(itertools.takewhile(lambda _: not failures, sender))
    graph = gr.top_block()
    for port in range(chosen.n_tx):
        graph.connect((transmitter, port), (channel, port))
    for port in range(n_rx):
        graph.connect((channel, port), (receiver, port))
    with Reception(output) as reception:
        graph.run()  # Ctrl-C stops it, and what has arrived is kept
    if failures:
        raise failures[0]
    reception.counts, reception.sent = receiver.counts, transmitter.counts["sent"]
    return reception
