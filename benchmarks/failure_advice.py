"""Follows the advice for each failed packet, for docs/measured/failure-advice.csv, in some minutes.

A packet is sent again through the same channel and noise, with all that its `reason` asks for.

There are 7,040 packets: ten links at four SNRs, in 22 conditions from cables to 350 km/h. "Without
this remedy" is with a new payload and any other remedies named. A fault is the true cause if an
ample remedy saves the packet, and a new payload alone does not.
"""

import itertools
import logging
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from gnuradio import stbc
from gnuradio.stbc import channels, phy

Settings = dict[str, Any]

RATE = 1.25e6
SPACING_HZ = RATE / 64


def link(scheme: str, fec: str, length: int, snr_db: float, **others: Any) -> Settings:
    """`snr_db` is near where fading begins to lose packets."""
    return {"scheme": scheme, "fec": fec, "length": length, "snr_db": snr_db} | others


LINKS = [
    link("golden:qam4", "none", 1500, 18),
    link("golden:qam16", "1/2", 1500, 13),
    link("golden:qam64", "ldpc:3/4", 1500, 22),
    link("vblast:qam16", "ldpc:1/2", 300, 12),
    link("alamouti:qam4", "1/2", 1500, 3),
    link("alamouti:qam64", "none", 300, 23),
    link("a4:qam4", "none", 1500, 16),
    link("gcrs_4_2", "none", 500, 9),
    link("vblast_1:qam16", "3/4", 100, 18, n_rx=1),
    link("golden:qam4", "none", 1500, 24, detector="mmse+zf"),
]
SNR_STEPS_DB = (-6, -2, 3, 12)

_CABLES = {"profile": [1], "cables": True}
_ECHOES = {"profile": "tdl-c", "delay_spread_ns": 8000}

# What each condition changes, of a still `eva` channel and a transmitter's defaults.
CONDITIONS: dict[str, Settings] = {
    "cables": _CABLES,
    "cables, midambles": _CABLES | {"midamble": 16},
    "still": {},
    "3 km/h": {"profile": "tgn-d", "speed_kmh": 3},
    "3 km/h, midambles": {"speed_kmh": 3, "midamble": 32},
    "15 km/h": {"speed_kmh": 15},
    "50 km/h": {"speed_kmh": 50},
    "130 km/h": {"speed_kmh": 130},
    "50 km/h, midambles": {"speed_kmh": 50, "midamble": 16},
    "130 km/h, few midambles": {"speed_kmh": 130, "midamble": 32},
    "350 km/h, midambles": {"speed_kmh": 350, "midamble": 8},
    "paths within the prefix": _ECHOES | {"delay_spread_ns": 1200},
    "paths beyond the prefix": _ECHOES,
    "carrier off by 2.4": {"carrier_offset_hz": 2.4 * SPACING_HZ},
    "carrier off by 8": {"carrier_offset_hz": 8 * SPACING_HZ},
    "carrier off by 8, filtered": {"carrier_offset_hz": 8 * SPACING_HZ, "filtered": True},
    "short bursts": {"burst_db": 10},
    "phase noise": {"phase_noise_hz": 100},
    "a tone": {"interferers": [{"sir_db": 5}]},
    "a wide interferer": {"interferers": [{"sir_db": 10, "bandwidth_hz": 1e6}]},
    "clipping": {"rx_gain_db": 17},
    "a saturated amplifier": {"backoff_db": 3},
}

# The words by which a reason names each cause.
CAUSES = {
    "noise": "too much noise",
    "motion": "the channel changes",
    "long paths": "longer than the prefix",
    "carrier": "the carrier is",
    "clipping": "clips",
    "short bursts": "short bursts",
}


def true_cause(case: Settings) -> tuple[str, Settings]:
    """The fault that the case has, or else noise, and an ample remedy."""
    if speed := case.get("speed_kmh"):
        return "motion", {"midamble": 8, "sample_rate": RATE * (1 + (speed > 200))}
    if case.get("delay_spread_ns", 0) > 2000:
        return "long paths", {"fft_size": 256, "prefix": 64}
    if "filtered" in case:
        return "carrier", {"carrier_offset_hz": 0}
    if "burst_db" in case:
        return "short bursts", {"burst_db": None}
    if "rx_gain_db" in case:
        return "clipping", {"rx_gain_db": 0}
    return "noise", {"tx_gain_db": 12}


def send(case: Settings) -> phy.Report | None:
    """The packet's report, if its preamble was found."""
    air, seed = {"profile": "eva", "sample_rate": RATE} | case, case["seed"]
    scheme, length = stbc.scheme(air.pop("scheme")), air.pop("length")
    grid = {name: air.pop(name) for name in ("fft_size", "prefix") if name in air}
    transmitter = phy.Transmitter(
        scheme.n_tx, scheme, air.pop("fec"), midamble=air.pop("midamble", 0), **grid
    )
    burst = transmitter.burst(np.random.default_rng(air.pop("payload", seed)).bytes(length))
    n_rx, detector = air.setdefault("n_rx", 2), air.pop("detector", "auto")
    if air.pop("cables", False):  # each with its own phase, and through combiners if need be
        phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(scheme.n_tx))
        air["matrix"] = phases * (np.arange(scheme.n_tx) % n_rx == np.arange(n_rx)[:, None])
    # The receiver's gain falls by as much as the transmitter's rises.
    tx_db, rx_gain = air.pop("tx_gain_db", 0), 10 ** (air.pop("rx_gain_db", 0) / 20)
    air["snr_db"] += tx_db
    air["interferers"] = [i | {"sir_db": i["sir_db"] + tx_db} for i in air.get("interferers", ())]
    if air.pop("filtered", False):  # what would lie beyond half the rate never reaches the radio
        beyond = np.fft.fftfreq(burst.shape[1], 1 / RATE) + air["carrier_offset_hz"] > RATE / 2
        burst = np.fft.ifft(np.fft.fft(burst) * ~beyond).astype(np.complex64)
    burst_db = air.pop("burst_db", None)
    channel = channels.Channel(n_tx=scheme.n_tx, signal_power=phy.LINK_POWER, **air)
    heard = channel.process(np.pad(burst, [(0, 0), (0, 200)])) * np.float32(rx_gain)
    if burst_db is not None:  # three symbols long, within the payload
        other = np.random.default_rng(seed).normal(size=(n_rx, 240, 2)) @ [1, 1j]
        heard[:, -900:-660] += other * np.sqrt(phy.LINK_POWER / 2 * 10 ** (burst_db / 10))
    receiver = phy.Receiver(n_rx, detector, **grid)
    reports = receiver.push(heard.view(np.float32).clip(-1, 1).view(np.complex64))
    return max(reports + receiver.finish(), key=lambda r: (r.ok, r.reason), default=None)


def remedies(case: Settings, reason: str) -> dict[str, Settings]:
    """What the reason asks to change, for each cause that it names."""
    changes: dict[str, Settings] = {}
    for part in filter(None, reason.split(". Also, ")):
        (cause,) = (name for name, words in CAUSES.items() if words in part)
        change = changes[cause] = {}
        if found := re.search(r"--fec (\S+)", part):
            change["fec"] = found[1]
        if found := re.search(r"raise the SNR by (\d+) dB", part):
            change["tx_gain_db"] = int(found[1])
        if found := re.search(r"--midamble (\d+)", part):
            change["midamble"] = int(found[1])
        if found := re.search(r"(\d) times the sample rate", part):
            change["sample_rate"] = int(found[1]) * RATE
        if found := re.search(r"lower its gain by (\d+) dB", part):
            change["rx_gain_db"] = case.get("rx_gain_db", 0) - int(found[1])
        if "--fft-size and --prefix fourfold" in part:
            change |= {"fft_size": 256, "prefix": 64}
        if "retune" in part:
            change["carrier_offset_hz"] = 0
        if "quieter frequency" in part:
            change["burst_db"] = None
        if not change:
            raise ValueError(f"no remedy is known in {part!r}")
    return changes


def arrives(case: Settings, *changes: Settings) -> bool:
    for change in changes:
        case = case | change
    return (report := send(case)) is not None and report.ok


def follow_advice(
    conditions: Iterable[str], packets: int, links: Iterable[Settings] = LINKS
) -> dict[str, Counter[str]]:
    """Counts for each cause, of the packets that are reported as lost.

    It is `named` for some, of which the advice has `saved` some. Some are `saved without` its
    remedy, by any others and a new payload. It is `absent` for some. A fault is the `true` cause if
    its remedy saves a packet and a new payload does not; for some of those it is `found`.
    """
    counts: dict[str, Counter[str]] = {cause: Counter() for cause in CAUSES}
    cells = itertools.product(conditions, links, SNR_STEPS_DB, range(packets))
    for seed, (name, sent, step, _) in enumerate(cells):
        case = CONDITIONS[name] | sent | {"snr_db": sent["snr_db"] + step, "seed": seed}
        if (report := send(case)) is None or report.ok:
            continue
        advice, (fault, cure) = remedies(case, report.reason), true_cause(case)
        again = case | {"payload": 2**32}
        is_saved = bool(advice) and arrives(case, *advice.values())
        for cause in advice:
            others = (change for other, change in advice.items() if other != cause)
            counts[cause].update(
                {
                    "named": 1,
                    "saved": is_saved,
                    "saved without": arrives(again, *others),
                    "absent": cause not in (fault, "noise"),
                }
            )
        if arrives(case, cure) and not arrives(again):
            counts[fault].update({"true": 1, "found": fault in advice})
    return counts


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print("| Cause | Named | Wrongly | Saved by the advice | Saved without | True cause | Named |")
    print("|---" * 7 + "|")
    for cause, count in follow_advice(CONDITIONS, 8).items():
        named, true = count["named"], count["true"]
        print(
            f"| {cause} | {named} | {count['absent']} | {count['saved'] / named:.0%} "
            f"| {count['saved without'] / named:.0%} | {true} | {count['found'] / true:.0%} |"
        )
