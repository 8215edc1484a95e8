"""What `stbc wifi rx` does."""

import logging
import math
import sys
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from .._util.conversion import require_fit
from .._util.interrupts import interruption
from ..io.files import append, start_of, unless_discarded, writing
from ..io.kinds import Kind
from ..io.outputs import claim, guarding_files
from ..io.recordings.iq import Paths, Recording
from ..phy import Report
from ..wifi import Frame, Receiver
from ..wifi.frame import SAMPLE_RATE
from ..wifi.pcap import PCAP_MARK, PcapWriter
from ..wifi.soundings import CHANNELS_MARK, Soundings
from .destination import STANDARD_OUTPUT
from .dump import claim_dump
from .listener import Listener
from .playback import Playback
from .radios import Address, on_air, open_radios
from .setup import Say, Setup
from .side_outputs import SideOutputs, claim_recording

_log = logging.getLogger(__name__)


@dataclass
class Tally:
    """What was heard.

    Attributes:
        kinds: the statuses of the frames of each kind that can be decoded.
        unsupported: the others, by their reason.
        counts: the receiver's, and those of `frames`, `mpdus`, `overflows`, and frames on which
            the user's `detector_failed`.
        saved: the frames whose channels are in the file.
    """

    soundings: Soundings | None
    kinds: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    unsupported: Counter[str] = field(default_factory=Counter)
    counts: Counter[str] = field(default_factory=Counter)
    saved: int = 0
    sides_failed: bool = False

    def add(self, frame: Frame) -> None:
        self.counts.update(frames=1, mpdus=len(frame.mpdus))
        if frame.status == "unsupported":
            self.unsupported[frame.reason] += 1
            self.counts["detector_failed"] += frame.detector is not None
        elif frame.ht:
            options = ", STBC" * frame.stbc + ", LDPC" * frame.ldpc
            options += ", short GI" * frame.short_gi + ", A-MPDU" * frame.aggregate
            self.kinds[f"HT MCS {frame.mcs}{options}"][frame.status] += 1
        else:
            self.kinds[f"legacy {frame.rate:g} Mbit/s"][frame.status] += 1
        if self.soundings is not None:
            self.soundings.add(frame)


@guarding_files()
def receive_frames(
    *,
    say: Say,
    iq: Paths | None = None,
    address: Address | None = None,
    output: Path | None = None,
    channels: Path | None = None,
    streams: int | None = None,
    record: Path | None = None,
    dump: Path | None = None,
    detector: Any = "auto",
    seconds: float | None = None,
    threads: int = 1,
    n_rx: int | None = None,
    **settings: Any,
) -> Tally:
    """From `iq`, or from `address`, which is heard until Ctrl-C or for `seconds`."""
    is_live, output = address is not None, unless_discarded(output)
    _claim_outputs(output, channels, record, is_live)
    playback = radio = None
    recording = None if iq is None else Recording.named(iq, n_rx)
    setup = Setup.of(settings, is_live, recording, SAMPLE_RATE)
    require_fit(SAMPLE_RATE, setup.rate)
    if recording is not None:
        _state_rate(recording, setup.rate)
        playback = Playback(recording, SAMPLE_RATE, settings.get("frequency"))
    # Every radio has one channel, and a second doubles the load at this rate.
    n_rx = recording.channels if recording else 1 if n_rx is None else n_rx
    receiver = Receiver(
        n_rx, detector, threads=threads, live=is_live, observations=dump is not None
    )
    claim_dump(dump)
    if is_live:
        _, radio = open_radios(None, 0, address, n_rx, setup, say)
    setup, frequency = setup.at(SAMPLE_RATE), setup.radio["frequency"]
    tally = Tally(None if channels is None else Soundings(streams))

    def on_frame(frame: Frame) -> None:
        if dump is not None:
            sides.add(_as_report(frame, tally.counts["frames"]))
        tally.add(frame)
        if pcap is not None and frame.mpdus:
            since = (max(0, frame.start) + listener.lost) / SAMPLE_RATE
            pcap.write(frame, started + round(1e9 * since))

    with ExitStack() as stack:
        sides = stack.enter_context(SideOutputs(dump=dump))
        if tally.soundings is not None and channels is not None:
            stack.callback(_save, tally, tally.soundings, channels, sides)
        pcap = None if output is None else _open_pcap(output, frequency, sides, stack)
        sides.record(record, n_rx, setup, radio)
        listener = Listener([(receiver, on_frame)], setup, sides)
        stop = stack.enter_context(interruption())
        source = playback or stack.enter_context(on_air(None, (), radio, SAMPLE_RATE, {}))
        started = time.time_ns() if is_live else 0
        if is_live:
            say("stbc: listening; Ctrl-C stops")
        listener.listen(source, stop, lambda: False, seconds)
    if playback is not None and not tally.kinds and not tally.unsupported:
        playback.explain_silence()
    tally.counts.update(receiver.counts, overflows=listener.overflows)
    tally.sides_failed = sides.failed
    return tally


def _state_rate(recording: Recording, rate: float) -> None:
    """Wi-Fi has only one rate, so any other in `--rate` can only be that of the samples."""
    stated = recording.sample_rate
    if stated and rate != SAMPLE_RATE and not math.isclose(rate, stated, rel_tol=1e-4):
        raise ValueError(
            f"the recording states {stated / 1e6:.9g} MS/s; leave out --rate, or if that is wrong, "
            f"add ,rate={rate / 1e6:.9g}M to --iq"
        )
    recording.sample_rate = stated or (None if rate == SAMPLE_RATE else rate)


def _as_report(frame: Frame, number: int) -> Report:
    """For a dump. No 802.11 header numbers its frame, so the order of arrival does."""
    shared = {name: v for name, v in vars(frame).items() if name in Report.__dataclass_fields__}
    return Report(**shared, clipped=0, sequence=number, payload=frame.psdu or None)


def _claim_outputs(
    output: Path | None, channels: Path | None, record: Path | None, is_live: bool
) -> None:
    """What a radio has heard cannot be had again, so a live run replaces nothing."""
    if channels is not None and channels.suffix != ".npy":
        raise ValueError(f"--channels writes a .npy file, and {channels} is not named like one")
    claim(None if output == STANDARD_OUTPUT else output, Kind.FRAMES, not is_live, PCAP_MARK)
    claim(channels, Kind.CHANNELS, not is_live, CHANNELS_MARK)
    claim_recording(record)


def _open_pcap(
    output: Path, frequency: float | None, sides: SideOutputs, stack: ExitStack
) -> PcapWriter:
    if output == STANDARD_OUTPUT:
        return PcapWriter(_show, frequency)
    # Wireshark can follow a new file. An earlier one stays until this one is whole.
    (file,) = stack.enter_context(writing(output, grows=not start_of(output)))
    return PcapWriter(lambda data: sides.insist(partial(append, file, data), output), frequency)


def _show(data: bytes) -> None:
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()


def _save(tally: Tally, soundings: Soundings, path: Path, sides: SideOutputs) -> None:
    try:
        tally.saved = sides.insist(partial(soundings.save, path), path, soundings.size)
    except OSError as error:
        _log.warning("cannot write %s: %s", path, error.strerror)
