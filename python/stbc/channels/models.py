"""The models that a channel string can name, and the options that follow the name."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._util.options import real_option, refuse_unknown, split_options, whole_option
from .._util.plug_ins import is_reference
from ..io.arrays.array_file import format_of
from ..io.arrays.channel_file import FILE_OPTIONS
from .profiles import MAX_PATHS, PROFILES
from .spatial import GAINS, amplitudes, correlation
from .units import unit_note

# Each model's name, and the options that it implies.
MODELS: dict[str, dict[str, str]] = {
    "rayleigh": {},
    "rice": {"k": "1"},
    "correlated": {"tx": "0.5", "rx": "0.5"},
    "fast": {"coherence": "1"},
    "awgn": {},
    "nakagami": {"m": "2"},
}
NOT_GAUSSIAN = ("awgn", "nakagami")

_TABLES = (".csv", ".tsv", ".txt")

_SPATIAL = {
    "k": (0, 1e6, "rice_k"),
    "tx": (-1, 1, "tx_correlation"),
    "rx": (-1, 1, "rx_correlation"),
}
_GAINS = dict.fromkeys(GAINS, (-120, 60, "gain_db"))
_NAKAGAMI = {"m": (0.5, 1e4)}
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

# Those that are one number, and so can be swept.
OPTIONS = (
    *_SPATIAL,
    *_NAKAGAMI,
    *_OFF_LINK,
    *_TAPS,
    *_SPREAD,
    *_MOTION,
    *_INTERFERER,
    *_LINK,
    *_SPACING,
)

# Those that decide how one matrix is distributed.
GAUSSIAN_OPTIONS = (*_SPATIAL, *_GAINS)
MATRIX_OPTIONS = (*GAUSSIAN_OPTIONS, *_NAKAGAMI)


def is_profile(name: str) -> bool:
    """Octave's text, which holds matrices, may have a table's suffix."""
    is_table = name.lower().endswith(_TABLES) and not format_of(Path(name))
    return is_table or name.lower() in PROFILES


def split_channel(text: str) -> tuple[str, dict[str, str]]:
    """As `split_options`, but whatever follows a channel's name is an option, however malformed."""
    name, written = split_options(text)
    head, *malformed = (part.strip() for part in name.split(","))
    is_known = head in MODELS or head.lower() in PROFILES
    if not (is_known or is_reference(head) or os.path.isfile(head)):
        return name, written
    if os.path.exists(name) or is_reference(name):  # a path may hold commas
        return name, written
    for key, _, value in (item.partition("=") for item in malformed):
        if key.strip() in written:
            raise ValueError(f"option {key.strip()!r} is given twice in {text!r}")
        written[key.strip()] = value.strip()
    return head, written


def read_options(
    name: str, written: dict[str, str], link: bool, is_function: bool
) -> dict[str, Any]:
    """The values of those written and those implied, but for a file's own options."""
    fades = (name in MODELS and name not in NOT_GAUSSIAN) or is_profile(name)
    is_ours = fades or name in MODELS
    on_link: dict[str, Any] = _LINK | _INTERFERER | (_MOTION if fades else {})
    if not is_ours:
        on_link |= {"decay": _TAPS["decay"]}
    elif fades and name in MODELS:
        on_link |= _TAPS
    elif name.lower() in PROFILES and name.lower().startswith("tdl"):
        on_link |= _SPREAD
    for key in () if link else sorted(written.keys() & on_link.keys()):
        raise ValueError(f"channel {name} has no option {key!r} without the link: add --link")
    if link and "coherence" in MODELS.get(name, {}) | written:
        raise ValueError(
            "on the link a channel moves by its speed or doppler: try rayleigh,speed=50"
        )
    ranges: dict[str, Any] = _SPATIAL if fades else _NAKAGAMI if name == "nakagami" else {}
    ranges = ranges | (_GAINS if is_ours else {}) | (on_link if link else _OFF_LINK)
    extras = () if is_ours or is_function else FILE_OPTIONS
    ranges |= _SPACING if extras else {}
    owner, known = f"channel {name}{' on the link' * link}", (*ranges, *extras)
    refuse_unknown(written, known, owner)
    given = MODELS.get(name, {}) | written
    try:
        for key in (key for key, text in written.items() if not text):
            raise ValueError(f"option {key} needs a value, as in {key}=VALUE")
        options = {key: _value(key, given[key], *ranges[key]) for key in given if key in ranges}
    except ValueError as error:
        raise ValueError(f"{owner}: {error}; its options are {', '.join(known)}") from None
    if "sir" not in written and written.keys() & _INTERFERER.keys():
        raise ValueError("an interferer needs its option sir")
    return options


def stream_settings(options: Mapping[str, Any], paths: dict[str, Any]) -> dict[str, Any]:
    """The options as arguments of a stream channel, with the profile in `paths` if there is one."""

    def renamed(table: dict[str, Any]) -> dict[str, Any]:
        return {table[key][2]: value for key, value in options.items() if key in table}

    taps = np.arange(options.get("taps", 1))
    settings = paths or {"profile": np.exp(-options.get("decay", 0.5) * taps)}
    gains = {key: amplitudes(options[key]).tolist() for key in GAINS if key in options}
    interferers = {"interferers": [renamed(_INTERFERER)] * ("sir" in options)}
    return settings | renamed(_SPATIAL | _LINK | _MOTION | _SPREAD) | gains | interferers


def _value(key: str, text: str, low: Any, high: Any, setting: str = "") -> Any:
    try:
        if key in GAINS:
            return _gains(key, text, low, high)
        if key in ("tx", "rx"):
            return _correlation(key, text)
        return (whole_option if key in ("taps", "coherence") else real_option)(key, text, low, high)
    except ValueError as error:
        raise ValueError(f"{error}{unit_note(setting)}") from None


def _gains(key: str, text: str, low: float, high: float) -> tuple[float, ...]:
    try:
        return tuple(real_option(key, part, low, high) + 0.0 for part in text.split("/"))
    except ValueError:
        raise ValueError(
            f"option {key} must be a number from {low:g} to {high:g} for each antenna, such as "
            f"0/-6, got {text!r}"
        ) from None


def _correlation(key: str, text: str) -> complex:
    try:
        value = complex(text)
    except ValueError:
        raise ValueError(
            f"option {key} must be a number, such as 0.5 or 0.5+0.3j, got {text!r}"
        ) from None
    return correlation(f"option {key}", value)
