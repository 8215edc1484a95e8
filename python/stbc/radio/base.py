"""What an open radio is, whichever driver serves it."""

from typing import Any, NamedTuple

LENGTH_TAG = "packet_len"


class Radio(NamedTuple):
    """Each driver has a subclass. A direction that is not open has None for its block."""

    sink: Any
    source: Any
    warm_up: float
    description: str

    def source_rate(self) -> float:
        """In Hz, as the driver reads it back."""
        raise NotImplementedError

    def sink_driver(self, graph: Any, lead: float, gap: float) -> Any:
        """The block that goes between bursts and the sink. It has `counts` and `progress`.

        `progress` is the samples that it has taken, and the time at which it ended, if it has.
        It leaves at least `gap` seconds between bursts.
        """
        raise NotImplementedError


def address_keys(address: str) -> dict[str, str]:
    """UHD and SoapySDR both write `key=value,...`."""
    pairs = [part.partition("=") for part in str(address).split(",") if part.strip()]
    return {key.strip(): value.strip() for key, _, value in pairs}
