"""What `stbc tx` does. `stbc wifi tx` puts out its bursts in the same ways."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol

import numpy as np

from .. import schemes
from .._util.conversion import Converter, require_fit
from .._util.inputs import note_input
from .._util.interrupts import interruption
from .._util.options import hertz_option, refuse_unknown
from ..fec import outer_code
from ..io.kinds import Kind
from ..io.outputs import claim, guarding_files
from ..io.recordings.iq import Paths, split_paths
from ..io.recordings.raw_iq import RawWriter, stated_type
from ..io.recordings.sigmf_reader import SENT, split_name
from ..io.recordings.sigmf_writer import Fields, SigmfWriter, sigmf_files
from ..mac.frames import DATA_OVERHEAD, MAX_DATA_BYTES, sealed
from ..mac.key import Key
from ..mac.rates import AUTO, antennas_for
from ..phy.header import MAX_PAYLOAD_BYTES
from ..phy.receiver import SteppedReceiver
from ..phy.train import TRAIN_SECONDS, Train, TrainTransmitter
from ..phy.transmitter import padding_samples
from ..phy.waveform import BURST_FORM, Waveform
from ..schemes import Scheme
from .defaults import file_form
from .framing import FRAME_BYTES, FileSender
from .packet_listener import PacketListener
from .radios import Address, on_air, open_radios, warn_of_troubles
from .setup import Say, Setup
from .side_outputs import open_recorder
from .two_way import RETURN_ANTENNAS, ReliableSender, TwoWay

_SILENCE = 1 << 16  # samples of a gap that are written at a time


class Bursts(Protocol):
    """What a command sends."""

    name: str
    n_tx: int
    setup: Setup  # of the radio or the file
    rate: float  # of the bursts
    padding: int  # the zeros at each end of a burst
    gap: float  # seconds between bursts
    fields: Fields  # for each burst's annotation in SigMF

    def __len__(self) -> int: ...
    def bursts(self) -> Iterator[Train]: ...


class Sent(NamedTuple):
    packets: int
    counts: dict[str, int]  # as `burst_scheduler.counts`
    complete: bool


class Broadcast(Bursts):
    """A file as packets for anyone who listens, or has the `key`, and the bursts that they go in.

    Args:
        settings: those of a `Setup`, and the `BURST_FORM`. None stands for the default.
    """

    def __init__(
        self,
        file: IO[bytes],
        scheme: Scheme | str,
        fec: Any,
        packet_bytes: int,
        repeat: int,
        repair: float,
        key: Key | None = None,
        *,
        on_radio: bool,
        **settings: Any,
    ) -> None:
        self.scheme = schemes.scheme(scheme)
        form = {name: settings.pop(name, None) for name in BURST_FORM}
        self.setup = setup = Setup.of(settings, on_radio)
        fec, form = file_form(self.scheme, fec, form, setup, on_radio)
        self.fec = outer_code(fec)
        self.waveform = Waveform.of(self.fec, sample_rate=setup.rate, **setup.grid, **form)
        note_input(file.fileno())
        self._key, overhead = key, 0 if key is None else DATA_OVERHEAD
        piece_bytes = min(packet_bytes, MAX_PAYLOAD_BYTES - overhead - FRAME_BYTES)
        self._pieces = FileSender(file, piece_bytes, repeat, repair)
        # A packet that is too long fails here, before any is sent.
        self.waveform.plan(self.scheme, self.fec, self._pieces.longest_packet + overhead)
        self.name, self.n_tx = str(self.scheme), self.scheme.n_tx
        self.rate, self.padding, self.gap = setup.rate, padding_samples(setup.rate), 0
        self.fields = {"scheme": self.name, "fec": self.fec.name}
        self.transmitter = TrainTransmitter(
            self.n_tx, self.scheme, self.fec, **self.waveform._asdict()
        )
        self._train_samples = on_radio * TRAIN_SECONDS * setup.rate

    def __len__(self) -> int:
        return len(self._pieces)

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._pieces) if self._key is None else sealed(self._pieces, self._key)

    def bursts(self) -> Iterator[Train]:
        """In a file, each packet has its own."""
        for payload in self:
            self.transmitter.add(payload)
            if self.transmitter.length >= self._train_samples:
                yield self.transmitter.take()
        if self.transmitter.waiting:
            yield self.transmitter.take()


def send_bursts(sender: Bursts, address: Address, say: Say) -> Sent:
    radio, _ = open_radios(address, sender.n_tx, None, 0, sender.setup, say)
    counts: dict[str, int] = {}
    with (
        interruption() as stop,
        on_air(radio, sender.bursts(), None, sender.rate, counts, sender.gap) as session,
    ):
        for _ in session.run(stop):
            pass
    is_troubled = warn_of_troubles(counts) or session.failure or stop.is_set()
    return Sent(len(sender), counts, not is_troubled)


def send_reliably(
    file: IO[bytes],
    address: Address,
    two_way: TwoWay,
    key: Key | None,
    scheme: Scheme | str,
    fec: Any,
    packet_bytes: int,
    say: Say,
    n_tx: int | None = None,
    **settings: Any,
) -> ReliableSender:
    """Returns once the receiver has the file, or the link has ended without."""
    form = {name: settings.pop(name, None) for name in BURST_FORM}
    setup = Setup.of(settings, True)
    if scheme != AUTO:
        fec, form = file_form(schemes.scheme(scheme), fec, form, setup, True)

    def make_sender(n_tx: int) -> tuple[ReliableSender, SteppedReceiver]:
        receiver = SteppedReceiver(min(n_tx, RETURN_ANTENNAS), live_rate=setup.rate, **setup.grid)
        own = receiver, n_tx, scheme, fec or "none"
        return ReliableSender(two_way, key, setup, say, *own, **form), receiver

    # This checks the arguments before the radio, which is slow to open.
    sender, receiver = make_sender(usual := antennas_for(scheme, n_tx))
    note_input(file.fileno())
    sender.load(FileSender(file, min(packet_bytes, MAX_DATA_BYTES - FRAME_BYTES)))
    n_tx, n_rx = (None, None) if scheme == AUTO and n_tx is None else (usual, receiver.n_rx)
    radio = two_way.open_radio(address, n_tx, n_rx, setup, say, is_sender=True)
    if radio.channels("tx") != usual:
        pieces, (sender, receiver) = sender.file, make_sender(radio.channels("tx"))
        sender.load(pieces)
    listener = PacketListener([(receiver, sender.hear)], setup)
    with interruption() as stop:
        warn_of_troubles(sender.run(radio, listener, stop))
    return sender


@guarding_files()
def write_bursts(sender: Bursts, iq: Paths) -> int:
    """Returns the samples per antenna. Files beyond the sender's antennas get zeros."""
    paths, options = split_paths(iq)
    setup = sender.setup.at(hertz_option(options, "rate") or sender.setup.rate)
    require_fit(sender.rate, setup.rate)
    converter, gap = Converter(sender.n_tx, sender.rate, setup.rate), round(sender.gap * setup.rate)
    padding = round(sender.padding / converter.step)
    silence = np.zeros((max(sender.n_tx, len(paths)), _SILENCE), np.complex64)
    with _open_writer(paths, options, sender, setup) as writer:
        for sequence, burst in enumerate(converter.burst(one.samples) for one in sender.bursts()):
            start, length = writer.samples + padding, burst.shape[1] - 2 * padding
            writer.write([*burst, *(np.zeros_like(burst[0]) for _ in paths[sender.n_tx :])])
            if isinstance(writer, SigmfWriter):
                writer.annotate(start, length, SENT, {"sequence": sequence, **sender.fields})
            for left in range(gap, 0, -_SILENCE):
                writer.write(silence[:, :left])
    return writer.samples


def _open_writer(
    paths: list[Path], options: dict[str, str], sender: Bursts, setup: Setup
) -> RawWriter | SigmfWriter:
    n_tx = sender.n_tx
    is_named_sigmf = any(split_name(path)[1] for path in paths)
    if len(paths) == 1 and (is_named_sigmf or (n_tx > 1 and not paths[0].suffix)):
        refuse_unknown(options, ("rate",), "a SigMF recording that is written")
        for path in sigmf_files(paths[0]):
            claim(path, Kind.SENT)
        return open_recorder(paths[0], n_tx, setup, **setup.grid)
    if is_named_sigmf:
        raise ValueError("one SigMF recording holds all antennas, so --iq takes only one")
    if len(paths) < n_tx:
        raise ValueError(
            f"{sender.name} needs {n_tx} antennas, but --iq names {len(paths)} files; "
            "NAME.sigmf-meta would hold them all"
        )
    refuse_unknown(options, ("type", "rate"), "--iq")
    for path in paths:
        claim(path, Kind.SENT)
    return RawWriter(paths, stated_type(options["type"]) if "type" in options else None)
