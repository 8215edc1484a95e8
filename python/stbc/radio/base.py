"""What an open radio is, whichever driver serves it.

Each driver's module also has the opener for commands, `open_nearest`, with the arguments of
`open_usrp`. Where the radio lacks `rate`, it takes the nearest suitable one above, and its
description says so. An `n_rx` or `n_tx` of None is `USUAL_CHANNELS`, or fewer if it has fewer.
"""

from typing import Any, NamedTuple

LENGTH_TAG = "packet_len"
USUAL_CHANNELS = 2


class Gain(NamedTuple):
    """In dB. `start` is the radio's starting gain."""

    now: float
    lowest: float
    highest: float
    start: float


class Radio(NamedTuple):
    """Each driver has a subclass. A direction that is not open has None for its block.

    A `side` is "tx" or "rx".
    """

    sink: Any
    source: Any
    warm_up: float
    description: str

    def channels(self, side: str) -> int:
        ports = self.sink.input_signature() if side == "tx" else self.source.output_signature()
        return ports.max_streams()

    def rate(self, side: str) -> float:
        """In Hz, at which that side really runs."""
        raise NotImplementedError

    def gain(self, side: str) -> Gain:
        raise NotImplementedError

    def retune(self, shift: float) -> None:
        """Moves the receive channels up by so many Hz as they stream. The LO stays off the band."""
        raise NotImplementedError

    def sink_driver(self, graph: Any, lead: float, gap: float) -> Any:
        """The block that goes between bursts and the sink, and leaves `gap` seconds between them.

        It has `counts`; `late_bursts`, the numbers of those that were dropped or cut; `progress`,
        the samples that it has taken and the time at which it ended, if it has; and `failure`, why
        it can send no more, or None.
        """
        raise NotImplementedError


def address_keys(address: str) -> dict[str, str]:
    """UHD and SoapySDR both write `key=value,...`."""
    pairs = [part.partition("=") for part in str(address).split(",") if part.strip()]
    return {key.strip(): value.strip() for key, _, value in pairs}
