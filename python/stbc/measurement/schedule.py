"""What a measurement sends. All of it follows from the schedule and a packet's number."""

import hashlib
import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _kernels, schemes
from .._util.checks import real_number, whole_number
from ..channels.block_fading import BlockFading
from ..channels.stream import faded
from ..fec import outer_code
from ..fec.base import OuterCode
from ..fec.outer import FECS
from ..link.setup import DEFAULT_RATE
from ..phy import Transmitter
from ..phy.header import MAX_PAYLOAD_BYTES, SEQUENCE_MODULUS
from ..phy.waveform import BURST_FORM, Waveform
from ..schemes import Scheme
from ..schemes.parse import is_built_in_scheme
from ..simulation.selection import listed, number_list

NO_FADING = "none"
DEFAULTS: dict[str, Any] = {
    "levels": [0],
    "packets": 200,
    "packet_bytes": 500,
    "fec": "none",
    "seed": 0,
    "fading": NO_FADING,
}

_WIDEST_GRID = {"fft_size": 1024, "prefix": 256}  # which takes any taper
_PEAK = 0.7
_FADING_BACK_OFF = 0.5  # room for fades above the mean, which would otherwise clip


@dataclass(frozen=True)
class Schedule:
    """Packets go out in *cycles*: for each level in turn, one packet of each scheme.

    Attributes:
        levels: in dB below the usual amplitude, from the strongest down.
        packets: cycles, and so packets for each scheme and level.
        fading: the name of the fading that the transmitter emulates.
        form: the `air_format`, and those of `midamble` and `taper` that are not 0.
    """

    schemes: tuple[Scheme, ...]
    levels: tuple[float, ...]
    packets: int
    packet_bytes: int
    fec: OuterCode
    seed: int
    fading: str
    form: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of(
        cls,
        scheme: Sequence[str],
        levels: Sequence[float],
        packets: int,
        packet_bytes: int,
        fec: Any,
        seed: int,
        fading: str,
        **form: Any,
    ) -> "Schedule":
        outer = outer_code(fec)
        chosen = Waveform.of(outer, **_WIDEST_GRID, **form)._asdict()
        schedule = cls(
            tuple(dict.fromkeys(map(schemes.scheme, scheme))),
            tuple(sorted({real_number("levels", v, -100, 0) + 0.0 for v in levels}, reverse=True)),
            whole_number("packets", packets, 1, SEQUENCE_MODULUS),
            whole_number("packet_bytes", packet_bytes, 1, MAX_PAYLOAD_BYTES),
            outer,
            whole_number("seed", seed, 0, 10**15 - 1),
            str(fading),
            tuple((name, chosen[name]) for name in BURST_FORM if chosen[name]),
        )
        if not 1 <= schedule.total <= SEQUENCE_MODULUS:
            raise ValueError(
                f"schemes x levels x packets must be from 1 to {SEQUENCE_MODULUS}, "
                f"got {schedule.total}"
            )
        return schedule

    def fields(self) -> dict[str, Any]:
        """The arguments of `of`, as a recording keeps them."""
        named = {name: getattr(self, name) for name in ("packets", "packet_bytes", "seed")}
        lists = {"scheme": [*map(str, self.schemes)], "levels": [*self.levels]}
        return lists | named | {"fec": self.fec.name, "fading": self.fading} | dict(self.form)

    def waveform(self, **shared: Any) -> Waveform:
        """With the `sample_rate`, `fft_size` and `prefix` of both ends."""
        return Waveform.of(self.fec, **shared, **dict(self.form))

    @property
    def cycle(self) -> int:
        return len(self.schemes) * len(self.levels)

    @property
    def total(self) -> int:
        return self.cycle * self.packets

    @property
    def widest(self) -> Scheme:
        return max(self.schemes, key=lambda scheme: scheme.n_tx)

    def scheme_of(self, sequence: int) -> Scheme:
        return self.schemes[sequence % len(self.schemes)]

    def level_of(self, sequence: int) -> float:
        return self.levels[sequence // len(self.schemes) % len(self.levels)]

    def payload_of(self, sequence: int) -> bytes:
        words = math.ceil(self.packet_bytes / 8)
        drawn = self._payloads.words(sequence * words, words)
        return drawn.astype("<u8", copy=False).tobytes()[: self.packet_bytes]

    @cached_property
    def _payloads(self) -> _kernels.RandomStream:
        """Keyed by all that decides a packet's row, so that two ends cannot differ unnoticed."""
        fields = self.fields() | {"packets": None}
        if fields["air_format"] == _unnamed_format(self.fec, fields.get("midamble")):
            del fields["air_format"]
        digest = hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).digest()
        return _kernels.RandomStream(int.from_bytes(digest[:8], "big"))

    def bursts(
        self,
        transmitter: Transmitter,
        fading: BlockFading | None,
        ports: int,
        sample_rate: float = DEFAULT_RATE,
        goes_on: Callable[[int], bool] = lambda _: True,
    ) -> Iterator[np.ndarray]:
        """With `fading`, each port sends what one receive antenna would get from the scheme's.

        Before each cycle, `goes_on` is asked with the samples so far.
        """
        random, samples = _kernels.RandomStream(self.seed), 0
        for sequence in range(self.total):
            if sequence % self.cycle == 0 and not goes_on(samples):
                return
            burst = transmitter.burst(self.payload_of(sequence), self.scheme_of(sequence), self.fec)
            burst *= np.float32(10 ** (self.level_of(sequence) / 20))
            if fading is not None:
                burst = faded(
                    burst, fading, random, sequence // len(self.schemes), ports, sample_rate
                )
                burst *= np.float32(_FADING_BACK_OFF / math.sqrt(ports))
                peaks = np.abs(burst) > _PEAK
                burst[peaks] *= _PEAK / np.abs(burst[peaks])
                transmitter.clipped += int(peaks.sum())
            samples += burst.shape[1]
            yield burst


def _unnamed_format(fec: OuterCode, midamble: int | None) -> int:
    """What a stored plan means if it names no air format: the oldest that serves."""
    return 2 if midamble else fec.air_format


def choose_schedule(given: dict[str, Any], stored: Any) -> tuple[Schedule, BlockFading | None]:
    """From the arguments that are not None, then a recording's, then the defaults.

    Also returns the fading to emulate.
    """
    chosen = {name: value for name, value in given.items() if value is not None}
    fading = None
    if not isinstance(source := chosen.get("fading", NO_FADING), str) or source != NO_FADING:
        fading = BlockFading.parse(source, link=False).for_packets()
        if "csi_error" in fading.options:
            raise ValueError("--fading takes no csi_error: the receiver estimates the channel")
        fading.require_still("--fading")
        chosen["fading"] = str(fading)
    if "scheme" in chosen:
        chosen["scheme"] = listed(chosen["scheme"])
    if "levels" in chosen:
        chosen["levels"] = number_list("levels", chosen["levels"])
    if stored is None:
        if not chosen.get("scheme"):
            raise ValueError("give at least one --scheme")
        return Schedule.of(**DEFAULTS | chosen), fading
    try:
        kept = {
            name: stored.get(name) if name in BURST_FORM else stored[name]
            for name in given.keys() - chosen.keys()
        }
        # A recording never decides which file is read, or which code is run.
        if not all(map(is_built_in_scheme, kept.get("scheme", ()))):
            raise ValueError(
                "the recording used a basis file or a file of points; repeat its --scheme options"
            )
        if kept.get("fec", "none") not in FECS:
            raise ValueError(f"the recording used the outer code {kept['fec']!r}; repeat its --fec")
        plan = kept | chosen
        if plan["air_format"] is None:
            plan["air_format"] = _unnamed_format(outer_code(plan["fec"]), plan["midamble"])
        return Schedule.of(**plan), fading
    except (TypeError, LookupError, AttributeError) as error:
        raise ValueError(f"the recording's stbc:plan is damaged: {error}") from None
