"""Power delay profiles: the standard ones by name, and a user's own as numbers or as a table."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .. import _kernels
from .._util.checks import number_array, suggestion
from .._util.inputs import note_input, say_understood
from ..io.tables import read_table
from .units import quantity

PROFILES = tuple(_kernels.profile_names())
MAX_PATHS = 1024

# A table's columns say their unit, because nothing else tells 0 dB from a power of 0.
_DELAY_COLUMNS = {"delay_ns": 1, "delay_us": 1e3, "delay_s": 1e9}
_POWER_COLUMNS = ("power_db", "power_linear")

Profile = Sequence[float] | str | os.PathLike[str]


def delay_profile(
    profile: Profile, delays_ns: Sequence[float] | None, delay_spread_ns: float | None
) -> _kernels.DelayProfile:
    """From the three settings of a channel that have these names."""
    is_named = isinstance(profile, str) and profile.lower() in PROFILES
    if delay_spread_ns is not None:
        delay_spread_ns = quantity("delay_spread_ns", delay_spread_ns, 0, 1e9)
        if not (is_named and str(profile).lower().startswith("tdl")):
            raise ValueError("delay_spread_ns applies only to the profiles tdl-a to tdl-e")
    if not isinstance(profile, str | os.PathLike):
        return _checked(profile, delays_ns)
    if delays_ns is not None:
        raise ValueError(f"profile {profile} has its own delays; leave out delays_ns")
    if is_named:
        return _kernels.named_profile(str(profile).lower(), delay_spread_ns)
    if not os.path.isfile(profile):
        raise ValueError(
            f"profile {str(profile)!r} is neither a file nor one of {', '.join(PROFILES)}."
            + suggestion(str(profile), PROFILES)
        )
    return _read(Path(profile))


def _read(path: Path) -> _kernels.DelayProfile:
    note_input(path)
    rows = read_table(path, [tuple(_DELAY_COLUMNS), _POWER_COLUMNS])
    if not rows:
        raise ValueError(f"{path} has no rows")
    columns = [name for name in (*_DELAY_COLUMNS, *_POWER_COLUMNS) if name in rows[0].cells]
    if len(columns) > 2:
        raise ValueError(f"{path} has the columns {', '.join(columns)}; keep one of each kind")
    delay, power = columns
    delays = [row.large_number(delay) * _DELAY_COLUMNS[delay] for row in rows]
    powers = np.array([row.number(power) for row in rows])
    if power == "power_db":
        powers = 10 ** ((powers - powers.max()) / 10)
    say_understood(f"{path}: {len(rows)} paths, from the columns {delay} and {power}")
    try:
        return _checked(powers.tolist(), delays)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _checked(profile: Sequence[float], delays_ns: Sequence[float] | None) -> _kernels.DelayProfile:
    powers = number_array("profile", profile, "iuf")
    if (
        powers.ndim != 1
        or len(powers) > MAX_PATHS
        or not 0 < powers.sum() < np.inf
        or min(powers) < 0
    ):
        raise ValueError(
            f"profile must be 1 to {MAX_PATHS} linear powers, not all 0, got {profile!s:.200}"
        )
    if delays_ns is None:
        return _kernels.DelayProfile([], powers.tolist())
    delays = number_array("delays_ns", delays_ns, "iuf")
    if delays.shape != powers.shape or not np.all((delays >= 0) & (delays < np.inf)):
        raise ValueError(
            f"delays_ns must be {len(powers)} delays from 0 up, one for each power of the "
            f"profile, got {delays_ns!s:.200}"
        )
    return _kernels.DelayProfile(delays.tolist(), powers.tolist())
