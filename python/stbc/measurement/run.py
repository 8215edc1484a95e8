"""Sends a measurement's packets, and listens until there are enough."""

import logging
import math
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from .._util.interrupts import interruption
from ..channels.block_fading import BlockFading
from ..link.packet_listener import PacketListener
from ..link.playback import Playback
from ..link.radios import warn_of_troubles
from ..link.setup import Setup
from ..link.side_outputs import SideOutputs
from ..phy import Receiver, Transmitter
from ..phy.train import Train
from ..phy.waveform import Waveform
from .ending import ErrorGoal, Silence
from .receivers import quiet_stand_ins
from .schedule import Schedule
from .scoring import Score
from .timeline import Timeline

# Samples of all antennas that may wait for the decoder: 256 MB. There is room for twice as many.
_BACKLOG = 1 << 25

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sending:
    transmitter: Transmitter
    emulated: BlockFading | None
    ports: int

    @classmethod
    def of(
        cls, schedule: Schedule, waveform: Waveform, emulated: BlockFading | None, n_rx: int
    ) -> "Sending":
        widest = schedule.widest
        if emulated is not None:
            emulated.require_antennas(n_rx, widest.n_tx)
            if emulated.multipath is not None:
                emulated.multipath.require_fit(waveform.sample_rate, **waveform.grid)
        transmitter = Transmitter(widest.n_tx, widest, **waveform._asdict())
        return cls(transmitter, emulated, widest.n_tx if emulated is None else n_rx)


@dataclass
class Run:
    """Takes the samples of radios or of a recording to the scores, until there are enough.

    Attributes:
        failure: such as a radio that was unplugged. The counts are to be saved first.
    """

    timeline: Timeline
    setup: Setup
    sides: SideOutputs
    scored: Sequence[tuple[Receiver, Score]]
    goal: ErrorGoal | None
    seconds: float | None
    sent: int = 0
    was_undisturbed: bool = True
    failure: OSError | None = None
    _silence: Silence | None = None
    _listener: PacketListener = field(init=False)

    def __post_init__(self) -> None:
        receivers = [(receiver, score.add) for receiver, score in self.scored]
        self._listener = PacketListener(receivers, self.setup, self.sides, self.timeline.skip)

    def play(self, playback: Playback) -> None:
        with interruption() as stop:
            self._listen(playback, stop, self._has_enough)
        if not self.scored[0][1].heard:
            playback.explain_silence()
        warn_of_troubles({"overflows": self._listener.overflows})

    def on_air(self, sending: Sending, sender: Any, radio: Any, n_rx: int) -> None:
        from ..radio.session import Session  # loads GNU Radio

        schedule, listener, rate = self.timeline.schedule, self._listener, self.setup.rate
        limit = math.inf if self.seconds is None else self.seconds * rate
        if radio is not None and sender is None:
            self._silence = Silence(schedule, self.scored[0][1])
        elif self.goal is not None:  # with a cable off, it would go on to the cap
            self._silence = Silence(schedule, self.scored[0][1], since=0)

        # A receiver elsewhere would take a burst that is cut off for the link's fault.
        def goes_on(samples: int) -> bool:
            return radio is not None or (samples < limit and not stop.is_set())

        def note_sender() -> None:
            if sender is not None:
                self.sent = session.counts["bursts"]
                self.timeline.sender |= {"sent": self.sent, "late": session.late_bursts}

        def after_chunk() -> bool:
            # A decoder that hurried would give up on the hard packets. Ours drops a long stretch.
            backlog, rest = session.backlog, self.timeline.samples_after(self.scored[0][1].last)
            if _BACKLOG // n_rx / session.converter.step < backlog < rest:
                listener.pass_over(backlog)
            return self._has_enough(note_sender)

        transmitter, emulated = sending.transmitter, sending.emulated
        with ExitStack() as stack:
            stop = stack.enter_context(interruption())
            bursts = schedule.bursts(transmitter, emulated, sending.ports, rate, goes_on)
            room, retuner = 2 * _BACKLOG // n_rx, self.setup.retuner(is_patient=False)
            session = Session(sender, map(Train, bursts), radio, rate, room, retuner=retuner)
            stack.enter_context(session)
            stack.callback(note_sender)
            self._listen(session, threading.Event() if radio is None else stop, after_chunk)

        self.sent = session.counts.get("bursts", 0)
        troubled = warn_of_troubles(session.counts | {"overflows": listener.overflows})
        self.was_undisturbed = not troubled and not stop.is_set()
        if listener.passed_over:
            _log.warning(
                "the decoder fell behind, and passed over %.3g s; --record keeps those for --iq",
                listener.passed_over / rate,
            )
        if emulated is not None and transmitter.clipped:
            _log.warning(
                "emulated fading: %d peaks were limited to 0.7, which adds distortion",
                transmitter.clipped,
            )

    def stop(self, stored: Any) -> dict[str, int]:
        """Stops the scores. Returns what has become of the plan, whose `stored` one may say.

        A run that has met its goal is complete, however many cycles it `missed` on the way.
        """
        samples = self._listener.decoded
        last = self.goal.last_cycle(samples) if self.goal else None
        for _, score in self.scored:
            score.stop(samples, last)
        if last is None:
            missed = (stored or {}).get("missed")
            return {"missed": missed} if type(missed) is int else {}
        missed = last - self.scored[0][1].cycles
        return {"packets": last} | ({"missed": missed} if missed else {})

    def _listen(self, source: Any, stop: threading.Event, is_done: Callable[[], bool]) -> None:
        try:
            with quiet_stand_ins():
                self._listener.listen(source, stop, is_done, self.seconds)
        except OSError as error:
            self.failure = error

    def _has_enough(self, note_sender: Callable[[], None] = lambda: None) -> bool:
        now = (self._listener.decoded - self._listener.passed_over) / self.setup.rate
        if self._silence is not None and self._silence.is_reached(now):
            return True
        if self.goal is None or not self.goal.is_due(now):
            return False
        note_sender()
        return self.goal.is_reached()
