"""The channels of a simulation, named by a string: a draw for each slot, block or packet."""

import hashlib
import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _kernels
from .._util.checks import as_complex64, number_array, suggestion, whole_number
from .._util.inputs import say_understood
from .._util.options import join_options, real_option, refuse_unknown, split_options, whole_option
from .._util.plug_ins import PlugIn, is_reference, refuse_bare_file
from ..io.arrays.channel_file import FILE_OPTIONS, read_channels
from .multipath import Multipath, multipath_in
from .profiles import MAX_PATHS, PROFILES, delay_profile
from .tones import by_packet, tone_axis, used_tones
from .units import quantity, unit_note
from .user import draw_matrices

WIDEBAND = "measured_wideband_"  # how the name of a replay with multipath begins

_TABLES = (".csv", ".tsv", ".txt")

# Each model's name, and the options that it implies.
MODELS: dict[str, dict[str, str]] = {
    "rayleigh": {},
    "rice": {"k": "1"},
    "correlated": {"tx": "0.5", "rx": "0.5"},
    "fast": {"coherence": "1"},
}
_SPATIAL = {
    "k": (0, 1e6, "rice_k"),
    "tx": (-1, 1, "tx_correlation"),
    "rx": (-1, 1, "rx_correlation"),
}
_OFF_LINK = {"csi_error": (0, 1e3, "csi_error"), "coherence": (1, 512)}

# On the link: each option's range, and the setting of a stream channel or its interferer.
_LINK = {
    "cfo": (-1e9, 1e9, "carrier_offset_hz"),
    "ppm": (-999, 999, "clock_offset_ppm"),
    "linewidth": (0, 1e9, "phase_noise_hz"),
    "tx_image": (-200, 0, "tx_image_db"),
    "rx_image": (-200, 0, "rx_image_db"),
    "leakage": (-200, 20, "lo_leakage_db"),
    "backoff": (-20, 200, "backoff_db"),
}
_INTERFERER = {
    "sir": (-200, 200, "sir_db"),
    "interferer_freq": (-1e9, 1e9, "frequency_hz"),
    "interferer_width": (0, 1e9, "bandwidth_hz"),
}
_MOTION = {
    "speed": (0, 1e6, "speed_kmh"),
    "carrier": (1, 1e15, "carrier_hz"),
    "doppler": (0, 1e9, "doppler_hz"),
}
_SPREAD = {"spread": (0, 1e9, "delay_spread_ns")}
_TAPS = {"taps": (1, MAX_PATHS), "decay": (0, 1e6)}
_SPACING = {"spacing": (1e-9, 1e12, "spacing")}

OPTIONS = (*_SPATIAL, *_OFF_LINK, *_TAPS, *_SPREAD, *_MOTION, *_INTERFERER, *_LINK, *_SPACING)


@dataclass(frozen=True)
class BlockFading:
    """docs/experiments.md lists the models and options."""

    name: str
    options: dict[str, float] = field(default_factory=dict)
    measured: np.ndarray | None = None  # (count, n_rx, n_tx), of mean power 1
    function: PlugIn | None = None
    paths: dict[str, Any] = field(default_factory=dict)  # a stream channel's profile and delays
    origin: str = ""  # how the file of `measured` was understood
    stack: tuple[np.ndarray, list[str]] | None = None  # as given, and its leading axes' names
    multipath: Multipath | None = None  # with this, `measured` has each packet's tones in a row

    @classmethod
    def parse(cls, source: Any, link: bool) -> "BlockFading":
        fading = cls._parse(source, link)
        return fading.for_packets() if link else fading

    @classmethod
    def _parse(cls, source: Any, link: bool) -> "BlockFading":
        if callable(source):
            return cls._from_function(source, {})
        if not isinstance(source, str | os.PathLike):
            array = number_array("channel", source)
            return cls._from_matrices(array, ["n"] * (array.ndim - 2), {})
        name, written = split_options(str(source))
        is_function = isinstance(source, str) and is_reference(name) and not os.path.isfile(name)
        is_profile = name.lower() in PROFILES or name.lower().endswith(_TABLES)
        if is_profile and not link:
            raise ValueError(f"channel {name} is a delay profile, which needs the link: add --link")
        options = _options(name, written, link, is_profile, is_function)
        if name in MODELS:
            return cls(name, options)
        if name.lower() in PROFILES:
            return cls(name.lower(), options, paths={"profile": name.lower()})
        if is_profile:
            table = delay_profile(name, None, None)
            digest = hashlib.sha256(np.array([table.delays_ns, table.powers], "<f4").tobytes())
            paths = {"profile": table.powers, "delays_ns": table.delays_ns}
            return cls(f"profile_{digest.hexdigest()[:8]}", options, paths=paths)
        if is_function:
            return cls._from_function(name, options)
        refuse_bare_file("channel", name)
        try:
            if not os.path.exists(name):
                known = (*MODELS, *PROFILES)
                close = suggestion(name, known)
                raise ValueError(f"this is neither a file nor one of {', '.join(known)}.{close}")
            matrices, axes, said = read_channels(Path(name), written)
            return replace(cls._from_matrices(matrices, axes, options), origin=f"{name}: {said}")
        except ValueError as error:
            raise ValueError(f"channel {name}: {error}") from error

    @staticmethod
    def is_named(text: str) -> bool:
        return text in MODELS or text in PROFILES

    @classmethod
    def _from_function(cls, source: Any, options: dict[str, float]) -> "BlockFading":
        function = PlugIn("channel", source)
        return cls(function.name, options, function=function)

    @classmethod
    def _from_matrices(
        cls, array: np.ndarray, axes: list[str], options: dict[str, float]
    ) -> "BlockFading":
        if array.ndim < 2 or array.shape[-2] > _kernels.MAX_RX or array.shape[-1] > _kernels.MAX_TX:
            raise ValueError(
                f"the last two axes must be n_rx (to {_kernels.MAX_RX}) and n_tx (to "
                f"{_kernels.MAX_TX}), got shape {array.shape}"
            )
        if not (np.isfinite(array).all() and array.any()):
            raise ValueError("the matrices must be finite and not all zero")
        stack, (axis, is_sure) = array, tone_axis(array, axes)
        if axis is not None and is_sure:  # nothing is sent on a null tone
            array = array.compress(used_tones(by_packet(array, axis)), axis)
        if not 0 < (power := np.mean(np.abs(array.astype(complex)) ** 2)) < np.inf:
            raise ValueError("the matrices must be finite and not all zero")
        scaled = as_complex64(stack / math.sqrt(power))
        matrices = scaled if array.shape == stack.shape else as_complex64(array / math.sqrt(power))
        digest = hashlib.sha256(bytes(array.shape[-2:]) + array.astype("<c8").tobytes())
        flat = matrices.reshape(-1, *array.shape[-2:])
        return cls(f"measured_{digest.hexdigest()[:8]}", options, flat, stack=(scaled, axes))

    def for_packets(self) -> "BlockFading":
        """A block meets one subcarrier, but a packet meets all those of one measured packet."""
        if self.stack is None or "coherence" in self.options:
            return self
        try:
            paths = multipath_in(*self.stack)
            if paths is None and "spacing" in self.options:
                raise ValueError("spacing is that of tones, but no axis holds any")
        except ValueError as error:
            raise ValueError(f"channel {self.origin or 'array'}: {error}") from None
        if paths is None:
            return self
        which = f"{self.name} {self.stack[0].shape} {tone_axis(*self.stack)[0]}"
        return replace(
            self,
            name=WIDEBAND + hashlib.sha256(which.encode()).hexdigest()[:8],
            measured=paths.responses().reshape(-1, *paths.gains.shape[2:]),
            origin=self.origin or f"the array of shape {self.stack[0].shape}",
            stack=None,
            multipath=replace(paths, spacing=self.options.get("spacing")),
        )

    @property
    def n_tones(self) -> int:
        """So many draws in a row belong to one packet."""
        return 1 if self.multipath is None else len(self.multipath.layout.tones)

    def __str__(self) -> str:
        return join_options(self.name, self.options)

    @property
    def is_model(self) -> bool:
        """Whether a stream channel can fade like this by itself."""
        return self.measured is None and self.function is None

    def require_antennas(self, n_rx: int, n_tx: int) -> None:
        """Also says what a file gave, now that it is known how much of it is used."""
        if self.measured is None:
            return
        count, *have = self.measured.shape
        if have[0] < n_rx or have[1] < n_tx:
            raise ValueError(
                f"the measured channels have {have[0]} receive and {have[1]} transmit antennas, "
                f"but {n_rx} and {n_tx} are needed" + f" ({self.origin})" * bool(self.origin)
            )
        if self.origin:
            zero = np.count_nonzero(~self.measured.any(axis=(1, 2)))
            what = f"{count} flat matrices" + f", of which {zero} are zero" * bool(zero)
            say_understood(
                f"{self.origin}: {self.multipath or what}, using {n_rx} of {have[0]} receive and "
                f"{n_tx} of {have[1]} transmit antennas",
                assumed=True,
            )

    def replayed(
        self, random: _kernels.RandomStream, number: int, n_rx: int, n_tx: int
    ) -> np.ndarray | Multipath:
        """The `matrix` of a stream channel, for the packet of this number."""
        if self.multipath is None:
            return self.draw(random, number, 1, n_rx, n_tx)
        return self.multipath.of(self.chosen(random, number, 1), n_rx, n_tx)

    @property
    def n_measured(self) -> int:
        """The matrices of a file, or with multipath its packets."""
        return 0 if self.measured is None else len(self.measured) // self.n_tones

    def chosen(self, random: _kernels.RandomStream, first: int, count: int) -> np.ndarray:
        """Which of those the fades from number `first` on meet."""
        return random.words(first, count) % np.uint64(self.n_measured)

    def draw(
        self, random: _kernels.RandomStream, first: int, count: int, n_rx: int, n_tx: int
    ) -> np.ndarray:
        """Matrices number `first` on, (count, n_rx, n_tx)."""
        if self.function is not None:
            key = int(random.words(0, 1)[0])
            return draw_matrices(self.function, key, first, count, (n_rx, n_tx), None)
        if self.measured is not None:
            packets = self.measured.reshape(-1, self.n_tones, *self.measured.shape[1:])
            start, skipped = divmod(first, self.n_tones)
            chosen = self.chosen(random, start, math.ceil((skipped + count) / self.n_tones))
            drawn = packets[chosen, :, :n_rx, :n_tx]
            return drawn.reshape(-1, n_rx, n_tx)[skipped:][:count]
        size = n_rx * n_tx
        white = random.gaussians(first * size, count * size, 1).reshape(count, n_rx, n_tx)
        return fading(n_rx, n_tx, *(self.options.get(key, 0) for key in _SPATIAL)).shape(white)

    def fades_in(self, n_slots: int) -> np.ndarray:
        """For each slot of a block, the number of the draw that it meets."""
        return np.arange(n_slots) // int(self.options.get("coherence", n_slots))

    def draw_blocks(
        self,
        random: _kernels.RandomStream,
        first: int,
        count: int,
        n_rx: int,
        n_tx: int,
        n_slots: int | None,
    ) -> np.ndarray:
        """As `draw`, or (count, n_slots, n_rx, n_tx) if the channel changes within a block."""
        if self.function is not None and "coherence" not in self.options:
            key = int(random.words(0, 1)[0])
            return draw_matrices(self.function, key, first, count, (n_rx, n_tx), n_slots)
        fades = self.fades_in(n_slots or 1)
        each = int(fades[-1]) + 1
        h = self.draw(random, first * each, count * each, n_rx, n_tx)
        return h if each == 1 else h.reshape(count, each, n_rx, n_tx)[:, fades]

    def require_still(self, user: str) -> None:
        if "coherence" in self.options:
            raise ValueError(f"{user} holds each matrix for a while, and takes no coherence")

    def link_settings(self) -> dict[str, Any]:
        """The same model as arguments of a stream channel."""

        def renamed(table: dict[str, Any]) -> dict[str, Any]:
            return {table[key][2]: value for key, value in self.options.items() if key in table}

        taps = np.arange(self.options.get("taps", 1))
        settings = self.paths or {"profile": np.exp(-self.options.get("decay", 0.5) * taps)}
        interferers = [renamed(_INTERFERER)] * ("sir" in self.options)
        return (
            settings | renamed(_SPATIAL | _LINK | _MOTION | _SPREAD) | {"interferers": interferers}
        )


def fading(
    n_rx: int, n_tx: int, rice_k: float, tx_correlation: float, rx_correlation: float
) -> _kernels.Fading:
    return _kernels.Fading(
        whole_number("n_rx", n_rx, 1, _kernels.MAX_RX),
        whole_number("n_tx", n_tx, 1, _kernels.MAX_TX),
        quantity("rice_k", rice_k, 0, 1e9),
        quantity("tx_correlation", tx_correlation, -1, 1),
        quantity("rx_correlation", rx_correlation, -1, 1),
    )


def _options(
    name: str, written: dict[str, str], link: bool, is_profile: bool, is_function: bool
) -> dict[str, float]:
    fades = name in MODELS or is_profile
    on_link: dict[str, Any] = _LINK | _INTERFERER | (_MOTION if fades else {})
    if not is_profile:
        on_link |= _TAPS if fades else {"decay": _TAPS["decay"]}
    elif name.lower() in PROFILES and name.lower().startswith("tdl"):
        on_link |= _SPREAD
    for key in () if link else sorted(written.keys() & on_link.keys()):
        raise ValueError(f"channel {name} has no option {key!r} without the link: add --link")
    if link and "coherence" in MODELS.get(name, {}) | written:
        raise ValueError(
            "on the link a channel moves by its speed or doppler: try rayleigh,speed=50"
        )
    ranges = (_SPATIAL if fades else {}) | (on_link if link else _OFF_LINK)
    extras = () if fades or is_function else FILE_OPTIONS
    ranges |= _SPACING if extras else {}
    refuse_unknown(written, (*ranges, *extras), f"channel {name}{' on the link' * link}")
    if "sir" not in written and written.keys() & _INTERFERER.keys():
        raise ValueError("an interferer needs its option sir")
    given = MODELS.get(name, {}) | written
    return {key: _option(key, text, *ranges[key]) for key, text in given.items() if key in ranges}


def _option(key: str, text: str, low: Any, high: Any, setting: str = "") -> float:
    try:
        return (whole_option if key in ("taps", "coherence") else real_option)(key, text, low, high)
    except ValueError as error:
        raise ValueError(f"{error}{unit_note(setting)}") from None
