"""What `stbc rx` does."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .._interrupts import interruption
from ..ends.listener import Listener, open_recorder, until
from ..ends.radios import on_air, open_radios, warn_of_troubles
from ..ends.setup import Say, Setup
from ..io.files import refuse_existing, refuse_overwriting
from ..io.recordings.iq import Paths, Recording, split_paths
from ..io.recordings.sigmf_writer import sigmf_files
from ..phy import Receiver
from ..phy.ladder import DEFAULT_ITERATIONS
from .reception import Reception


def receive_file(
    *,
    say: Say,
    iq: Paths | None = None,
    usrp: str | None = None,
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
    **settings: Any,
) -> Reception:
    """From `iq` or from `usrp`, which is heard until the file is whole or for `seconds`."""
    recorded = [] if record is None else sigmf_files(record)
    recording = None if iq is None else Recording(split_paths(iq), n_rx)
    refuse_overwriting(recording.files if recording else [], [output, log, dump, *recorded])
    refuse_existing(recorded)
    setup = Setup.of(settings, usrp is not None, recording)
    n_rx = recording.channels if recording else 2 if n_rx is None else n_rx
    receiver = Receiver(
        n_rx,
        detector,
        codes,
        threads=threads,
        observations=dump is not None,
        iterations=iterations,
        live_rate=0 if usrp is None else setup.rate,
        **setup.grid,
    )
    radio = None if usrp is None else open_radios(None, 0, usrp, n_rx, setup, say)[1]

    with ExitStack() as stack:
        reception = stack.enter_context(Reception(output, log, dump))
        recorder = open_recorder(record, n_rx, setup, radio) if record else None
        listener = stack.enter_context(Listener([(receiver, reception.add)], setup, recorder))
        stop = stack.enter_context(interruption())
        if recording is not None:
            chunks = until(stop, recording.chunks())
        else:
            chunks = stack.enter_context(on_air(None, (), radio, stop, {}))
            say("stbc: listening; Ctrl-C stops")
        ends_with_file = radio is not None and seconds is None
        listener.listen(chunks, lambda: ends_with_file and reception.file.complete, seconds)
    reception.counts = receiver.counts | {"overflows": listener.overflows}
    warn_of_troubles(reception.counts if radio else {})
    return reception
