"""`stbc loopback`."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import click

from .. import detectors, schemes
from ..phy import Report
from . import options
from .reception import Reception


@click.command()
@options.sending
@click.option("-o", "--output", type=options.PATH, required=True, help="Where the copy goes.")
@options.detector
@click.option("--snr", default=40.0, help="Mean SNR per data subcarrier, in dB.")
@click.option("--rx", "n_rx", type=int, help="Receive antennas.  [default: as needed, at least 2]")
@click.option("--seed", default=0, help="Of the fading and the noise.")
@options.numerology
def loopback(
    file: IO[bytes],
    scheme: str,
    fec: str,
    packet_bytes: int,
    repeat: int,
    output: Path,
    detector: str,
    snr: float,
    n_rx: int | None,
    seed: int,
    **numerology: Any,
) -> None:
    """Send FILE through a flowgraph: transmitter, Rayleigh fading, receiver."""
    from gnuradio import gr

    from .. import blocks

    chosen = schemes.scheme(scheme)
    n_rx = chosen._usual_rx if n_rx is None else n_rx
    detectors.detector(chosen, detector)._require_antennas(n_rx)
    transmitter = blocks.packet_transmitter(chosen.n_tx, chosen, fec, **numerology)
    channel = blocks.channel_model(chosen.n_tx, n_rx, snr_db=snr, seed=seed)
    sender = options.file_sender(file, packet_bytes, repeat, chosen, fec, numerology)
    failures: list[OSError] = []

    def packets() -> Iterator[bytes]:
        for packet in sender:
            if failures:
                return
            yield packet

    def on_report(report: Report) -> None:
        try:
            reception.add(report)
        except OSError as error:
            failures.append(error)

    receiver = blocks.packet_receiver(
        n_rx, detector, [chosen.code], on_report=on_report, **numerology
    )
    transmitter.feed(packets())
    graph = gr.top_block()
    for port in range(chosen.n_tx):
        graph.connect((transmitter, port), (channel, port))
    for port in range(n_rx):
        graph.connect((channel, port), (receiver, port))
    with Reception(output) as reception:
        graph.run()  # Ctrl-C stops it, and what has arrived is kept
    if failures:
        raise failures[0]
    reception.conclude(receiver.counts, transmitter.counts["sent"])
