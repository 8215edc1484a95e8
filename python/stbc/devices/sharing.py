"""UHD hands the same device to all who open it in one process, so one's settings are everyone's."""

import logging
import math
import weakref
from dataclasses import dataclass, field
from typing import Any

_log = logging.getLogger(__name__)

# The sinks whose burst schedulers are running.
transmitting: weakref.WeakSet[Any] = weakref.WeakSet()


@dataclass
class _Use:
    """Of one direction of one device."""

    frequency: float = 0
    settings: dict[str, Any] = field(default_factory=dict)
    blocks: weakref.WeakSet[Any] = field(default_factory=weakref.WeakSet)


_uses: dict[tuple[str, str], dict[str, _Use]] = {}
_checked: weakref.WeakSet[Any] = weakref.WeakSet()


def device_of(block: Any) -> tuple[str, str]:
    """By serial number, because many addresses lead to one device."""
    info = block.get_usrp_info(0)
    return info["mboard_id"], info["mboard_serial"]


def _uses_of(block: Any) -> dict[str, _Use]:
    return _uses.setdefault(device_of(block), {})


def opposites(block: Any) -> list[Any]:
    """The sources on a sink's device, or the reverse, that this was asked about before."""
    others = [
        b for b in _checked if type(b) is not type(block) and device_of(b) == device_of(block)
    ]
    _checked.add(block)
    return others


def announce(blocks: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """Comes before `settings` are applied. Returns those of the device's earlier users.

    Logs a warning if they are about to change, and raises ValueError if one is transmitting.
    """
    uses = _uses_of(next(iter(blocks.values())))
    for side, use in list(uses.items()):
        # A flowgraph keeps a device open without its Python block. Then it is still tuned.
        is_tuned = side in blocks and math.isclose(
            blocks[side].get_center_freq(0), use.frequency, abs_tol=100
        )
        if not use.blocks and not is_tuned:
            del uses[side]
    earlier = {name: value for use in uses.values() for name, value in use.settings.items()}
    changes = ", ".join(
        f"its {name} from {_shown(earlier[name])} to {_shown(value)}"
        for name, value in settings.items()
        if earlier.get(name, value) != value
    )
    sender = uses.get("tx", _Use())
    hits_sender = any(sender.settings.get(name, value) != value for name, value in settings.items())
    if hits_sender and any(sink in transmitting for sink in sender.blocks):
        raise ValueError(
            f"this USRP is already transmitting, and opening it again would change {changes}; "
            "stop that flowgraph first"
        )
    if changes:
        _log.warning("this USRP is already open; its earlier user gets new settings: %s", changes)
    return earlier


def record(side: str, block: Any, settings: dict[str, Any]) -> None:
    """Comes after `settings` have been applied."""
    uses = _uses_of(block)
    own = uses.setdefault(side, _Use())
    own.frequency, own.settings = block.get_center_freq(0), dict(settings)
    own.blocks.add(block)
    for use in uses.values():  # what belongs to the whole device has changed for both directions
        use.settings |= {name: settings[name] for name in use.settings.keys() & settings.keys()}


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value / 1e6:.9g}M" if abs(value) >= 1e5 else f"{value:g}"
    return "the default" if value is None else str(value)
