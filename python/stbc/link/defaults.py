"""How a file is sent where the user does not say. docs/sending.md has the measurements."""

from collections.abc import Mapping
from typing import Any

from ..phy.header import MIDAMBLES
from ..schemes import Scheme
from .setup import Setup

RADIO_TAPER = 4

_FEC, _FEC_OF_FORMAT_1 = "ldpc:1/2", "1/2"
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
        "taper": min(RADIO_TAPER, setup.grid["prefix"] // 4) if on_radio else 0,
    }
    if fec is None:
        fec = _FEC_OF_FORMAT_1 if is_format_1 else _FEC
    return fec, {**form, **{name: usual[name] for name in usual if form.get(name) is None}}


def _midamble(scheme: Scheme, setup: Setup) -> int:
    """The sparsest that bear the speed, or else the densest."""
    doppler = _SPEED * (setup.radio["frequency"] or _CARRIER)
    symbol = setup.grid["fft_size"] + setup.grid["prefix"]
    spacings = [spacing for spacing in MIDAMBLES if spacing]
    most = _DOPPLER_PERIODS * setup.rate
    enough = [m for m in spacings if (m + scheme.n_tx) * symbol * doppler <= most]
    return max(enough, default=min(spacings))
