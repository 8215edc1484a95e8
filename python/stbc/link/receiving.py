"""What `stbc rx` does."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .._util.interrupts import interruption
from ..io.kinds import Kind
from ..io.outputs import claim, guarding_files
from ..io.recordings.iq import Paths
from ..mac.key import Key
from ..mac.rates import AUTO
from ..phy.fallback import DEFAULT_ITERATIONS
from ..phy.receiver import SteppedReceiver
from .destination import named_file
from .dump import claim_dump
from .packet_listener import PacketListener
from .radios import Address, warn_of_troubles
from .reception import Reception
from .setup import Say
from .side_outputs import claim_recording
from .source import SampleSource
from .two_way import RETURN_ANTENNAS, ReliableReceiver, TwoWay


@guarding_files()
def receive_file(
    *,
    say: Say,
    iq: Paths | None = None,
    address: Address | None = None,
    output: Path | None = None,
    record: Path | None = None,
    log: Path | None = None,
    dump: Path | None = None,
    detector: Any = "auto",
    iterations: int = DEFAULT_ITERATIONS,
    codes: Sequence[Any] = (),
    seconds: float | None = None,
    threads: int = 1,
    n_rx: int | None = None,
    two_way: TwoWay | None = None,
    key: Key | None = None,
    is_sealed_only: bool = False,
    **settings: Any,
) -> Reception:
    """From `iq` or from `address`, which is heard until the file is whole or for `seconds`."""
    claim(named_file(output), Kind.OTHER)
    claim(log, Kind.LOG)
    claim_recording(record)
    source = SampleSource(iq, address, n_rx, settings)
    recording, setup, n_rx = source.recording, source.setup, source.n_rx
    receiver = SteppedReceiver(
        n_rx,
        detector,
        codes,
        threads=threads,
        observations=dump is not None,
        iterations=iterations,
        live_rate=0 if address is None else setup.rate,
        **setup.grid,
    )
    claim_dump(dump)
    transfer = None
    if address is not None and two_way is not None:
        n_tx = min(n_rx, RETURN_ANTENNAS)
        transfer = ReliableReceiver(two_way, key, setup, say, receiver, n_tx, AUTO)
        radio = transfer.open_radio(address)
    else:
        source.open(say)
        radio = source.radio

    with ExitStack() as stack:
        reception = stack.enter_context(Reception(output, setup.rate, log, dump))
        reception.is_replay = recording is not None
        reception.key, reception.is_sealed_only = key, is_sealed_only
        reception.sides.record(record, n_rx, setup, radio, **setup.grid)
        on_report = reception.add if transfer is None else transfer.hear
        listener = PacketListener([(receiver, on_report)], setup, reception.sides, reception.skip)
        stop = stack.enter_context(interruption())
        if transfer is not None:
            transfer.reception = reception
            reception.counts = transfer.run(radio, listener, stop, seconds)
            reception.link_problem = transfer.problem
        else:
            chunks = stack.enter_context(source.chunks(stop))
            if recording is None:
                say("stbc: listening; Ctrl-C stops")
            has_ended = reception.file.has_ended
            listener.listen(
                chunks,
                lambda: recording is None and has_ended(listener.seconds) and seconds is None,
                seconds,
            )
    if recording is not None and not reception.statuses:
        recording.explain_silence()
    reception.counts |= receiver.counts | {"overflows": listener.overflows}
    warn_of_troubles(reception.counts if radio else {})
    return reception
