"""What each kind of radio can do, from the files beside this one."""

from configparser import ConfigParser
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_args, get_origin, get_type_hints

FOUR_ANTENNAS = "one N310 or X410, two X310s or B210s, or four N210s"

_Kind = TypeVar("_Kind")


class Profile(NamedTuple):
    """usrp.ini explains the fields. The defaults leave the choices to UHD."""

    name: str
    products: tuple[str, ...] = ()
    subdevices: tuple[str, ...] = ()
    tx_antennas: tuple[str, ...] = ()
    rx_antennas: tuple[str, ...] = ()
    master_clocks: tuple[float, ...] = ()
    shared_clock: float = 0
    min_ratio: int = 1
    max_ratio: int = 512
    tx_gain: float = 0
    rx_gain: float | None = None
    ideal_rx_gain: float | None = None
    joinable: bool = False
    locks_internally: bool = False
    keeps_tuning: bool = False
    pairs_channels: bool = False
    bus: float = 0


def read_profiles(file: str, kind: type[_Kind]) -> dict[str, _Kind]:
    """By section. Each field of `kind` takes the key of its name, read as its type says."""
    parser = ConfigParser(interpolation=None)
    parser.read_string(Path(__file__).with_name(file).read_text(encoding="utf-8"))
    types = get_type_hints(kind)

    def keys(section: str) -> dict[str, str]:
        own = dict(parser[section])
        return keys(own["like"]) | own if "like" in own else own

    return {
        section: kind(
            **{k: _read(v, types[k]) for k, v in keys(section).items() if v and k in types}
        )
        for section in parser.sections()
    }


def _read(text: str, kind: Any) -> Any:
    item = (*get_args(kind), kind)[0]
    if get_origin(kind) is tuple:
        return tuple(map(item, text.split()))
    return text == "true" if item is bool else item(text)


PROFILES = read_profiles("usrp.ini", Profile)


def profile_of(usrp: Any) -> Profile:
    """Of a sink or source."""
    product = usrp.get_usrp_info(0)["mboard_id"]
    matches = (p for p in PROFILES.values() if product.lower() in map(str.lower, p.products))
    return next(matches, Profile(product, joinable=True))
