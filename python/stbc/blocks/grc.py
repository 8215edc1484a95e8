"""What GRC's code calls: mostly checks of settings, while a flowgraph is drawn and as they change.

GRC shows the text of no failed assertion but its own. It does show the error of a parameter whose
type cannot be evaluated, so each block has a hidden one that calls these. Files and plug-ins are
left for the run: GRC has another working folder, and opening a flowgraph must not run their code.
A file is known by its suffix or its folder, so one with neither is written `./name`.
"""

import logging
import re
from typing import Any

from .._util.options import split_options
from .._util.plug_ins import is_reference
from ..detectors.parse import parse_spec
from ..fec import outer_code
from ..mac.rates import AUTO, require_auto_fits
from ..phy import Transmitter
from .codec import checked_scheme, decoding_detector
from .wifi_transmitter import fitting_transmitter

_WINDOW = 1350, 705  # a 1366x768 screen, less a frame and a task bar


def _is_ours(text: str) -> bool:
    """An empty one is a parameter that the command line will give."""
    name = split_options(text)[0]
    is_path = re.search(r"[.\\~]|^/", name)
    return bool(name) and not is_path and (name.startswith("ldpc:") or not is_reference(name))


def _is_our_scheme(text: str) -> bool:
    is_in_folder = "/" in text.partition(":")[0] or ":/" in text
    # With a space, it does not look like a plug-in.
    return not is_in_folder and _is_ours(text.replace(":", ": "))


def transmitter(
    n_ports: int, scheme: str, fec: str, air_format: str = "2", midamble: int = 0
) -> None:
    Transmitter(
        n_ports,
        scheme if _is_our_scheme(scheme) else "vblast_1",
        outer_code(fec if _is_ours(fec) else "none"),
        air_format=int(air_format),
        midamble=midamble,
    )


def receiver(detector: str) -> None:
    if _is_ours(detector):
        parse_spec(detector)


def transceiver(n_tx: int, scheme: str, fec: str, detector: str) -> None:
    if scheme == AUTO:
        require_auto_fits(n_tx, fec)
    else:
        transmitter(n_tx, scheme, fec)
    receiver(detector)


def encoder(scheme: str, n_tx: int) -> None:
    if _is_our_scheme(scheme):
        checked_scheme(scheme, n_tx)


def decoder(scheme: str, n_tx: int, n_rx: int, detector: str, output: str) -> None:
    encoder(scheme, n_tx)
    receiver(detector)
    if _is_our_scheme(scheme) and _is_ours(detector):
        decoding_detector(checked_scheme(scheme, n_tx), detector, n_rx, output)


def wifi_transmitter(n_ports: int, mcs: int, **options: bool) -> None:
    fitting_transmitter(n_ports, mcs=mcs, **options)


def enlarge(window: Any) -> None:
    """GRC's window scrolls, so Qt would open it at a few lines of text, whatever it holds."""
    screen, scale = window.screen().availableGeometry(), max(1, window.logicalDpiY() / 100)
    width = min(max(window.width(), round(scale * _WINDOW[0])), screen.width())
    height = min(max(window.height(), round(scale * _WINDOW[1])), screen.height())
    window.resize(width, height)
    right, bottom = screen.right() + 1 - width, screen.bottom() + 1 - height
    if window.x() > right or window.y() > bottom:  # where a smaller one was last closed
        window.move(min(window.x(), right), min(window.y(), bottom))


def configure(block: Any, *settings: Any, **named: Any) -> None:
    """For a callback. Qt aborts the program if a control's change raises an error."""
    try:
        block.configure(*settings, **named)
    except (ValueError, TypeError) as error:
        logging.getLogger(__name__).warning("%s keeps its settings: %s", block.name(), error)
