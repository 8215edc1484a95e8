"""What a row says of its curve, in plain words, and labels that show only what differs."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from .._util.options import split_options
from ..codes.code import USER_PREFIX
from ..io.tables import Row
from ..schemes.detector_spec import is_built_in
from ..schemes.parse import is_built_in_scheme
from .rows import IMPORTANCE

# Phrases by topic. An option's topic has its owner's in front, as in `channel k`.
Facts = Mapping[str, str]

# Each setting's name and unit.
_TERMS = {
    "k": ("Rice factor K", ""),
    "m": ("Nakagami m", ""),
    "tx": ("transmit correlation", ""),
    "rx": ("receive correlation", ""),
    "tx_gains": ("transmit gains", "dB"),
    "rx_gains": ("receive gains", "dB"),
    "csi_error": ("channel error variance", ""),
    "coherence": ("coherence", "slots"),
    "decay": ("decay per tap", ""),
    "spread": ("delay spread", "ns"),
    "speed": ("speed", "km/h"),
    "carrier": ("carrier", "Hz"),
    "doppler": ("Doppler shift", "Hz"),
    "sir": ("SIR", "dB"),
    "interferer_freq": ("interferer at", "Hz"),
    "interferer_width": ("interferer's width", "Hz"),
    "cfo": ("carrier offset", "Hz"),
    "ppm": ("clock offset", "ppm"),
    "linewidth": ("linewidth", "Hz"),
    "tx_image": ("transmit image", "dB"),
    "rx_image": ("receive image", "dB"),
    "leakage": ("leakage", "dB"),
    "backoff": ("back-off", "dB"),
    "spacing": ("tone spacing", "Hz"),
    "n_rx": ("receive antennas", ""),
    "packet_bytes": ("packet size", "bytes"),
    "fft_size": ("FFT size", ""),
    "prefix": ("prefix", "samples"),
    "sample_rate": ("sample rate", "S/s"),
    "air_format": ("air format", ""),
    "known_channel": ("known channel", ""),
    "taper": ("taper", "samples"),
}

# Those that read better with the number in front.
_COUNTED = {"n_rx": "receive antenna", "iterations": "iteration", "fades": "fade", "taps": "tap"}
_NUMBERS = ("n_rx", "packet_bytes", "iterations", "fades", "fft_size", "prefix", "sample_rate")
_NUMBERS_OF_BURST = ("air_format", "midamble", "taper")

_CHANNELS = {
    "rayleigh": "Rayleigh",
    "rice": "Rice",
    "nakagami": "Nakagami",
    "correlated": "correlated Rayleigh",
    "fast": "fast Rayleigh",
    "air": "over the air",
}


def axis_label(key: str) -> str:
    words, unit = _TERMS.get(key, (key, ""))
    return words + f" ({unit})" * bool(unit)


def facts_of(row: Row) -> dict[str, str]:
    """A topic that does not apply is left out."""
    cells = row.cells
    facts = _scheme_facts(scheme_name(cells["scheme"])) | {"detector": detector_name(row)}
    if "fec" in cells:
        facts["fec"] = _outer_code(cells["fec"])
    if cells.get("channel"):
        name, options = split_options(cells["channel"])
        facts["channel"] = ", ".join(map(_channel, name.split("+")))
        facts |= {f"channel {key}": _phrase(key, value) for key, value in options.items()}
    if "fft_size" in cells:
        facts["waveform"] = "OFDM link" if cells["fft_size"] or cells.get("level_db") else "no OFDM"
    for name in (name for name in _NUMBERS + _NUMBERS_OF_BURST if cells.get(name)):
        number = row.large_number(name) if name == "sample_rate" else row.count(name)
        facts[name] = _phrase(name, f"{number:.10g}")
    if cells.get("known_channel"):
        facts["known_channel"] = f"{'known' if row.count('known_channel') else 'estimated'} channel"
    if method := cells.get("method", "").lower():
        facts["method"] = "importance sampling" if method == IMPORTANCE else "plain sampling"
    return facts


def telling_apart(all_facts: Sequence[Facts]) -> list[str]:
    """For each curve, its phrases on the topics in which the curves differ."""
    topics = dict.fromkeys(topic for facts in all_facts for topic in facts)
    shown = {t for t in topics if len({facts[t] for facts in all_facts if t in facts}) > 1}
    # A curve without an option is known by the bare name of what the others have it on.
    for option in (t for t in topics if " " in t and not all(t in facts for facts in all_facts)):
        shown |= {option, option.split()[0]}

    def phrases() -> list[str]:
        return [", ".join(facts[t] for t in facts if t in shown) for facts in all_facts]

    # What applies to only some curves, such as a packet's size, is said if nothing else would do.
    if len(set(phrases())) < len({tuple(facts.items()) for facts in all_facts}):
        shown |= {t for t in ("packet_bytes", "fades") if not all(t in f for f in all_facts)}
    return phrases()


def _phrase(key: str, value: str) -> str:
    if key in _COUNTED:
        return f"{value} {_COUNTED[key]}" + "s" * (value != "1")
    if key in ("k", "m"):
        return f"{'K' if key == 'k' else key} = {value}"
    words, unit = _TERMS.get(key, (key, ""))
    return f"{words} {value} {unit}".strip()


def _scheme_facts(scheme: str) -> dict[str, str]:
    head, options = split_options(scheme) if scheme.count("=") == 1 else (scheme, {})
    code, _, alphabet = head.rpartition(":")
    if not re.fullmatch(r"(bpsk|(qam|psk|pam|hex)\d+)(/\w+)*", alphabet) or not code:
        return {"code": scheme}
    alphabet = re.sub(r"([a-z]+)(\d+)", r"\2-\1", alphabet).upper()
    facts = {"code": code, "alphabet": alphabet}
    return facts | {f"code {key}": f"{key} {value}" for key, value in options.items()}


def _outer_code(fec: str) -> str:
    if fec.lower() in ("", "none"):
        return "uncoded"
    if match := re.fullmatch(r"(?i)(ldpc:)?(\d/\d.*)", fec):
        return f"{'LDPC' if match[1] else 'convolutional'} {match[2]}"
    return fec


def _channel(name: str) -> str:
    if re.fullmatch(r"awgn|e[pv]a|etu|(tdl|tgn)-\w", name.lower()):
        return name.upper()
    if re.fullmatch(r"(measured|measured_wideband|profile)_[0-9a-f]{8}", name):
        return name.replace("_", " ")
    return _CHANNELS.get(name.lower(), name)


def _plain(name: str) -> str:
    """Our names are in lower case, and a spreadsheet's autocorrection must not split a curve."""
    return name.lower().rstrip(".")


@lru_cache(maxsize=256)
def scheme_name(name: str) -> str:
    """A name of the user's choosing stays as it was written."""
    plain = _plain(unicodedata.normalize("NFKC", name))
    is_ours = is_built_in_scheme(plain) or plain.startswith(USER_PREFIX)
    return plain if is_ours else unicodedata.normalize("NFC", name)


def detector_name(row: Row) -> str:
    """A user's detector keeps its capitals."""
    name = unicodedata.normalize("NFKC", row.cells["detector"])
    return _plain(name) if is_built_in(_plain(name)) else name
