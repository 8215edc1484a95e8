"""Reads a USRP's state back. UHD itself only warns about these faults, or says nothing."""

import logging
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from .profiles import FOUR_ANTENNAS, Profile, profile_for

_LOCK_TIMEOUT = 2.0
_RATE_TOLERANCE = 1e-6
_TUNING_TOLERANCE_HZ = 100

_log = logging.getLogger(__name__)


def check_usrp(usrp: Any, frequency: float, rate: float) -> str:
    """Raises ValueError unless a `usrp_sink` or `usrp_source` is fit for a MIMO link.

    It must have all its channels, at this frequency and rate in Hz, be locked, and have its boxes
    in step. Returns a line that says what was read back.
    """
    if not frequency:
        raise ValueError("give a frequency; nothing is sent or received without one")
    profile = profile_of(usrp)
    signature = max(usrp.input_signature().max_streams(), usrp.output_signature().max_streams())
    channels = range(signature)
    try:
        require_channels(usrp, profile, len(channels))
        _check_boxes(usrp, profile)
        for channel in channels:
            _check_tuning(usrp, channel, frequency)
        _check_rate(usrp, profile, rate)
    except ValueError as error:
        raise ValueError(f"{error} ({_sources(usrp)})") from None
    return (
        f"{usrp.get_num_mboards()} x {profile.name}, {len(channels)} channels at "
        f"{usrp.get_center_freq(0) / 1e6:.9g} MHz and {usrp.get_samp_rate() / 1e6:.9g} MS/s, "
        f"gain {usrp.get_gain(0):g} dB, antenna {usrp.get_antenna(0)}; {_sources(usrp)}"
    )


def profile_of(usrp: Any) -> Profile:
    return profile_for(usrp.get_usrp_info(0)["mboard_id"])


def require_channels(usrp: Any, profile: Profile, wanted: int) -> None:
    boxes = range(usrp.get_num_mboards())
    present = sum(len(usrp.get_subdev_spec(box).split()) for box in boxes)
    if present < wanted:
        joining = (
            "join boxes with addr0=...,addr1=..."
            if profile.joinable
            else f"{profile.name}s cannot be joined"
        )
        raise ValueError(
            f"{wanted} antennas are needed, but this {profile.name} has {present} channels; "
            f"{joining}. Four antennas take {FOUR_ANTENNAS}"
        )


def _sources(usrp: Any) -> str:
    boxes = range(usrp.get_num_mboards())
    clocks = "/".join(usrp.get_clock_source(box) for box in boxes)
    return f"clock source {clocks}, time source {'/'.join(map(usrp.get_time_source, boxes))}"


def _locks(read: Callable[[], Any]) -> bool:
    deadline = time.monotonic() + _LOCK_TIMEOUT
    while not read().to_bool():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True


def require_reference(usrp: Any, profile: Profile) -> None:
    clocks = [usrp.get_clock_source(box) for box in range(usrp.get_num_mboards())]
    if len(clocks) > 1 and "internal" in clocks and sorted(clocks) != ["internal", "mimo"]:
        raise ValueError(
            "several boxes need one reference: feed them all 10 MHz and PPS, and choose the clock "
            "and time source external"
        )
    for box, clock in enumerate(clocks):
        sensor = "mimo_locked" if clock == "mimo" else "ref_locked"
        telling = clock != "internal" or profile.locks_internally
        if telling and sensor in usrp.get_mboard_sensor_names(box):  # noqa: SIM102
            if not _locks(partial(usrp.get_mboard_sensor, sensor, box)):
                advice = "power-cycle it" if clock == "internal" else "check its 10 MHz input"
                raise ValueError(
                    f"the reference of box {box} is unlocked, on clock source {clock}; {advice}"
                )


def _in_step(usrp: Any, box: int) -> bool:
    """A box that sees no edges may read 0 for the last one, just as one that was set to 0 does."""
    edges = [usrp.get_time_last_pps(b).get_real_secs() for b in (0, box)]
    before, now, after = (usrp.get_time_now(b).get_real_secs() for b in (0, box, 0))
    return edges[0] == edges[1] and before <= now <= after


def _check_boxes(usrp: Any, profile: Profile) -> None:
    require_reference(usrp, profile)
    for box in range(1, usrp.get_num_mboards()):
        if "mimo" in (usrp.get_time_source(0), usrp.get_time_source(box)):
            continue  # the cable carries the time itself, and there may be no PPS
        # An edge may fall between two readings, but not twice running.
        if not any(_in_step(usrp, box) for _ in range(2)):
            raise ValueError(
                f"box {box} is not in step with box 0; check its PPS cable, and set the time at a "
                "PPS edge"
            )


def _check_tuning(usrp: Any, channel: int, frequency: float) -> None:
    if abs((tuned := usrp.get_center_freq(channel)) - frequency) > _TUNING_TOLERANCE_HZ:
        reach = usrp.get_freq_range(channel)
        raise ValueError(
            f"channel {channel} is at {tuned / 1e6:.9g} MHz, not {frequency / 1e6:.9g}; it reaches "
            f"about {reach.start() / 1e6:.0f} to {reach.stop() / 1e6:.0f} MHz"
        )
    names = usrp.get_sensor_names(channel)
    # An N310 has two oscillators, and leaves the one for low bands off above them.
    for sensor in {"lo_locked", "ad9371_lo_locked"} & set(names):
        if not _locks(partial(usrp.get_sensor, sensor, channel)):
            raise ValueError(
                f"the oscillator of channel {channel} is unlocked; check the reference, or try "
                "another frequency"
            )


def _check_rate(usrp: Any, profile: Profile, rate: float) -> None:
    actual, clock = usrp.get_samp_rate(), usrp.get_clock_rate(0)
    if not math.isclose(actual, rate, rel_tol=_RATE_TOLERANCE):
        fitting = [c for c in profile.master_clocks if c != clock and c / rate % 2 == 0]
        raise ValueError(
            f"the {profile.name} cannot sample at {rate / 1e6:.9g} MS/s, and chose "
            f"{actual / 1e6:.9g}; give both ends a rate that divides {clock / 1e6:g} MHz"
            + (
                f", or add master_clock_rate={fitting[0] / 1e6:g}e6 to the address"
                if fitting
                else ""
            )
        )
    if (ratio := round(clock / actual)) % 2 and ratio > 1:
        _log.warning(
            "%g MS/s is the master clock over %d. With an odd ratio the outer subcarriers lose up "
            "to 10 dB; prefer an even one",
            rate / 1e6,
            ratio,
        )
