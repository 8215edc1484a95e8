"""What a measurement sends. All of it follows from the schedule and a packet's number."""

import hashlib
import itertools
import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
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

# Packets in all, of a run that waits for errors and names no cap. They take about an hour.
USUAL_CAP = 10**5

_WIDEST_GRID = {"fft_size": 1024, "prefix": 256}  # which takes any taper
_PEAK = 0.7
_FADING_BACK_OFF = 0.5  # room for fades above the mean, which would otherwise clip


@dataclass(frozen=True)
class Schedule:
    """Packets go out in *cycles*: for each level in turn, one of each scheme and outer code.

    Attributes:
        levels: in dB below the usual amplitude, from the strongest down.
        packets: cycles, and so packets for each point.
        fading: the name of the fading that the transmitter emulates.
        form: the `air_format`, and those of `midamble` and `taper` that are not 0.
    """

    schemes: tuple[Scheme, ...]
    levels: tuple[float, ...]
    packets: int
    packet_bytes: int
    fecs: tuple[OuterCode, ...]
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
        fecs = _outer_codes(fec)
        chosen = Waveform.of(_newest(fecs), **_WIDEST_GRID, **form)._asdict()
        schedule = cls(
            tuple(dict.fromkeys(map(schemes.scheme, scheme))),
            tuple(sorted({real_number("levels", v, -100, 0) + 0.0 for v in levels}, reverse=True)),
            whole_number("packets", packets, 1, SEQUENCE_MODULUS),
            whole_number("packet_bytes", packet_bytes, 1, MAX_PAYLOAD_BYTES),
            fecs,
            whole_number("seed", seed, 0, 10**15 - 1),
            str(fading),
            tuple((name, chosen[name]) for name in BURST_FORM if chosen[name]),
        )
        if not 1 <= schedule.total <= SEQUENCE_MODULUS:
            raise ValueError(
                f"outer codes x schemes x levels x packets must be from 1 to {SEQUENCE_MODULUS}, "
                f"got {schedule.total}"
            )
        return schedule

    def fields(self) -> dict[str, Any]:
        """The arguments of `of`, as a recording keeps them."""
        named = {name: getattr(self, name) for name in ("packets", "packet_bytes", "seed")}
        lists = {"scheme": [*map(str, self.schemes)], "levels": [*self.levels]}
        fec = [code.name for code in self.fecs] if len(self.fecs) > 1 else self.fecs[0].name
        return lists | named | {"fec": fec, "fading": self.fading} | dict(self.form)

    def with_usual_cap(self) -> "Schedule":
        return replace(self, packets=max(1, USUAL_CAP // self.cycle))

    def waveform(self, **shared: Any) -> Waveform:
        """With the `sample_rate`, `fft_size` and `prefix` of both ends."""
        return Waveform.of(_newest(self.fecs), **shared, **dict(self.form))

    @cached_property
    def turn(self) -> tuple[tuple[Scheme, OuterCode], ...]:
        """The packets of one level in a cycle, which meet the same emulated fade."""
        return tuple(itertools.product(self.schemes, self.fecs))

    @property
    def cycle(self) -> int:
        return len(self.turn) * len(self.levels)

    @property
    def total(self) -> int:
        return self.cycle * self.packets

    @property
    def widest(self) -> Scheme:
        return max(self.schemes, key=lambda scheme: scheme.n_tx)

    def scheme_of(self, sequence: int) -> Scheme:
        return self.turn[sequence % len(self.turn)][0]

    def fec_of(self, sequence: int) -> OuterCode:
        return self.turn[sequence % len(self.turn)][1]

    def level_of(self, sequence: int) -> float:
        return self.levels[sequence // len(self.turn) % len(self.levels)]

    def payload_of(self, sequence: int) -> bytes:
        words = math.ceil(self.packet_bytes / 8)
        drawn = self._payloads.words(sequence * words, words)
        return drawn.astype("<u8", copy=False).tobytes()[: self.packet_bytes]

    @cached_property
    def _payloads(self) -> _kernels.RandomStream:
        """Keyed by all that decides a packet's row, so that two ends cannot differ unnoticed."""
        fields = self.fields() | {"packets": None}
        if fields["air_format"] == _unnamed_format(self.fecs, fields.get("midamble")):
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
            fade, place = divmod(sequence, len(self.turn))
            burst = transmitter.burst(self.payload_of(sequence), *self.turn[place])
            burst *= np.float32(10 ** (self.level_of(sequence) / 20))
            if fading is not None:
                burst = faded(burst, fading, random, fade, ports, sample_rate)
                burst *= np.float32(_FADING_BACK_OFF / math.sqrt(ports))
                peaks = np.abs(burst) > _PEAK
                burst[peaks] *= _PEAK / np.abs(burst[peaks])
                transmitter.clipped += int(peaks.sum())
            samples += burst.shape[1]
            yield burst


def _outer_codes(given: Any) -> tuple[OuterCode, ...]:
    by_name: dict[str, OuterCode] = {}
    for code in map(outer_code, listed(given)):
        if by_name.setdefault(code.name, code).fingerprint != code.fingerprint:
            raise ValueError(f"two outer codes are called {code}; give one another name")
    if not by_name:
        raise ValueError("fec must name at least one outer code; uncoded is `none`")
    return tuple(by_name.values())


def _newest(fecs: Sequence[OuterCode]) -> OuterCode:
    """An air format that has this one has them all."""
    return max(fecs, key=lambda code: code.air_format)


def _unnamed_format(fecs: Sequence[OuterCode], midamble: int | None) -> int:
    """What a stored plan means if it names no air format: the oldest that serves."""
    return 2 if midamble else _newest(fecs).air_format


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
        for name in listed(kept.get("fec", ())):
            if name not in FECS:
                raise ValueError(f"the recording used the outer code {name!r}; repeat its --fec")
        plan = kept | chosen
        if plan["air_format"] is None:
            plan["air_format"] = _unnamed_format(_outer_codes(plan["fec"]), plan["midamble"])
        return Schedule.of(**plan), fading
    except (TypeError, LookupError, AttributeError) as error:
        raise ValueError(f"the recording's stbc:plan is damaged: {error}") from None
