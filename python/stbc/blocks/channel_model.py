import itertools
import threading
import time
from typing import Any

import numpy as np
import pmt

from .._util.plug_ins import PlugInError
from .._util.power import LINK_POWER, MEASURED_SAMPLES, signal_power_of, sounding_powers
from .._util.signatures import with_keywords
from ..channels.replay import with_matrices
from ..channels.stream import CHANGEABLE, DEFAULTS, TracedChannel
from .base import BufferedBlock, Statement
from .neighbours import neighbours

# A Python block is not told that its input has ended, so it waits this many seconds for more.
_PATIENCE = 0.5
_NAP = 0.002


class channel_model(BufferedBlock):
    """A MIMO channel: n_tx streams in, n_rx streams out. Tags pass to every output.

    The other keywords are the fields of `stbc.channels.ChannelSettings`.

    Args:
        fade_tag: with a `coherence` of 0, each such tag on input 0 starts a new fade. Until there
            is one, so does each block of an encoder or decoder, if there is a `channel_output`.
            For one fade throughout, give a `matrix`, or a `coherence` longer than the run.
        channel_output: adds a last output with the channel matrix at each sample, row by row, as
            the decoder block takes it. With a profile it is the sum of the taps.
        signal_power: by default that of a transmitter or channel model anywhere before it, so a
            gain in between changes the SNR. That of an encoder is found through Copy, Delay, Head,
            Selector, Skip Head, Stream to Tagged Stream, Tag Gate and Throttle, unless they have an
            alias. Any other input is measured over its first 4,096 samples after the silence, or
            until it pauses for 0.5 s. A power within 0.5 dB of `LINK_POWER` or of 1 counts as that.
        matrix: may also name a file of measured channels or be your own function, as
            `stbc.simulate` takes them. Subcarriers are replayed as multipath, a packet for each
            fade; with `channel_output`, one subcarrier for each fade. A file is scaled to a mean
            power of 1, and an array keeps its scale.
    """

    @with_keywords(DEFAULTS | {"signal_power": None})
    def __init__(
        self,
        n_tx: int = 2,
        n_rx: int = 2,
        *,
        fade_tag: str = "packet_len",
        channel_output: bool = False,
        **settings: Any,
    ) -> None:
        _check_offset(channel_output, settings)
        given = DEFAULTS | settings | {"n_tx": n_tx, "n_rx": n_rx}
        settings = with_matrices(settings, n_rx, n_tx, settings.get("seed", 0), channel_output)
        power = settings.pop("signal_power", None)
        first_power = LINK_POWER if power is None else power
        channel = TracedChannel(n_tx=n_tx, n_rx=n_rx, signal_power=first_power, **settings)
        matrices = [(np.complex64, (n_rx * n_tx,))] if channel_output else []
        super().__init__("channel_model", [np.complex64] * n_tx, [np.complex64] * n_rx + matrices)
        self._channel = channel
        self._channel_output = channel_output
        self._fade_key = pmt.intern(fade_tag)
        self._given_power, self._given_coherence = power, channel.settings.coherence
        self._statement = Statement(first_power, noise_var=0, settings=given)
        self._measured_power: float | None = None
        self._sources: list[Statement] = []
        self._before: list[Statement] = []
        self._fade_slots, self._has_fade_tags = 0, False
        self._changing = threading.Lock()
        self._waiting = 0, 0.0  # the samples that there are to measure, and since when

    @with_keywords(CHANGEABLE)
    def configure(self, **changes: Any) -> None:
        """Changes the given fields of `ChannelSettings` while running."""
        _check_offset(self._channel_output, changes)
        now = self._channel.settings
        given = dict(changes)
        changes = with_matrices(changes, now.n_rx, now.n_tx, now.seed, self._channel_output)
        with self._changing, self._changing_to(**given):
            power = changes.pop("signal_power", self._given_power)
            self._channel.configure(**changes, **({} if power is None else {"signal_power": power}))
            self._given_power = power
            self._given_coherence = changes.get("coherence", self._given_coherence)

    def start(self) -> bool:
        self._before = neighbours(self, upstream=True)
        # A gain after a transmitter is meant to change the SNR, but a waveform has its own power.
        others = [one for one in neighbours(self, upstream=True, plain=False) if not one.slots]
        self._sources = [one for one in self._before + others if one.power is not None]
        if self._channel_output:  # a receiver that must learn the channel needs it to last
            ends = self._before + neighbours(self, upstream=False)
            self._fade_slots = max((one.slots for one in ends), default=0)
        self._follow_neighbours()
        return super().start()

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not (self._sources or self._measured_power) and self._given_power is None:
            inputs = self._after_measuring(inputs)
        return super().general_work(inputs, outputs)

    def _after_measuring(self, inputs: list[np.ndarray]) -> list[np.ndarray]:
        """What may pass now: the silence at the start, and the rest once its power is known."""
        count = min(map(len, inputs))
        powers = sounding_powers([stream[:count] for stream in inputs])
        if silence := int(np.argmax(np.append(powers, 1) > 0)):
            return [stream[:silence] for stream in inputs]
        if count != self._waiting[0]:
            self._waiting = count, time.monotonic()
        is_overdue = count and time.monotonic() > self._waiting[1] + _PATIENCE
        if count < MEASURED_SAMPLES and not is_overdue:
            time.sleep(_NAP)
            return [stream[:0] for stream in inputs]
        self._measured_power = power = min(signal_power_of(powers[:MEASURED_SAMPLES]), 1e12)
        if power not in (1, LINK_POWER):
            self._notices.warn(
                f"the SNR refers to a power of {power:.4g}, as measured at the input's start; "
                "give signal_power for another"
            )
        return inputs

    def _follow_neighbours(self) -> None:
        with self._changing:
            now, power = self._channel.settings, self._given_power
            if power is None:
                stated = (one.power or 0 for one in self._sources)
                power = min(stated, default=self._measured_power or LINK_POWER)
            is_array = type(now.matrix) in (list, tuple, np.ndarray)
            matrix = np.asarray(now.matrix) if is_array else None
            by_block = not self._has_fade_tags and (matrix is None or matrix.ndim > 2)
            coherence = self._given_coherence or by_block * self._fade_slots
            if (power, coherence) != (now.signal_power, now.coherence):
                self._channel.configure(signal_power=power, coherence=coherence)
        noise = power * 10 ** (-now.snr_db / 10)
        if earlier := max((one.noise_var or 0 for one in self._before), default=0):
            noise += earlier * now.n_tx * (1 if matrix is None else np.mean(np.abs(matrix) ** 2))
        self._statement.power, self._statement.noise_var = power, noise

    def _transform(self, streams: list[np.ndarray]) -> list[np.ndarray]:
        self._follow_neighbours()
        count = len(streams[0])
        first = self.nitems_read(0)
        by_tag = self._given_coherence == 0
        tags = self.get_tags_in_range(0, first, first + count, self._fade_key) if by_tag else []
        fades = sorted({tag.offset - first for tag in tags})
        pieces: list[tuple[np.ndarray, np.ndarray]] = []
        for begin, end in itertools.pairwise([0, *fades, count]):
            if pieces and not self._has_fade_tags:
                self._has_fade_tags = True
                self._follow_neighbours()
            if pieces:
                self._channel.refade()
            pieces.append(self._process([s[begin:end] for s in streams]))
        received = np.concatenate([samples for samples, _ in pieces], axis=1)
        gains = np.concatenate([matrices for _, matrices in pieces])
        return [*received, gains.reshape(-1, len(received) * len(streams))]

    def _process(self, streams: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        try:
            return self._channel.process_with_gains(streams, self._channel_output)
        except PlugInError as error:
            self._notices.warn(f"the last matrices repeat from here on: {error}")
            self._channel.configure(matrix=self._channel.settings.matrix.matrices)
            return self._process(streams)

    def _carry_tags(self, tags: list[Any], first: int, count: int) -> None:
        for tag in tags:  # with a clock offset, a few more or fewer samples come out
            self._put_tag(round((tag.offset - first) * len(self._backlog[0]) / count), tag)


def _check_offset(channel_output: bool, settings: dict[str, Any]) -> None:
    if channel_output and settings.get("clock_offset_ppm"):
        raise ValueError("channel_output cannot be combined with a clock offset")
