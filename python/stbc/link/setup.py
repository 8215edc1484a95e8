"""The settings that the commands and their functions share."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from .._util.checks import real_number, suggestion
from ..devices.retuning import Retuner
from ..io.recordings.iq import Recording
from ..phy.grid import DEFAULT_GRID

DEFAULT_RATE = 1.25e6

_OF_EACH_SIDE = ("gain", "antenna", "subdev", "clock_source", "time_source")
_OF_A_USRP = (
    "lo_offset",
    "clock_source",
    "time_source",
    *(f"{side}_{name}" for side in ("tx", "rx") for name in _OF_EACH_SIDE),
)
SETTINGS = ("frequency", "rate", *DEFAULT_GRID, *_OF_A_USRP)

Say = Callable[[str], object]  # takes a line of progress


class Setup(NamedTuple):
    """The numerology and the radio's settings, with their defaults filled in.

    Attributes:
        grid: `fft_size` and `prefix`.
        radio: the keywords of `open_usrp`, and those for one end's clock and time source.
    """

    grid: dict[str, Any]
    radio: dict[str, Any]

    @classmethod
    def of(
        cls,
        settings: Mapping[str, Any],
        has_radio: bool,
        recording: Recording | None = None,
        default_rate: float = DEFAULT_RATE,
    ) -> "Setup":
        """What a recording says of itself replaces the defaults, but not the user's settings."""
        for name in settings.keys() - SETTINGS:
            raise TypeError(f"there is no argument {name!r}.{suggestion(name, SETTINGS)}")
        given = _known(settings)
        for name in () if has_radio else given.keys() & _OF_A_USRP:
            raise ValueError(f"--{name.replace('_', '-')} applies only to a USRP")
        stored = {}
        if recording is not None:
            for name in given.keys() & {"rate", "frequency"}:
                real_number(name, given[name], 1, 1e12)
            stored = {name: recording.settings.get(name) for name in DEFAULT_GRID}
            stored |= {"rate": recording.sample_rate, "frequency": recording.frequency}
        radio = DEFAULT_GRID | {"rate": default_rate, "frequency": None} | _known(stored) | given
        return cls({name: radio.pop(name) for name in DEFAULT_GRID}, radio)

    @property
    def rate(self) -> float:
        return self.radio["rate"]

    def at(self, rate: float) -> "Setup":
        return self._replace(radio=self.radio | {"rate": rate})

    def retuner(self, is_patient: bool) -> Retuner:
        return Retuner(self.rate, self.grid["fft_size"], is_patient)


def _known(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}
