"""How a file is sent where the user does not say. docs/sending.md has the measurements."""

import math
from collections.abc import Mapping
from typing import Any

from ..phy.header import MIDAMBLES
from ..schemes import Scheme
from .setup import Setup

FILE_FEC = "ldpc:1/2"
RADIO_TAPER = 4

_FEC_OF_FORMAT_1 = "1/2"
_CARRIER = 2.45e9  # where none is given
_SPEED = 30 / 3.6 / 299_792_458  # over that of light

# The most periods of the Doppler shift from one midamble to the next that interpolation follows.
_DOPPLER_PERIODS = 0.25


def file_form(
    scheme: Scheme, fec: Any, form: Mapping[str, Any], setup: Setup, on_radio: bool
) -> tuple[Any, dict[str, Any]]:
    """Fills in the outer code, `midamble` and `taper`, where they are None."""
    is_format_1 = form.get("air_format") == 1
    usual = {
        "midamble": 0 if is_format_1 else _midamble(scheme, setup),
        "taper": radio_taper(setup.grid["prefix"]) if on_radio else 0,
    }
    if fec is None:
        fec = _FEC_OF_FORMAT_1 if is_format_1 else FILE_FEC
    return fec, {**form, **{name: usual[name] for name in usual if form.get(name) is None}}


def radio_taper(prefix: int) -> int:
    """It takes its samples from the prefix, most of which must stay for the echoes."""
    return min(RADIO_TAPER, prefix // 4)


def _midamble(scheme: Scheme, setup: Setup) -> int:
    """The sparsest that bear the speed, or else the densest."""
    doppler = _SPEED * (setup.radio["frequency"] or _CARRIER)
    symbol, slots = setup.grid["fft_size"] + setup.grid["prefix"], scheme.code.n_slots
    # The symbols from one to the next; a codeword is never split.
    periods = {m: math.ceil(m / slots) * slots + scheme.n_tx for m in MIDAMBLES if m}
    most = _DOPPLER_PERIODS * setup.rate
    return max((m for m in periods if periods[m] * symbol * doppler <= most), default=min(periods))
