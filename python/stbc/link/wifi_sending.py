"""What `stbc wifi tx` does."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from .. import _kernels, wifi
from .._util.checks import real_number
from ..io.outputs import guarding_files
from ..io.recordings.iq import Paths
from ..phy.transmitter import USUAL_PADDING, padding_samples
from ..wifi.frame import SAMPLE_RATE
from .radios import Address
from .resampling import Resampler
from .sending import Sent, send_bursts, write_bursts
from .setup import Say, Setup
from .wifi_receiving import is_usual_rate

_LEAST_GAP = 10e-6  # the standard's shortest, SIFS
_SCRAMBLER_STATES = 127
_FLAGS = {"legacy": "legacy", "stbc": "STBC", "ldpc": "LDPC", "short_gi": "short GI"}


class Replay:
    """A capture's frames as bursts, each with half of the `gap` at each end. All are checked first.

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

        self._transmitter, self._repeat = wifi.Transmitter(**mode), repeat
        self.mode, self.n_tx = mode, self._transmitter.n_tx
        flags = ", ".join(text for flag, text in _FLAGS.items() if mode[flag])
        self.name = f"MCS {mode['mcs']}" + f" ({flags})" * bool(flags)
        self.setup = Setup.of(settings, on_radio, default_rate=SAMPLE_RATE)
        rate = self.setup.rate
        self._resampler = None if is_usual_rate(rate) else Resampler(SAMPLE_RATE, rate, self.n_tx)
        real_number("--gap, in seconds,", gap, _LEAST_GAP, _kernels.MAX_BURST_SAMPLES / rate * 2)
        self.padding = padding_samples(rate, max(gap / 2, USUAL_PADDING * on_radio))
        self._mpdus, longest = read_mpdus(file), self._transmitter.longest
        for number, mpdu in enumerate(self._mpdus, 1):
            if len(mpdu) > longest:
                raise ValueError(
                    f"{file.name}, frame {number}: it has {len(mpdu)} bytes with its FCS, and "
                    f"{self.name} holds at most {longest}"
                )

    def __len__(self) -> int:
        return self._repeat * len(self._mpdus)

    def __iter__(self) -> Iterator[np.ndarray]:
        for index in range(len(self)):
            mpdu = self._mpdus[index % len(self._mpdus)]
            burst = self._transmitter.burst(mpdu, 1 + index % _SCRAMBLER_STATES)
            if self._resampler is not None:
                burst = np.hstack([self._resampler.push(burst), self._resampler.finish()])
            yield np.pad(burst, ((0, 0), (self.padding, self.padding)))


def send_frames(address: Address, say: Say, **arguments: Any) -> Sent:
    """Takes the arguments of a `Replay`."""
    frames = Replay(on_radio=True, **arguments)
    return send_bursts(frames, len(frames), address, frames.n_tx, frames.setup, say)


@guarding_files()
def write_frames(iq: Paths, **arguments: Any) -> tuple[Replay, int]:
    """Takes the arguments of a `Replay`. Returns it, and the samples per antenna."""
    frames = Replay(on_radio=False, **arguments)
    return frames, write_bursts(
        frames, frames.padding, frames.mode, iq, frames.name, frames.n_tx, frames.setup
    )
