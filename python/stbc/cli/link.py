"""`stbc loopback`, `stbc tx` and `stbc rx`."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import click

from .. import detectors, schemes
from ..io.iq import read_iq, write_iq
from ..io.transfer import FRAME_BYTES, FileSender
from ..phy import Receiver, Report, Transmitter
from ..phy.header import MAX_PAYLOAD_BYTES
from ..phy.payload import FECS
from .reception import Reception

_PATH = click.Path(path_type=Path)


def _options(*decorators: Callable) -> Callable:
    def apply(command: Callable) -> Callable:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


_sending = _options(
    click.argument("file", type=click.File("rb")),
    click.option("--scheme", default="golden:qam4", help="CODE[:ALPHABET]; see `stbc code`."),
    click.option("--fec", type=click.Choice(list(FECS)), default="none", help="Outer code."),
    click.option(
        "--packet-bytes",
        type=click.IntRange(1, MAX_PAYLOAD_BYTES),
        default=1500,
        help=f"Of the file. A packet has {FRAME_BYTES} more, and {MAX_PAYLOAD_BYTES} at most.",
    ),
    click.option(
        "--repeat", type=click.IntRange(1, 10**6), default=1, help="Copies of the file to send."
    ),
)
_numerology = _options(
    click.option("--fft-size", default=64, help="Subcarriers: 64, 128, 256, 512 or 1024."),
    click.option("--prefix", default=16, help="Cyclic prefix, in samples."),
)
_detector = click.option("--detector", default="ml", help="For example ml or mmse+ar+dfe.")
_iq = click.option(
    "--iq", required=True, metavar="PATH[,PATH...]", help="One raw .cf32 file per antenna."
)


def _paths(text: str) -> list[Path]:
    if "" in text.split(","):
        raise ValueError(f"--iq has an empty path: {text!r}")
    return [Path(part) for part in text.split(",")]


def _refuse_overwriting(inputs: list[Path], outputs: list[Path | None]) -> None:
    seen = [path.resolve() for path in inputs]
    for output in filter(None, outputs):
        if output.resolve() in seen:
            raise ValueError(f"{output} is named twice, and would be overwritten")
        seen.append(output.resolve())


def _sender(
    file: IO[bytes], packet_bytes: int, repeat: int, transmitter: Transmitter
) -> FileSender:
    sender = FileSender(file, min(packet_bytes, MAX_PAYLOAD_BYTES - FRAME_BYTES), repeat)
    transmitter._layout(sender.longest_packet, *transmitter._defaults)  # fails before any is sent
    return sender


@click.command()
@_sending
@click.option("-o", "--output", type=_PATH, required=True, help="Where the copy goes.")
@_detector
@click.option("--snr", default=40.0, help="Mean SNR per data subcarrier, in dB.")
@click.option("--rx", "n_rx", type=int, help="Receive antennas.  [default: as needed, at least 2]")
@click.option("--seed", default=0, help="Of the fading and the noise.")
@_numerology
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
    n_rx = max(2, chosen.min_rx) if n_rx is None else n_rx
    detectors.detector(chosen, detector)._require_antennas(n_rx)
    transmitter = blocks.packet_transmitter(chosen.n_tx, chosen, fec, **numerology)
    channel = blocks.channel_model(chosen.n_tx, n_rx, snr_db=snr, seed=seed)
    sender = _sender(file, packet_bytes, repeat, transmitter._transmitter)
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


@click.command()
@_sending
@_iq
@_numerology
def tx(
    file: IO[bytes],
    scheme: str,
    fec: str,
    packet_bytes: int,
    repeat: int,
    iq: str,
    **numerology: Any,
) -> None:
    """Turn FILE into samples for each antenna."""
    paths, chosen = _paths(iq), schemes.scheme(scheme)
    if len(paths) < chosen.n_tx:
        raise ValueError(
            f"{chosen} needs {chosen.n_tx} antennas, but --iq names {len(paths)} files"
        )
    _refuse_overwriting([Path(file.name)], [*paths])
    transmitter = Transmitter(len(paths), chosen, fec, **numerology)
    sender = _sender(file, packet_bytes, repeat, transmitter)
    samples = write_iq(paths, map(transmitter.burst, sender))
    click.echo(
        f"{len(sender)} packets of {chosen}: {samples} samples per antenna, "
        f"{transmitter.clipped} clipped"
    )


@click.command()
@_iq
@click.option("-o", "--output", type=_PATH, help="Where the file goes, if it arrives whole.")
@_detector
@click.option(
    "--code",
    "codes",
    multiple=True,
    metavar="FILE",
    help="Basis file of a code to accept; may repeat.",
)
@click.option("--log", type=_PATH, help="CSV file with a row for every packet detected.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
@_numerology
def rx(
    iq: str,
    output: Path | None,
    detector: str,
    codes: tuple[str, ...],
    log: Path | None,
    as_json: bool,
    **numerology: Any,
) -> None:
    """Decode the file in recorded samples."""
    paths = _paths(iq)
    _refuse_overwriting(paths, [output, log])
    for path in paths:
        path.stat()  # a missing input must not cost the old log
    receiver = Receiver(len(paths), detector, codes, **numerology)
    with Reception(output, log) as reception:
        with contextlib.suppress(KeyboardInterrupt):
            for streams in read_iq(paths):
                for report in receiver.push(streams):
                    reception.add(report)
        for report in receiver.finish():
            reception.add(report)
    reception.conclude(receiver.counts, as_json=as_json)
