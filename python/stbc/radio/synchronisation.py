"""Chooses a USRP's clock and time sources, and checks that its boxes run as one."""

import math
import operator
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from ..devices.profiles import Profile

_LOCK_TIMEOUT = 2.0
_PPS_TIMEOUT = 1.2
_IN_STEP = 3e-7  # seconds; each radio takes the edge at a tick of its own clock


class Sources(NamedTuple):
    """None leaves a source as it is."""

    clock: str | None
    time: str | None

    @classmethod
    def choose(cls, clock: str | None, timing: str | None, boxes: int) -> "Sources":
        if "mimo" in (clock, timing):
            if boxes != 2:
                raise ValueError(
                    f"a MIMO cable joins exactly two N210s, but there are {boxes} boxes"
                )
            return cls("mimo", "mimo")
        if boxes > 1:
            return cls(clock or "external", timing or clock or "external")
        return cls(clock or None, timing or None)

    @property
    def uses_pps(self) -> bool:
        return self.time not in (None, "none", "mimo")


def synchronise(usrp: Any, profile: Profile, sources: Sources, sets_time: bool = True) -> None:
    """One box on its own needs no setting of the time."""
    from gnuradio import uhd

    by_cable = sources.clock == "mimo"
    for box in range(by_cable, usrp.get_num_mboards()):
        if sources.clock:
            usrp.set_clock_source(sources.clock, box)
        if sources.time:
            usrp.set_time_source(sources.time, box)
    require_reference(usrp, profile)  # a time set on an unlocked clock would drift
    if by_cable:
        usrp.set_time_now(uhd.time_spec(0.0), 0)
        time.sleep(0.1)  # for the time to cross the cable
    elif sources.uses_pps and (sets_time or usrp.get_num_mboards() > 1):
        usrp.set_time_unknown_pps(uhd.time_spec(0.0))


def set_times_together(usrps: Sequence[Any]) -> None:
    """Sets two devices to 0 at one PPS edge, and checks that at the next."""
    from gnuradio import uhd

    def edges() -> list[float]:
        return [usrp.get_time_last_pps().get_real_secs() for usrp in usrps]

    def await_edge() -> None:
        before = edges()
        if not _comes_true(lambda: all(map(operator.ne, before, edges())), _PPS_TIMEOUT):
            name = "first" if edges()[0] == before[0] else "second"
            raise ValueError(f"the {name} radio sees no PPS; check its cable")

    await_edge()  # which leaves a whole second to reach both
    for usrp in usrps:
        usrp.set_time_next_pps(uhd.time_spec(0.0))
    time.sleep(1.1)
    await_edge()  # an N210 records its old time at the first
    before, now, after = (usrps[i].get_time_now().get_real_secs() for i in (0, 1, 0))
    if not (
        math.isclose(*edges(), abs_tol=_IN_STEP) and before - _IN_STEP <= now <= after + _IN_STEP
    ):
        raise ValueError(
            "the two radios' times are not in step; give both the same 10 MHz and the same PPS"
        )


def _comes_true(condition: Callable[[], bool], timeout: float) -> bool:
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True


def locks(read_sensor: Callable[[], Any]) -> bool:
    return _comes_true(lambda: read_sensor().to_bool(), _LOCK_TIMEOUT)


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
            if not locks(partial(usrp.get_mboard_sensor, sensor, box)):
                advice = "power-cycle it" if clock == "internal" else "check its 10 MHz input"
                raise ValueError(
                    f"the reference of box {box} is unlocked, on clock source {clock}; {advice}"
                )


def _in_step(usrp: Any, box: int) -> bool:
    """A box that sees no edges may read 0 for the last one, just as one that was set to 0 does."""
    edges = [usrp.get_time_last_pps(b).get_real_secs() for b in (0, box)]
    before, now, after = (usrp.get_time_now(b).get_real_secs() for b in (0, box, 0))
    return edges[0] == edges[1] and before <= now <= after


def require_one_time(usrp: Any) -> None:
    for box in range(1, usrp.get_num_mboards()):
        if "mimo" in (usrp.get_time_source(0), usrp.get_time_source(box)):
            continue  # the cable carries the time itself, and there may be no PPS
        # At the edge that sets its time, an N210 records the old one. Only the next edge tells.
        if not _comes_true(partial(_in_step, usrp, box), _PPS_TIMEOUT):
            raise ValueError(
                f"box {box} is not in step with box 0; check its PPS cable, and set the time at a "
                "PPS edge"
            )
