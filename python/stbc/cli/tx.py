"""`stbc tx`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import click
import numpy as np

from .. import schemes
from ..io.iq import split_paths
from ..io.raw_iq import RawWriter
from ..io.sigmf_reader import split_name
from ..io.sigmf_writer import SigmfWriter, sigmf_files
from ..phy import Transmitter
from ..schemes import Scheme
from . import ends, options


@click.command()
@options.sending
@options.iq
@options.usrp
@options.radio("tx")
@options.numerology
def tx(
    file: IO[bytes],
    scheme: str,
    fec: str,
    packet_bytes: int,
    repeat: int,
    iq: str | None,
    usrp: str | None,
    fft_size: int,
    prefix: int,
    **settings: Any,
) -> None:
    """Send FILE on a USRP, or turn it into samples."""
    options.require_one_of(iq, usrp)
    chosen = schemes.scheme(scheme)
    grid: dict[str, Any] = {"fft_size": fft_size, "prefix": prefix}
    paths = [] if iq is None else split_paths(iq)
    ports = max(chosen.n_tx, len(paths))
    transmitter = Transmitter(ports, chosen, fec, sample_rate=settings["rate"], **grid)
    sender = options.file_sender(file, packet_bytes, repeat, chosen, fec, grid)
    bursts = map(transmitter.burst, sender)
    if usrp is not None:
        _send(usrp, ports, bursts, len(sender), settings)
        return
    options.refuse_radio_options(settings)
    with _open_writer(paths, Path(file.name), chosen, settings, grid) as writer:
        for sequence, burst in enumerate(bursts):
            start, count = writer.samples + transmitter._padding, burst.shape[1]
            writer.write(burst)
            if isinstance(writer, SigmfWriter):
                fields = {"sequence": sequence, "scheme": str(chosen), "fec": fec}
                writer.annotate(start, count - 2 * transmitter._padding, "sent", fields)
    click.echo(
        f"{len(sender)} packets of {chosen}: {writer.samples} samples per antenna, "
        f"{transmitter.clipped} clipped"
    )


def _open_writer(
    paths: list[Path], source: Path, scheme: Scheme, settings: dict[str, Any], grid: dict[str, int]
) -> RawWriter | SigmfWriter:
    is_named_sigmf = any(split_name(path)[1] for path in paths)
    if len(paths) == 1 and (is_named_sigmf or (scheme.n_tx > 1 and not paths[0].suffix)):
        options.refuse_overwriting([source], sigmf_files(paths[0]))
        return ends.open_recorder(paths[0], scheme.n_tx, settings, grid)
    if is_named_sigmf:
        raise ValueError("one SigMF recording holds all antennas, so --iq takes only one")
    if len(paths) < scheme.n_tx:
        raise ValueError(
            f"{scheme} needs {scheme.n_tx} antennas, but --iq names {len(paths)} files; "
            "NAME.sigmf-meta would hold them all"
        )
    options.refuse_overwriting([source], paths)
    return RawWriter(paths)


def _send(
    usrp: str, ports: int, bursts: Iterator[np.ndarray], total: int, settings: dict[str, Any]
) -> None:
    radio, _ = ends.open_radios(usrp, ports, None, 0, settings)
    counts: dict[str, int] = {}
    with ends.interruption() as stop, ends.on_air(radio, bursts, None, stop, counts) as running:
        for _ in running:
            pass
    click.echo(
        f"{counts['bursts']} of {total} packets sent: {counts['late']} late, "
        f"{counts['underflows']} underflows"
    )
    if ends.show_troubles(counts) or stop.is_set():
        sys.exit(1)
