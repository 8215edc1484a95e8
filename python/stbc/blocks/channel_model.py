import itertools
from typing import Any

import numpy as np
import pmt

from .._util.signatures import with_keywords
from ..channels.replay import with_matrices
from ..channels.stream import CHANGEABLE, DEFAULTS, TracedChannel
from ..phy import LINK_POWER
from .base import BufferedBlock


class channel_model(BufferedBlock):
    """A MIMO channel: n_tx streams in, n_rx streams out. Tags pass to every output.

    The other keywords are the fields of `stbc.channels.ChannelSettings`.

    Args:
        fade_tag: with a `coherence` of 0, each such tag on input 0 starts a new fade.
        channel_output: adds a last output with the channel matrix at each sample, row by row, as
            the decoder block takes it. With a profile it is the sum of the taps.
        signal_power: by default the packet link's; give 1 after an encoder.
        matrix: may also name a file of measured channels or be your own function, as
            `stbc.simulate` takes them.
    """

    @with_keywords(DEFAULTS | {"signal_power": LINK_POWER})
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
        settings = with_matrices(settings, n_rx, n_tx, settings.get("seed", 0))
        channel = TracedChannel(n_tx=n_tx, n_rx=n_rx, **({"signal_power": LINK_POWER} | settings))
        matrices = [(np.complex64, (n_rx * n_tx,))] if channel_output else []
        super().__init__("channel_model", [np.complex64] * n_tx, [np.complex64] * n_rx + matrices)
        self._channel = channel
        self._channel_output = channel_output
        self._fade_key = pmt.intern(fade_tag)

    @with_keywords(CHANGEABLE)
    def configure(self, **changes: Any) -> None:
        """Changes the given fields of `ChannelSettings` while running."""
        _check_offset(self._channel_output, changes)
        now = self._channel.settings
        self._channel.configure(**with_matrices(changes, now.n_rx, now.n_tx, now.seed))

    def _transform(self, streams: list[np.ndarray]) -> list[np.ndarray]:
        count = len(streams[0])
        first = self.nitems_read(0)
        by_tag = self._channel.settings.coherence == 0
        tags = self.get_tags_in_range(0, first, first + count, self._fade_key) if by_tag else []
        fades = sorted({tag.offset - first for tag in tags})
        pieces: list[tuple[np.ndarray, np.ndarray]] = []
        for begin, end in itertools.pairwise([0, *fades, count]):
            if pieces:
                self._channel.refade()
            pieces.append(
                self._channel.process_with_gains(
                    [s[begin:end] for s in streams], self._channel_output
                )
            )
        received = np.concatenate([samples for samples, _ in pieces], axis=1)
        gains = np.concatenate([matrices for _, matrices in pieces])
        return [*received, gains.reshape(-1, len(received) * len(streams))]

    def _carry_tags(self, tags: list[Any], first: int, count: int) -> None:
        for tag in tags:  # with a clock offset, a few more or fewer samples come out
            self._put_tag(round((tag.offset - first) * len(self._backlog[0]) / count), tag)


def _check_offset(channel_output: bool, settings: dict[str, Any]) -> None:
    if channel_output and settings.get("clock_offset_ppm"):
        raise ValueError("channel_output cannot be combined with a clock offset")
