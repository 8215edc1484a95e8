"""A USRP's master clock, and the rates that it gives.

UHD picks a B210's for one channel, and again when streaming starts. The second choice can be as low
as the sample rate. An LO offset that it cannot hold wraps round, and moves the signal.
"""

import math
from typing import Any

from .profiles import Profile


def counted(channels: int) -> str:
    return f"{channels} channel{'s' * (channels != 1)}"


def nearest_rate(profile: Profile, clock: float, rate: float) -> float:
    """The lowest from `rate` up that a half-band filter serves. A CIC alone droops by 10 dB."""
    ratio = min(math.floor(clock / rate * (1 + 1e-9)), profile.max_ratio)
    if ratio < profile.min_ratio:
        highest = clock / profile.min_ratio
        raise ValueError(f"the {profile.name} reaches {highest / 1e6:g} MS/s, not {rate / 1e6:.9g}")
    if ratio > 1:  # the CIC filter takes at most 128 of it
        ratio -= ratio % max(2, 2 ** math.ceil(math.log2(ratio / 128)))
    return rate if math.isclose(clock / ratio, rate, rel_tol=1e-9) else clock / ratio


def fitting_clock(profile: Profile, rate: float, channels: int) -> float:
    """The highest that suits. It leaves the most room for an LO offset, and the ratio is even."""
    highest = profile.shared_clock / channels
    if rate > highest:
        raise ValueError(
            f"a {profile.name} reaches {highest / 1e6:g} MS/s on {counted(channels)}, "
            f"not {rate / 1e6:.9g}"
        )
    return rate * min(2 ** math.floor(math.log2(highest / rate)), profile.max_ratio)


def settle_clock(usrp: Any, profile: Profile, channels: int) -> None:
    """Has UHD make its second choice now. Raises ValueError if that moves the signal."""
    if not profile.shared_clock or usrp.get_clock_rate(0) <= profile.shared_clock / channels:
        return
    rate, asked = usrp.get_samp_rate(), [usrp.get_center_freq(c) for c in range(channels)]
    is_source = usrp.output_signature().max_streams() > 0
    # Starting uses up a source's start time. At these rates the usual offsets fit any choice.
    if is_source and 4 * rate <= profile.shared_clock / channels:
        return
    try:
        usrp.start()  # makes the streamer; a sink sends nothing before it has samples
    except RuntimeError as error:
        raise ValueError(f"the {profile.name} cannot stream: {error}") from None
    if is_source:
        usrp.stop()
    for channel, frequency in enumerate(asked):
        if not math.isclose(tuned := usrp.get_center_freq(channel), frequency, abs_tol=1):
            raise ValueError(
                f"the {profile.name} changes its master clock when it starts, which moves channel "
                f"{channel} from {frequency / 1e6:.9g} to {tuned / 1e6:.9g} MHz; set its clock "
                f"rate to {fitting_clock(profile, rate, channels) / 1e6:.9g} MHz before tuning, "
                "or tune with no LO offset"
            )
