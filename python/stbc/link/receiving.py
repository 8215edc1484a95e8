"""What `stbc rx` does."""

from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from .._util.interrupts import interruption
from ..io.kinds import Kind
from ..io.outputs import claim, guarding_files
from ..io.recordings.iq import Paths, Recording
from ..mac.key import Key
from ..mac.rates import AUTO
from ..phy.fallback import DEFAULT_ITERATIONS
from ..phy.receiver import SteppedReceiver
from .destination import named_file
from .dump import claim_dump
from .packet_listener import PacketListener
from .playback import play_link
from .radios import Address, on_air, open_radios, warn_of_troubles
from .reception import Reception
from .setup import Say, Setup
from .side_outputs import claim_recording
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
    playback = radio = transfer = None
    if iq is None:
        setup = Setup.of(settings, True)
    else:
        playback, setup = play_link(recording := Recording.named(iq, n_rx), settings)
        n_rx = recording.channels
    make_receiver = partial(
        SteppedReceiver,
        detector=detector,
        codes=codes,
        threads=threads,
        observations=dump is not None,
        iterations=iterations,
        live_rate=0 if address is None else setup.rate,
        **setup.grid,
    )
    # This checks the arguments before the radio, which is slow to open.
    receiver = make_receiver(n_rx=RETURN_ANTENNAS if n_rx is None else n_rx)
    claim_dump(dump)
    if address is not None:
        n_tx = n_rx and min(n_rx, RETURN_ANTENNAS)
        radio = (
            open_radios(None, 0, address, n_rx, setup, say)[1]
            if two_way is None
            else two_way.open_radio(address, n_tx, n_rx, setup, say, is_sender=False)
        )
    if radio is not None and radio.channels("rx") != receiver.n_rx:
        receiver = make_receiver(n_rx=radio.channels("rx"))
    if radio is not None and two_way is not None:
        transfer = ReliableReceiver(two_way, key, setup, say, receiver, radio.channels("tx"), AUTO)

    with ExitStack() as stack:
        reception = stack.enter_context(Reception(output, setup.rate, log, dump))
        reception.is_replay = playback is not None
        reception.key, reception.is_sealed_only = key, is_sealed_only
        reception.sides.record(record, receiver.n_rx, setup, radio, **setup.grid)
        on_report = reception.add if transfer is None else transfer.hear
        listener = PacketListener([(receiver, on_report)], setup, reception.sides, reception.skip)
        stop = stack.enter_context(interruption())
        if transfer is not None:
            transfer.reception = reception
            reception.counts = transfer.run(radio, listener, stop, seconds)
            reception.link_problem = transfer.problem
        elif playback is not None:
            listener.listen(playback, stop, lambda: False, seconds)
        else:
            session = stack.enter_context(
                on_air(None, (), radio, setup.rate, {}, retuner=setup.retuner(is_patient=True))
            )
            say("stbc: listening; Ctrl-C stops")
            has_ended = reception.file.has_ended
            listener.listen(
                session, stop, lambda: has_ended(listener.seconds) and seconds is None, seconds
            )
    reception.counts |= receiver.counts | {"overflows": listener.overflows}
    if playback is not None:
        reception.counts["invalid_samples"] += playback.converter.invalid
        if reception.statuses.keys() <= {"bad_header"}:
            playback.explain_silence()
    warn_of_troubles(reception.counts if radio else {})
    return reception
