"""Where a simulated curve crosses an error rate."""

from typing import Any

from gnuradio import stbc
from gnuradio.stbc.results.curves import Estimate
from gnuradio.stbc.results.samples import curve_of


def snr_at(target: float, *what: str, rate: str = "bler", **options: Any) -> Estimate:
    found = curve_of("", stbc.simulate(*what, **options), rate).crossing(target)
    if found is None:
        raise SystemExit(f"{what} does not cross {target}; widen its SNR range")
    return found
