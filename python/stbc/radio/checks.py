"""Reads a USRP's state back. UHD itself only warns about these faults, or says nothing."""

import logging
import math
from functools import partial
from typing import Any

from ..blocks.base import items_for
from ..devices import sharing
from ..devices.master_clock import counted, settle_clock
from ..devices.profiles import FOUR_ANTENNAS, Profile, profile_of
from .synchronisation import Sources, locks, require_one_time, require_reference, synchronise

# Several channels start 0.1 s ahead. A source that times out on that is put to sleep for 0.25 s.
_RECV_TIMEOUT = 1.0
# A source hands on this much at a time. Less would cost more in calls than the samples do.
_CHUNK_SECONDS, _LEAST_CHUNK = 0.002, 2048

_SCHEMES = {
    1: "send the scheme vblast_1, or Wi-Fi of MCS 0 to 7 without STBC",
    2: "send a scheme for two, such as golden or alamouti",
}
_SAMPLE_BYTES = 4
_RATE_TOLERANCE = 1e-6
_TUNING_TOLERANCE_HZ = 100

_log = logging.getLogger(__name__)


def check_usrp(
    usrp: Any,
    frequency: float,
    rate: float,
    *,
    clock_source: str | None = None,
    time_source: str | None = None,
) -> str:
    """Raises ValueError unless a `usrp_sink` or `usrp_source` is fit for a MIMO link.

    It must have all its channels, be tuned and locked, and have its boxes in step. A source is
    set to hand on 2 ms at a time, with a timeout of 1 s, into buffers of at least 0.1 s. Returns a
    line that says what was read back.

    Args:
        usrp: the block.
        frequency, rate: what it was asked for, in Hz.
        clock_source, time_source: if either is given, all boxes are first switched and their time
            is set, as `open_usrp` does it. `auto` is its default.
    """
    if not frequency:
        raise ValueError("give a frequency; nothing is sent or received without one")
    if hasattr(usrp, "sinks"):
        raise ValueError("open_usrp has checked these two radios; check_usrp takes one")
    profile = profile_of(usrp)
    channels = range(_channels(usrp))
    try:
        require_channels(usrp, profile, len(channels))
        if clock_source or time_source:
            _switch_sources(usrp, profile, clock_source, time_source)
        require_reference(usrp, profile)
        require_one_time(usrp)
        settle_clock(usrp, profile, len(channels))
        for channel in channels:
            _check_tuning(usrp, channel, frequency)
        _check_rate(usrp, profile, rate)
        _check_bus(usrp, profile)
    except ValueError as error:
        raise ValueError(f"{error} ({_sources(usrp)})") from None
    if hasattr(usrp, "set_recv_timeout"):
        usrp.set_recv_timeout(_RECV_TIMEOUT, False)
        usrp.set_max_noutput_items(max(_LEAST_CHUNK, round(_CHUNK_SECONDS * rate)))
        for port in channels:
            usrp.set_min_output_buffer(port, max(usrp.min_output_buffer(port), items_for(rate)))
    return (
        f"{usrp.get_num_mboards()} x {profile.name}, {counted(len(channels))} at "
        f"{usrp.get_center_freq(0) / 1e6:.9g} MHz and {usrp.get_samp_rate() / 1e6:.9g} MS/s, "
        f"gain {usrp.get_gain(0):g} dB, antenna {usrp.get_antenna(0)}; {_sources(usrp)}"
    )


def _switch_sources(usrp: Any, profile: Profile, clock: str | None, timing: str | None) -> None:
    clock, timing = (None if source == "auto" else source for source in (clock, timing))
    sources = Sources.choose(clock, timing, usrp.get_num_mboards())
    present = usrp.get_clock_source(0), usrp.get_time_source(0)
    for name, wanted, now in zip(Sources._fields, sources, present, strict=True):
        if wanted not in (None, now) and not profile.keeps_tuning:
            raise ValueError(
                f"this {profile.name} would lose its tuning; add {name}_source={wanted} to its "
                "address"
            )
    try:
        synchronise(usrp, profile, sources)
    except RuntimeError as error:  # UHD's
        raise ValueError(str(error)) from None


def require_channels(usrp: Any, profile: Profile, wanted: int) -> None:
    boxes = range(usrp.get_num_mboards())
    present = sum(len(usrp.get_subdev_spec(box).split()) for box in boxes)
    if present < wanted:
        sends = usrp.input_signature().max_streams() > 0
        ways = [_SCHEMES.get(present, _SCHEMES[2]) if sends else f"receive on {present}"]
        if profile.joinable:
            ways.append("or join boxes with addr0=...,addr1=...")
        elif sends:
            ways.append("or give the addresses of two, as --usrp A --usrp B")
        raise ValueError(
            f"{wanted} antennas are needed, but this {profile.name} has {counted(present)}; "
            + "; ".join(ways)
            + f". Four antennas take {FOUR_ANTENNAS}" * (wanted > 2)
        )


def _channels(usrp: Any) -> int:
    return max(usrp.input_signature().max_streams(), usrp.output_signature().max_streams())


def _check_bus(usrp: Any, profile: Profile) -> None:
    """UHD checks each direction alone, and only warns."""
    for other in sharing.opposites(usrp) if profile.bus else ():
        load = sum(_SAMPLE_BYTES * _channels(b) * b.get_samp_rate() for b in (usrp, other))
        if load >= profile.bus:
            raise ValueError(
                f"sending and receiving need {load / 1e6:.0f} MB/s, and the {profile.name}'s bus "
                f"has {profile.bus / 1e6:g}; stay below "
                f"{profile.bus / load * usrp.get_samp_rate() / 1e6:.4g} MS/s, or use two radios"
            )


def _sources(usrp: Any) -> str:
    boxes = range(usrp.get_num_mboards())
    clocks = "/".join(usrp.get_clock_source(box) for box in boxes)
    return f"clock source {clocks}, time source {'/'.join(map(usrp.get_time_source, boxes))}"


def _check_tuning(usrp: Any, channel: int, frequency: float) -> None:
    if frequency < usrp.get_samp_rate() / 2:  # UHD may shift all the way down, and say nothing
        raise ValueError(f"the frequency is in Hz, so {frequency:g} cannot be meant")
    if abs((tuned := usrp.get_center_freq(channel)) - frequency) > _TUNING_TOLERANCE_HZ:
        reach = usrp.get_freq_range(channel)
        raise ValueError(
            f"channel {channel} is at {tuned / 1e6:.9g} MHz, not {frequency / 1e6:.9g}; it reaches "
            f"about {reach.start() / 1e6:.0f} to {reach.stop() / 1e6:.0f} MHz"
        )
    names = usrp.get_sensor_names(channel)
    # An N310 has two oscillators, and leaves the one for low bands off above them.
    for sensor in {"lo_locked", "ad9371_lo_locked"} & set(names):
        if not locks(partial(usrp.get_sensor, sensor, channel)):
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
