"""The `,key=value` options that scheme, detector and channel strings share."""

import math
import re
from collections.abc import Collection, Mapping

from .checks import real_number, whole_number

_PREFIXES = {"u": 1e-6, "µ": 1e-6, "m": 1e-3, "": 1, "k": 1e3, "M": 1e6, "G": 1e9}
_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
# A slash marks a path, except between numbers, and in the options that name a dataset or a file.
_VALUE = rf"(?(slashed)[^,]*?|(?:[^,/\\]*?|{_NUMBER}(?:/{_NUMBER})+))"
_OPTION = re.compile(rf",\s*((?P<slashed>key|points|labels)|\w+)\s*=\s*({_VALUE})\s*$")


def split_options(text: str) -> tuple[str, dict[str, str]]:
    """Options are taken from the right, so a path may hold commas."""
    options: dict[str, str] = {}
    rest = text
    while match := _OPTION.search(rest):
        if match[1] in options:
            raise ValueError(f"option {match[1]!r} is given twice in {text!r}")
        options[match[1]] = match[3]
        rest = rest[: match.start()]
    return rest.strip(), options


def join_options(head: str, options: Mapping[str, object]) -> str:
    return head + "".join(f",{key}={_short(options[key])}" for key in sorted(options))


def refuse_unknown(options: Collection[str], known: Collection[str], owner: str) -> None:
    for key in options:
        if key not in known:
            fits = f"its options are {', '.join(known)}" if known else "it takes none"
            raise ValueError(f"{owner} has no option {key!r}; {fits}")


def real_option(key: str, text: str, low: float, high: float) -> float:
    try:
        value = float(text)
    except ValueError:
        raise ValueError(f"option {key} must be a number, got {text!r}") from None
    return real_number(f"option {key}", value, low, high)


def quantity(text: str, prefixes: str = "kMG", unit: str = "Hz|S/s") -> float | None:
    """Of text like 2.45e9, 915M or 915 MHz."""
    number = r"-?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
    match = re.fullmatch(rf"({number}) ?([{prefixes}]?)(?:{unit})?", text.strip())
    return float(match[1]) * _PREFIXES[match[2]] if match else None


def hertz_option(options: Mapping[str, str], key: str) -> float | None:
    if key in options and (value := quantity(options[key])) is None:
        raise ValueError(f"option {key} must be like 2.048M or 915e6, got {options[key]!r}")
    return real_number(f"option {key}", value, 1, 1e12) if key in options else None


def whole_option(key: str, text: str, low: int, high: int) -> int:
    value = real_option(key, text, low, high)
    if value != math.floor(value):
        raise ValueError(f"option {key} must be a whole number, got {text!r}")
    return whole_number(f"option {key}", int(value), low, high)


def _short(value: object) -> str:
    if isinstance(value, tuple):
        return "/".join(map(_short, value))
    if isinstance(value, complex):
        return repr(value).strip("()")
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
