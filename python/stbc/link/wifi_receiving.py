"""What `stbc wifi rx` does."""

import logging
import math
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._util.interrupts import interruption
from ..io.files import append, start_of, unless_discarded, writing
from ..io.kinds import Kind
from ..io.outputs import claim, guarding_files
from ..io.recordings.iq import Paths
from ..phy import Report
from ..wifi import Frame, Receiver
from ..wifi.frame import SAMPLE_RATE
from ..wifi.pcap import PCAP_MARK, PcapWriter
from ..wifi.soundings import CHANNELS_MARK, Soundings
from .destination import STANDARD_OUTPUT
from .dump import claim_dump
from .listener import Listener
from .radios import Address
from .resampling import Resampler
from .setup import Say
from .side_outputs import SideOutputs, claim_recording
from .source import SampleSource

# The outermost subcarriers are at 8.75 MHz.
_LEAST_RATE, _MOST_RATE = 18e6, 1e9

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


def is_usual_rate(rate: float) -> bool:
    """Any other needs resampling. Fails if Wi-Fi does not fit in it."""
    if not _LEAST_RATE <= rate <= _MOST_RATE:
        raise ValueError(
            f"Wi-Fi needs a sample rate of 18M to 1G, and best 20M; this one is {rate / 1e6:g}M"
        )
    return math.isclose(rate, SAMPLE_RATE, rel_tol=2e-5)  # a receiver tracks the rest


class _AtAnyRate:
    def __init__(self, receiver: Receiver, rate: float) -> None:
        self._receiver, n_rx = receiver, receiver.n_rx
        self._resampler = None if is_usual_rate(rate) else Resampler(rate, SAMPLE_RATE, n_rx)

    def push(self, streams: Sequence[np.ndarray], *, wait: bool) -> list[Frame]:
        samples = self._resampler.push(streams) if self._resampler else streams
        return self._receiver.push(samples, wait=wait)

    def finish(self) -> list[Frame]:
        frames = self._receiver.push(self._resampler.finish()) if self._resampler else []
        return frames + self._receiver.finish()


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
    # Every radio has one channel, and a second doubles the load at this rate.
    n_rx = 1 if is_live and n_rx is None else n_rx
    source = SampleSource(iq, address, n_rx, settings, SAMPLE_RATE)
    recording, setup, frequency = source.recording, source.setup, source.setup.radio["frequency"]
    if recording and recording.frequency and abs(recording.frequency - frequency) > 1e3:
        raise ValueError(f"the recording was tuned to {recording.frequency:g} Hz; leave out --freq")
    receiver = Receiver(
        source.n_rx, detector, threads=threads, live=is_live, observations=dump is not None
    )
    at_any_rate = _AtAnyRate(receiver, setup.rate)
    claim_dump(dump)
    source.open(say)
    tally = Tally(None if channels is None else Soundings(streams))

    def on_frame(frame: Frame) -> None:
        if dump is not None:
            sides.add(_as_report(frame, tally.counts["frames"]))
        tally.add(frame)
        if pcap is not None and frame.mpdus:
            since = max(0, frame.start) / SAMPLE_RATE + listener.lost / setup.rate
            pcap.write(frame, started + round(1e9 * since))

    with ExitStack() as stack:
        sides = stack.enter_context(SideOutputs(dump=dump))
        if tally.soundings is not None and channels is not None:
            stack.callback(_save, tally, tally.soundings, channels, sides)
        pcap = None if output is None else _open_pcap(output, frequency, sides, stack)
        sides.record(record, source.n_rx, setup, source.radio)
        listener = Listener([(at_any_rate, on_frame)], setup, sides)
        chunks = stack.enter_context(source.chunks(stack.enter_context(interruption())))
        started = time.time_ns() if is_live else 0
        if is_live:
            say("stbc: listening; Ctrl-C stops")
        listener.listen(chunks, lambda: False, seconds)
    if recording is not None and not tally.kinds and not tally.unsupported:
        recording.explain_silence()
    tally.counts.update(receiver.counts, overflows=listener.overflows)
    tally.sides_failed = sides.failed
    return tally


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
