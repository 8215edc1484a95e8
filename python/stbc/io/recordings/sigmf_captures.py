"""Follows the SigMF fields that place samples in their file and in time."""

import logging
import math
import re
from datetime import datetime
from typing import Any

from .tracks import Track

_TIME = re.compile(r"(.{19})(?:\.(\d+))?(?:[zZ]|([+-]\d\d:\d\d))?", re.ASCII)
_EXAMPLE = "2026-01-31T12:00:00.5Z"

_log = logging.getLogger(__name__)


def place_samples(
    track: Track, captures: list[dict], offset: int, rate: float | None
) -> int | None:
    """Puts the track's samples in the file and in time; returns the first one's time, in ns."""
    starts = [count_in(capture, "core:sample_start", 0) for capture in captures]
    if starts != sorted(starts):
        raise ValueError("the captures are not in the order of their core:sample_start")
    counted = offset if starts and starts[0] >= offset else 0  # writers differ on counting it
    ahead = track.origin = offset  # of the original stream's count over this file's
    stamped = None  # the latest time that was stated, its precision, and the count at it
    began = None
    for index, (capture, start) in enumerate(zip(captures, starts, strict=True)):
        position, before = start - counted, ahead
        if header := count_in(capture, "core:header_bytes", 0):
            track.headers[position] = track.headers.get(position, 0) + header
        if frequency := number_in(capture, "core:frequency"):
            track.tunings[position if index else 0] = frequency
        ahead = count_in(capture, "core:global_index", position + ahead) - position
        if rate and (stamp := _time(capture)):
            if stamped and capture.get("core:global_index") is None:
                jump = (stamp[0] - stamped[0]) * 1e-9 * rate - (position + ahead - stamped[2])
                if abs(jump) > max(stamp[1], stamped[1]) * 1e-9 * rate:
                    ahead += round(jump)
            stamped = (*stamp, position + ahead)
        if index == 0 or position == 0:
            track.origin = ahead
        elif ahead != before:
            track.gaps[position] = track.gaps.get(position, 0) + ahead - before
        if began is None and stamped and rate:
            began = stamped[0] - round((stamped[2] - track.origin) / rate * 1e9)
    return began


def _time(capture: dict[str, Any]) -> tuple[int, int] | None:
    """In ns, and the step of its last digit."""
    if not (text := capture.get("core:datetime")):
        return None
    try:
        if not (match := _TIME.fullmatch(str(text).strip())):
            raise ValueError
        whole = int(datetime.fromisoformat(match[1] + (match[3] or "+00:00")).timestamp())
    except ValueError:
        _log.warning("ignored the core:datetime %.40r, which is not like %s", text, _EXAMPLE)
        return None
    digits = (match[2] or "")[:9]
    return whole * 10**9 + int(digits.ljust(9, "0")), 10 ** (9 - len(digits))


def number_in(entry: dict[str, Any], key: str) -> float | None:
    if entry.get(key) is None:
        return None
    try:
        if math.isfinite(value := float(entry[key])):
            return value
        if math.isnan(value) and key == "core:frequency":  # GNU Radio's way to leave it out
            return None
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{key} must be a number, got {entry[key]!r:.40}")


def count_in(entry: dict[str, Any], key: str, default: int) -> int:
    if (value := number_in(entry, key)) is None:
        return default
    if not (0 <= value < 2**63 and value.is_integer()):
        raise ValueError(f"{key} must be a whole number from 0 up, got {entry[key]!r:.40}")
    return entry[key] if type(entry[key]) is int else int(value)
