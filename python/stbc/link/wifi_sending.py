"""What `stbc wifi tx` sends."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from .._util.checks import real_number
from .._util.conversion import require_fit
from ..phy.train import Train
from ..phy.transmitter import USUAL_PADDING, padding_samples
from ..wifi import Transmitter
from ..wifi.frame import SAMPLE_RATE
from .sending import Bursts
from .setup import Setup

_GAPS = 10e-6, 10  # seconds, from the standard's shortest; a radio that is idle longer is given up
_SCRAMBLER_STATES = 127
_FLAGS = {"legacy": "legacy", "stbc": "STBC", "ldpc": "LDPC", "short_gi": "short GI"}


class Replay(Bursts):
    """A capture's frames as bursts, at least `gap` seconds apart. All are checked first.

    Args:
        mode: the arguments of a `wifi.Transmitter`.
        settings: those of a `Setup`.
    """

    def __init__(
        self,
        file: IO[bytes],
        mode: dict[str, Any],
        repeat: int,
        gap: float,
        on_radio: bool,
        **settings: Any,
    ) -> None:
        from ..wifi.captures import read_mpdus  # dpkt is slow to load

        self._transmitter, self._repeat = Transmitter(**mode), repeat
        self.fields, self.n_tx = mode, self._transmitter.n_tx
        flags = ", ".join(text for flag, text in _FLAGS.items() if mode[flag])
        self.name = f"MCS {mode['mcs']}" + f" ({flags})" * bool(flags)
        self.setup = Setup.of(settings, on_radio, default_rate=SAMPLE_RATE)
        self.rate = rate = SAMPLE_RATE
        require_fit(rate, self.setup.rate)
        gap = real_number("--gap, in seconds,", round(gap, 9), *_GAPS)
        padding = USUAL_PADDING if on_radio else min(USUAL_PADDING, gap / 2)
        self.padding, self.gap = padding_samples(rate, padding), max(0, gap - 2 * padding)
        self._mpdus, longest = read_mpdus(file), self._transmitter.longest
        for number, mpdu in enumerate(self._mpdus, 1):
            if len(mpdu) > longest:
                raise ValueError(
                    f"{file.name}, frame {number}: it has {len(mpdu)} bytes with its FCS, and "
                    f"{self.name} holds at most {longest}"
                )

    def __len__(self) -> int:
        return self._repeat * len(self._mpdus)

    def bursts(self) -> Iterator[Train]:
        for index in range(len(self)):
            mpdu = self._mpdus[index % len(self._mpdus)]
            burst = self._transmitter.burst(mpdu, 1 + index % _SCRAMBLER_STATES)
            yield Train(np.pad(burst, ((0, 0), (self.padding, self.padding))))
