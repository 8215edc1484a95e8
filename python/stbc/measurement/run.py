"""`stbc.measure`."""

import logging
import math
import os
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._util.checks import real_number
from .._util.interrupts import interrupt_postponed, interruption
from .._util.signatures import with_keywords
from ..detectors import Detector
from ..detectors.base import require_antennas
from ..io.arrays.channel_file import MAX_MEASURED_ENTRIES
from ..io.files import replacing
from ..io.kinds import CHANNELS_SUFFIX, Kind
from ..io.outputs import claim, guarding_files
from ..io.recordings.iq import Paths, Recording
from ..link.listener import Listener
from ..link.packet_listener import PacketListener
from ..link.playback import play_link
from ..link.radios import Address, open_radios, warn_of_troubles
from ..link.setup import SETTINGS, Say, Setup
from ..link.side_outputs import SideOutputs, claim_recording
from ..phy import Receiver, Transmitter
from ..phy.fallback import DEFAULT_ITERATIONS
from ..phy.receiver import OfflineReceiver
from ..phy.train import Train
from ..results.rows import write_rows
from ..schemes.base import usual_rx
from ..simulation.selection import listed, pair_up
from .schedule import Schedule, choose_schedule
from .scoring import Score
from .timeline import Timeline

# Seconds of signal without a packet, after which the other end is taken to have finished.
_SILENCE, _SILENCE_IN_LAST_CYCLE = 10, 2

# Samples of all antennas that may wait for the decoder: 256 MB. There is room for twice as many.
_BACKLOG = 1 << 25

_FEW_FADES = 10

_log = logging.getLogger(__name__)


class Measurement(list[dict[str, Any]]):
    """The rows, as `stbc.simulate` returns them. An end that only transmits has none.

    Attributes:
        complete: whether all cycles were heard, or at such an end were sent without trouble.
        sent, total: packets sent from here, and in the whole measurement.
    """

    complete = False
    sent = total = 0


@guarding_files()
@with_keywords(dict.fromkeys(SETTINGS))
def measure(
    scheme: Any = None,
    detector: Any = None,
    *,
    tx_usrp: str | Sequence[str] | None = None,
    rx_usrp: str | None = None,
    tx_soapy: str | None = None,
    rx_soapy: str | None = None,
    iq: Paths | None = None,
    levels: Any = None,
    packets: int | None = None,
    packet_bytes: int | None = None,
    fec: Any = None,
    air_format: int | None = None,
    midamble: int | None = None,
    taper: int | None = None,
    iterations: int = DEFAULT_ITERATIONS,
    seed: int | None = None,
    fading: Any = None,
    rx: int | None = None,
    output: "str | os.PathLike[str] | None" = None,
    record: "str | os.PathLike[str] | None" = None,
    seconds: float | None = None,
    say: Say | None = None,
    **settings: Any,
) -> Measurement:
    """Measures error rates over the air, as `stbc measure` does; returns a dictionary per point.

    Give both radios; or one on each of two machines, with the same arguments; or score a recording
    again with `iq`. What is None comes from that recording, or else has its default. Ctrl-C ends
    the run and keeps its counts.

    Args:
        scheme, detector: one or several, as for `stbc.simulate`.
        tx_usrp, rx_usrp: device addresses, which may be the same. `tx_usrp` may be a list of two.
        tx_soapy, rx_soapy: the arguments of a SoapySDR radio, in place of either.
        iq: a recording, as `stbc.io.read_iq` takes it.
        levels: transmit levels in dB up to 0, as numbers or like `-20:4:0`. By default 0.
        packets, packet_bytes: for each scheme and level; by default 200 of 500 bytes.
        fec: as `stbc.outer_code` takes it; by default none.
        air_format, midamble, taper: as `stbc.phy.Transmitter` takes them. The midamble of two
            radios is 32 by default, which their receiver need not be told.
        iterations: as `stbc.phy.Receiver` takes them.
        seed: of the payloads and the emulated fading; by default 0.
        fading: a channel of `stbc.simulate`, for the transmitter to emulate.
        rx: receive antennas; by default as many as the schemes need, and 2 if there are.
        output, record: a CSV file, with the channels beside it; and a SigMF recording.
        seconds: of signal, after which to stop. An end that only transmits ends its cycle first.
        say: takes each line of progress; by default they are logged at `INFO`.
        frequency, rate, lo_offset, clock_source, time_source: as for `stbc.radio.open_usrp`.
        tx_gain, rx_gain, tx_antenna, rx_antenna, tx_subdev, rx_subdev: likewise.
        tx_clock_source, tx_time_source, rx_clock_source, rx_time_source: for one end alone.
        fft_size, prefix: as `stbc.phy.Transmitter` takes them.

    Returns:
        A list of rows like those of `stbc.simulate`, with `level_db`, `independent_fades` and the
        packets that were left out. An end that only transmits has none. The list's `complete` says
        whether all cycles were heard, or at such an end sent without trouble. Its `sent` and
        `total` count packets.

    Example:
        >>> radios = dict(tx_usrp="type=stbc_sim", rx_usrp="type=stbc_sim", frequency=2.45e9)
        >>> rows = stbc.measure("golden", levels=[-6, 0], packets=20, **radios)
        >>> [(row["level_db"], row["packets"]) for row in rows]
        [(-6.0, 20), (0.0, 20)]
    """
    say = say or _log.info
    tx_end, rx_end = Address.of("tx-", tx_usrp, tx_soapy), Address.of("rx-", rx_usrp, rx_soapy)
    if (iq is None) == (tx_end is None and rx_end is None):
        raise ValueError("give --tx-usrp, --rx-usrp or both, or their --soapy twins; or else --iq")
    receives = iq is not None or rx_end is not None
    if not receives and (output or record):
        raise ValueError("only the receiving end takes -o and --record")
    csv, sigmf = (None if path is None else Path(path) for path in (output, record))
    recording = None if iq is None else Recording.named(iq, rx)
    playback, setup = (
        play_link(recording, settings) if recording else (None, Setup.of(settings, True))
    )
    given = {"scheme": scheme, "levels": levels, "packets": packets, "packet_bytes": packet_bytes}
    given |= {"fec": fec, "seed": seed, "fading": fading}
    given |= {"air_format": air_format, "midamble": midamble, "taper": taper}
    schedule, emulated = choose_schedule(given, recording and recording.settings.get("plan"))
    waveform = schedule.waveform(sample_rate=setup.rate, **setup.grid)
    timeline = Timeline(schedule, waveform, recording and recording.settings.get("sender"))
    takes_fewer = rx is None and emulated is None and usual_rx(*schedule.schemes) == 2
    if rx is None:
        rx = recording.channels if recording else usual_rx(*schedule.schemes)
    if detector is None:
        detector = "ml" if schedule.fec.kernel is None else "auto"
    kind = Receiver if recording is None else OfflineReceiver
    make_receivers = partial(_make_receivers, kind, timeline, listed(detector), iterations)
    scored = make_receivers(rx) if receives else []
    _claim_outputs(csv, sigmf)

    widest = schedule.widest
    ports = widest.n_tx if emulated is None else rx
    if midamble is None and tx_end and len(tx_end.radios) > 1:
        waveform = waveform.for_two_radios()
        for each in schedule.schemes:  # a burst that is too long fails here
            waveform.plan(each, schedule.fec, schedule.packet_bytes)
    transmitter = Transmitter(widest.n_tx, widest, **waveform._asdict())
    if emulated is not None:
        emulated.require_antennas(ports, widest.n_tx)
        if emulated.multipath is not None:
            emulated.multipath.require_fit(setup.rate, **setup.grid)
    sender = radio = None
    if recording is None:
        sender, radio = open_radios(tx_end, ports, rx_end, None if takes_fewer else rx, setup, say)
    if radio is not None and radio.channels("rx") < rx:
        scored = make_receivers(rx := radio.channels("rx"))

    limit = math.inf if seconds is None else real_number("seconds", seconds, 0) * setup.rate
    failure = session = None
    # The recording stays open until the results are saved, which may need its room.
    with SideOutputs(csv) as sides, ExitStack() as stack:
        (notices := logging.getLogger(Receiver.__module__)).addFilter(_is_no_stand_in)
        stack.callback(notices.removeFilter, _is_no_stand_in)
        # The sender's note is filled in as the session ends, which is before the recorder does.
        notes = setup.grid | {"plan": schedule.fields(), "sender": timeline.sender}
        sides.record(sigmf, rx, setup, radio, **notes)
        receivers = [(receiver, score.add) for receiver, score in scored]
        listener = PacketListener(receivers, setup, sides, timeline.skip)
        stop = stack.enter_context(interruption())
        if playback is None:
            from ..radio.session import Session  # loads GNU Radio

            # A receiver elsewhere would take a burst that is cut off for the link's fault.
            def goes_on(samples: int) -> bool:
                return receives or (samples < limit and not stop.is_set())

            bursts = schedule.bursts(transmitter, emulated, ports, setup.rate, goes_on)
            room, retuner = 2 * _BACKLOG // rx, setup.retuner(is_patient=False)
            session = Session(sender, map(Train, bursts), radio, setup.rate, room, retuner=retuner)
            stack.enter_context(session)
            if sender is not None:
                stack.callback(_note_sender, timeline, session)
            say(f"stbc: {schedule.total} packets in all; Ctrl-C stops")
        listens_only = radio is not None and sender is None
        ending = _Ending(schedule, scored[0][1], listener, setup.rate) if listens_only else None

        def after_chunk() -> bool:
            # A decoder that hurried would give up on the hard packets. Ours drops a long stretch.
            backlog, step = (0, 1) if session is None else (session.backlog, session.converter.step)
            if _BACKLOG // rx / step < backlog < timeline.samples_after(scored[0][1].last):
                listener.pass_over(backlog)
            return ending is not None and ending.is_reached()

        try:
            source: Any = playback or session
            listener.listen(source, stop if receives else threading.Event(), after_chunk, seconds)
        except OSError as error:  # such as a radio that is unplugged; the counts are saved first
            failure = error
        stack.close()

        if playback is not None and not scored[0][1].heard:
            playback.explain_silence()
        counts = {} if session is None else session.counts
        troubled = warn_of_troubles(counts | {"overflows": listener.overflows})
        if listener.passed_over:
            _log.warning(
                "the decoder fell behind, and passed over %.3g s; --record keeps those for --iq",
                listener.passed_over / setup.rate,
            )
        if emulated is not None and transmitter.clipped:
            _log.warning(
                "emulated fading: %d peaks were limited to 0.7, which adds distortion",
                transmitter.clipped,
            )
        with interrupt_postponed():
            for score in (scores := [score for _, score in scored]):
                score.stop(listener.decoded)
            result = _conclude(schedule, scores, csv, sides) if receives else Measurement()
    if failure is not None:
        raise failure
    result.sent, result.total = counts.get("bursts", 0), schedule.total
    if not receives:
        result.complete = not troubled and not stop.is_set() and result.sent == result.total
    result.complete &= not sides.failed
    return result


class _Ending:
    """Tells when the packets of a separate transmitter have ended."""

    def __init__(self, schedule: Schedule, score: Score, listener: Listener, rate: float) -> None:
        self._schedule, self._score, self._listener, self._rate = schedule, score, listener, rate
        self._last, self._heard, self._heard_at = -1, 0, math.inf

    def is_reached(self) -> bool:
        score, now = self._score, (self._listener.decoded - self._listener.passed_over) / self._rate
        # Packets of other options count too, or a run whose ends differ would never end.
        if score.last != self._last or (score.hears_only_others and score.heard != self._heard):
            self._last, self._heard, self._heard_at = score.last, score.heard, now
        patience = _SILENCE_IN_LAST_CYCLE if score.in_last_cycle else _SILENCE
        return score.last == self._schedule.total - 1 or now > self._heard_at + patience


def _note_sender(timeline: Timeline, session: Any) -> None:
    timeline.sender |= {"sent": session.counts["bursts"], "late": session.late_bursts}


def _make_receivers(
    kind: type[Receiver], timeline: Timeline, wanted: list, iterations: int, n_rx: int
) -> list[tuple[Receiver, Score]]:
    schedule = timeline.schedule
    by_name: dict[str, list[Detector]] = {}
    for pair in pair_up(list(schedule.schemes), wanted):
        require_antennas(pair, n_rx)
        by_name.setdefault(str(pair), []).append(pair)
    codes = [schedule.fec, *schedule.schemes]
    return [
        (
            kind(n_rx, pairs[0], codes, iterations=iterations, **timeline.waveform.grid),
            Score(timeline, pairs, n_rx, iterations),
        )
        for pairs in by_name.values()
    ]


def _is_no_stand_in(record: logging.LogRecord) -> bool:
    """Where a detector does not fit, the receiver falls back to ml, but those rows are left out."""
    return "with ml" not in record.getMessage()


def _channels_beside(output: Path) -> Path:
    return output.with_name(output.stem + CHANNELS_SUFFIX)


def _claim_outputs(output: Path | None, record: Path | None) -> None:
    claim(output, Kind.RESULTS, replaces=False)
    claim(output and _channels_beside(output), Kind.CHANNELS, replaces=False)
    claim_recording(record)


def _conclude(
    schedule: Schedule, scores: list[Score], output: Path | None, sides: SideOutputs
) -> Measurement:
    rows = Measurement(row for score in scores for row in score.rows())
    first = scores[0]
    first.require_packets()
    if not rows:
        _log.warning("no whole cycle of packets arrived; try `stbc doctor` with these radios")
        return rows
    rows.sort(key=lambda row: (row["scheme"], row["detector"], row["level_db"]))
    is_saved = output is None or _save(rows, first, output, sides)
    if first.foreign:
        _log.warning("ignored %d packets of some other transmission", first.foreign)
    if first.cycles < schedule.packets:
        _log.warning("only %d of %d cycles were heard", first.cycles, schedule.packets)
    if (fades := max(row["independent_fades"] for row in rows)) < min(_FEW_FADES, first.cycles / 2):
        _log.warning(
            "the run saw %s, so its intervals are wide; to narrow them, move an antenna during the "
            "run, raise --packets, or emulate the fading with --fading rayleigh",
            "only one fade" if fades == 1 else f"only about {fades} independent fades",
        )
    rows.complete = is_saved and first.cycles >= schedule.packets
    return rows


def _save(rows: Measurement, score: Score, output: Path, sides: SideOutputs) -> bool:
    """A failure is only logged, so that the caller still gets the counts."""
    path = output
    try:
        sides.insist(partial(write_rows, path, rows))
        if (channels := score.channels()) is not None:
            path = _channels_beside(output)
            sides.insist(partial(_write_channels, path, channels), path, channels.nbytes)
    except OSError as error:
        _log.warning("cannot write %s: %s", path, error.strerror or error)
        return False
    if channels is not None and score.channels_dropped:
        _log.warning(
            "%s keeps the channels of the first %d packets; those of %d more are past its limit of "
            "%d entries",
            *(path, len(channels), score.channels_dropped, MAX_MEASURED_ENTRIES),
        )
    return True


def _write_channels(path: Path, channels: np.ndarray) -> None:
    with replacing(path) as file:
        np.save(file, channels)
