"""Turns the arguments of a simulation into its settings: one, or one for each value of a sweep."""

import os
from collections.abc import Mapping
from typing import Any

from .. import _kernels
from .._util.checks import one_of, real_number, suggestion, whole_number
from .._util.options import join_options
from ..channels import Channel
from ..channels.block_fading import BlockFading
from ..channels.models import OPTIONS, split_channel
from ..channels.spatial import GAINS
from ..detectors import Detector
from ..detectors.base import require_antennas
from ..fec.outer import FECS, link_code
from ..phy.fallback import checked_iterations
from ..phy.header import MAX_PAYLOAD_BYTES
from ..phy.waveform import Waveform
from ..results.rows import IMPORTANCE, METHODS, SWEPT_BY_NAME
from ..schemes.base import usual_rx
from .coded_trials import bare_payload
from .importance import require_known_density
from .link_trials import link_channel
from .point import Setting
from .selection import MAX_POINTS, listed, number_list

DEFAULT_PACKET_BYTES = 1500

_ARGUMENTS = (*Waveform._fields, "known_channel", "packet_bytes", "iterations", "fades", "n_rx")
_KEYS = (*_ARGUMENTS, *SWEPT_BY_NAME, *OPTIONS)

Value = float | str | None


class Settings:
    """The setting for each value of the sweep's `key`; without a sweep, both are None.

    `arguments` are those of `simulate`, with `n_rx` for `rx`, and a file's `usual_air_format`.
    """

    def __init__(self, pairs: list[Detector], arguments: dict[str, Any], key: str | None) -> None:
        self._pairs, self._arguments, self.key = pairs, arguments, key
        self._made: dict[Value, Setting] = {}

    def __getitem__(self, value: Value) -> Setting:
        if value not in self._made:
            self._made[value] = _setting(self._pairs, **self._with(value), sweep=(self.key, value))
        return self._made[value]

    def _with(self, value: Value) -> dict[str, Any]:
        key, arguments = self.key, self._arguments
        if key is None:
            return arguments
        if key != "channel" and key not in OPTIONS:
            if key == "fec" and value not in FECS:  # a result file must not name code to run
                raise ValueError(f"a sweep of fec takes {', '.join(FECS)}, got {value!r}")
            if not isinstance(value, float) or key == "sample_rate":
                return arguments | {key: value}
            if not value.is_integer():
                raise ValueError(f"{key} must be a whole number, got {value:g}")
            return arguments | {key: int(value)}
        if not isinstance(arguments["channel"], str | os.PathLike):
            raise ValueError(f"a sweep of {key} needs a channel that is named by a string")
        name, options = split_channel(str(arguments["channel"]))
        if key == "channel" and not BlockFading.is_named(str(value)):
            raise ValueError(f"a sweep of channel takes the names of models, got {value!r}")
        if key == "channel":
            return arguments | {"channel": join_options(str(value), options)}
        return arguments | {"channel": join_options(name, options | {key: value})}


def parse_sweep(sweep: Any) -> tuple[str | None, list[Value]]:
    if sweep is None:
        return None, [None]
    if isinstance(sweep, str) and "=" in sweep:
        sweep = dict([sweep.split("=", 1)])
    if not isinstance(sweep, Mapping) or len(sweep) != 1:
        raise ValueError(f"sweep must be one KEY=LIST, such as speed=0:20:100; got {sweep!r}")
    ((written, given),) = sweep.items()
    key = str(written).strip().replace("-", "_")
    key = "sample_rate" if key == "rate" else key
    if key in GAINS:
        raise ValueError(f"{key} is a list, and cannot be swept; run each list with its own output")
    if key not in _KEYS:
        raise ValueError(
            f"there is no setting {written!r} to sweep.{suggestion(key, _KEYS)} The keys are "
            + ", ".join(_KEYS)
        )
    values: list[Value]
    if key in SWEPT_BY_NAME:
        names = given.split(",") if isinstance(given, str) else listed(given)
        values = [*dict.fromkeys(str(name).strip().lower() for name in names)]
    else:
        # As many digits as a result file keeps.
        numbers = (real_number(key, number) for number in number_list(key, given))
        values = [*sorted({float(f"{number:.10g}") + 0.0 for number in numbers})]
    if not 1 <= len(values) <= MAX_POINTS:
        raise ValueError(f"sweep must give 1 to {MAX_POINTS} values, got {len(values)}")
    return key, values


def _setting(
    pairs: list[Detector],
    *,
    n_rx: int | None,
    seed: int,
    channel: Any,
    packet_bytes: int | None,
    fec: Any,
    iterations: int,
    fades: int | None,
    known_channel: bool,
    method: str,
    sweep: tuple[str | None, Value],
    usual_air_format: int | None,
    **waveform: Any,
) -> Setting:
    outer = link_code(fec)
    if known_channel not in (False, True):
        raise ValueError(f"known_channel must be 0 or 1, got {known_channel!r}")
    of_link = [name for name, value in waveform.items() if value is not None]
    of_link += ["known_channel"] * (known_channel or sweep[0] == "known_channel")
    if fades is not None and of_link:
        raise ValueError(f"fades are for packets without OFDM; leave out fades or {of_link[0]}")
    is_coded = outer.kernel is not None or sweep[0] == "fec"  # so `none` has packets like the rest
    if not is_coded and fades is not None:
        raise ValueError("fades are those of a coded packet; give fec too")
    if packet_bytes is None and (of_link or is_coded):
        packet_bytes, fades = DEFAULT_PACKET_BYTES, 1 if fades is None and not of_link else fades
    if packet_bytes is not None:
        packet_bytes = whole_number("packet_bytes", packet_bytes, 1, MAX_PAYLOAD_BYTES)
    if fades is not None:
        fades = whole_number("fades", fades, 1, 1 << 30)
    link = packet_bytes is not None and fades is None
    if waveform["air_format"] is None:
        waveform["air_format"] = usual_air_format
    fading = BlockFading.parse(channel, link)
    if fades is not None:
        fading = fading.for_packets()
    if "coherence" in fading.options and fades not in (None, 1):
        raise ValueError("with a coherence every block fades anew; leave out fades")
    if n_rx is None:
        needed = usual_rx(*(pair.scheme for pair in pairs))
        n_rx = needed if fading.measured is None else fading.measured.shape[1]
    setting = Setting(
        fading,
        whole_number("rx", n_rx, 1, _kernels.MAX_RX),
        whole_number("seed", seed, 0, 10**15 - 1),  # a spreadsheet keeps 15 digits
        packet_bytes,
        outer,
        checked_iterations(iterations),
        fades,
        Waveform.of(outer, **waveform) if link else None,
        bool(known_channel),
        *sweep,
        one_of("method", method, METHODS),
    )
    if method == IMPORTANCE and packet_bytes is not None:
        raise ValueError(
            "method importance is for single blocks, without the link or an outer code"
        )
    for pair in pairs:
        require_antennas(pair, setting.n_rx)
        fading.require_antennas(setting.n_rx, pair.scheme.n_tx)
        if method == IMPORTANCE:
            require_known_density(fading, pair.scheme)
        if packet_bytes is not None:
            _require_room(setting, pair, packet_bytes)
    return setting


def _require_room(setting: Setting, pair: Detector, length: int) -> None:
    if setting.waveform is not None:
        setting.waveform.plan(pair.scheme, setting.fec, length)
        Channel(**link_channel(setting, pair.scheme.n_tx, 0))
    elif (blocks := bare_payload(setting, pair, length).blocks) < (setting.fades or 1):
        raise ValueError(
            f"a packet has {blocks} blocks of {pair.scheme}, too few for {setting.fades} fades"
        )
