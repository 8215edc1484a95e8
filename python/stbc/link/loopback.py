"""What `stbc loopback` does."""

import filecmp
import itertools
from pathlib import Path
from typing import IO, Any

from .. import detectors
from ..channels.block_fading import BlockFading
from ..detectors.base import require_antennas
from ..io.kinds import Kind, kind_of
from ..io.outputs import claim, guarding_files
from ..phy import Report
from ..schemes.base import usual_rx
from .destination import named_file
from .reception import Reception
from .sending import Broadcast


@guarding_files()
def loop_back(
    file: IO[bytes],
    output: Path,
    detector: Any,
    iterations: int,
    snr: float,
    n_rx: int | None,
    seed: int,
    channel: str,
    **arguments: Any,
) -> Reception:
    """Sends a `Broadcast` through a flowgraph: transmitter, fading channel, receiver."""
    from gnuradio import gr

    from .. import blocks

    fading = BlockFading.parse(channel, link=True)
    sender = Broadcast(file, on_radio=False, **arguments)
    chosen, outer, waveform, rate = sender.scheme, sender.fec, sender.waveform, sender.setup.rate
    n_rx = usual_rx(chosen) if n_rx is None else n_rx
    require_antennas(made := detectors.detector(chosen, detector), n_rx)
    if fading.is_built_in:  # the channel block checks a file's
        fading.require_antennas(n_rx, chosen.n_tx)
    transmitter = blocks.packet_transmitter(chosen.n_tx, chosen, outer, **waveform._asdict())
    settings = fading.link_settings() | {"snr_db": snr, "seed": seed, "sample_rate": rate}
    if not fading.is_model:
        settings["matrix"] = fading
    path = blocks.channel_model(chosen.n_tx, n_rx, **settings)
    failures: list[OSError] = []

    def on_report(report: Report) -> None:
        try:
            reception.add(report)
        except OSError as error:
            failures.append(error)

    codes = [chosen, outer]
    receiver = blocks.packet_receiver(
        n_rx, made, codes, on_report=on_report, iterations=iterations, **waveform.grid
    )
    source = Path(str(file.name))
    is_earlier_copy = source.is_file() and output.is_file() and filecmp.cmp(source, output, False)
    claim(named_file(output), kind_of(output) if is_earlier_copy else Kind.OTHER)
    transmitter.feed(itertools.takewhile(lambda _: not failures, sender))
    graph = gr.top_block()
    for port in range(chosen.n_tx):
        graph.connect((transmitter, port), (path, port))
    for port in range(n_rx):
        graph.connect((path, port), (receiver, port))
    with Reception(output, waveform.sample_rate) as reception:
        graph.run()  # Ctrl-C stops it, and what has arrived is kept
    if failures:
        raise failures[0]
    reception.counts, reception.sent = receiver.counts, transmitter.counts["sent"]
    return reception
