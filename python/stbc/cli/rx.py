"""`stbc rx`."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from ..io.iq import Recording, split_paths
from ..io.sigmf_writer import sigmf_files
from ..phy import Receiver
from . import ends, options
from .reception import Reception


@click.command()
@options.iq
@options.usrp
@click.option("-o", "--output", type=options.PATH, help="Where the file goes, if it arrives whole.")
@options.record
@options.detector
@click.option(
    "--code",
    "codes",
    multiple=True,
    metavar="FILE",
    help="Basis file of a code to accept; may repeat.",
)
@click.option("--log", type=options.PATH, help="CSV file with a row for every packet detected.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
@options.seconds
@click.option("--threads", default=1, help="How many decode packets.")
@click.option("--rx", "n_rx", type=int, help="Receive antennas.  [default: 2, or all recorded]")
@options.radio("rx")
@options.numerology
def rx(
    iq: str | None,
    usrp: str | None,
    output: Path | None,
    record: Path | None,
    detector: str,
    codes: tuple[str, ...],
    log: Path | None,
    as_json: bool,
    seconds: float | None,
    threads: int,
    n_rx: int | None,
    fft_size: int,
    prefix: int,
    **settings: Any,
) -> None:
    """Receive a file from a USRP or from recorded samples.

    A USRP is heard until the file is whole, or else for --seconds, or until Ctrl-C.
    """
    options.require_one_of(iq, usrp)
    grid: dict[str, Any] = {"fft_size": fft_size, "prefix": prefix}
    recorded = [] if record is None else sigmf_files(record)
    recording = None if iq is None else Recording(split_paths(iq), n_rx)
    options.refuse_overwriting(recording.files if recording else [], [output, log, *recorded])
    options.refuse_existing(recorded)
    if recording is not None:
        options.refuse_radio_options(settings)
        ends.adopt_from(recording, grid, settings)
    n_rx = recording.channels if recording else 2 if n_rx is None else n_rx
    receiver = Receiver(n_rx, detector, codes, threads=threads, **grid)
    radio = None if usrp is None else ends.open_radios(None, 0, usrp, n_rx, settings)[1]

    with ExitStack() as stack:
        reception = stack.enter_context(Reception(output, log))
        recorder = ends.open_recorder(record, n_rx, settings, grid, radio) if record else None
        listener = stack.enter_context(ends.Listener([(receiver, reception.add)], recorder))
        stop = stack.enter_context(ends.interruption())
        if recording is not None:
            chunks = ends.until(stop, recording.chunks())
        else:
            chunks = stack.enter_context(ends.on_air(None, (), radio, stop, {}))
            click.echo("stbc: listening; Ctrl-C stops", err=True)
        listener.listen(
            chunks,
            lambda: radio is not None and seconds is None and reception.complete,
            math.inf if seconds is None else seconds * settings["rate"],
        )
    counts = receiver.counts | {"overflows": listener.overflows}
    ends.show_troubles(counts if radio else {})
    reception.conclude(counts, as_json=as_json)
