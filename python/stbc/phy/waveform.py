"""What a transmitter chooses beside the scheme and the outer code."""

from typing import Any, NamedTuple

from .. import _kernels
from .._util.checks import real_number
from ..fec.base import OuterCode
from ..schemes import Scheme
from .grid import DEFAULT_GRID, numerology
from .header import AIR_FORMAT, checked_air_format, plan_for
from .transmitter import Transmitter

# The choices that a receiver need not be told.
BURST_FORM = ("air_format", "midamble", "taper")

# Each of two radios has phase noise of its own. docs/two-radios.md has the measurements.
PAIR_MIDAMBLE = 32


class Waveform(NamedTuple):
    """The keywords of a `Transmitter`, which are also columns of a result file."""

    fft_size: int = DEFAULT_GRID["fft_size"]
    prefix: int = DEFAULT_GRID["prefix"]
    sample_rate: float = 1e6
    air_format: int = AIR_FORMAT
    midamble: int = 0
    taper: int = 0

    @classmethod
    def of(cls, fec: OuterCode, **given: Any) -> "Waveform":
        """Checks them. None stands for the default."""
        made = cls(**{name: value for name, value in given.items() if value is not None})
        made = made._replace(
            sample_rate=real_number("sample_rate", made.sample_rate, 1, 1e9),
            air_format=checked_air_format(made.air_format, fec, made.midamble),
        )
        Transmitter(**made._asdict())
        return made

    @property
    def grid(self) -> dict[str, Any]:
        """What a receiver must be told."""
        return {"fft_size": self.fft_size, "prefix": self.prefix}

    def for_two_radios(self) -> "Waveform":
        has_choice = not self.midamble and self.air_format > 1
        return self._replace(midamble=PAIR_MIDAMBLE) if has_choice else self

    def plan(self, scheme: Scheme, fec: OuterCode, length: int) -> _kernels.PacketPlan:
        """Raises ValueError if there can be no such packet."""
        return plan_for(
            numerology(**self.grid), scheme, fec, length, self.air_format, self.midamble
        )
