"""What a B210 needs on the host: images, a udev rule, and memory for its transfers."""

import math
import re
import shutil
import subprocess
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

_IMAGES = ("usrp_b200_fw.hex", "usrp_b210_fpga.bin")
_RULE = re.compile(rb'^[^#\n]*idVendor\}\s*==\s*"2500"', re.MULTILINE)

RULE_FOLDERS = [Path(top, "udev/rules.d") for top in ("/etc", "/run", "/usr/lib", "/lib")]
USB_MEMORY = Path("/sys/module/usbcore/parameters/usbfs_memory_mb")  # for all devices; 0 for any

# UHD's own 16 last a B210 13 ms at 1.25 MS/s. Two radios with these fit in Linux's usual 16 MB.
_LEAST_FRAMES = {"rx": 640, "tx": 256}
_FRAME_BYTES, _PAIR_BYTES, _HIGHEST_RATE = 8176, 8, 30.72e6  # of a sample on two channels
_HELD_SECONDS = 0.08  # a stall of 50 ms, and the time until the host has caught up


class Need(NamedTuple):
    """`text` says where it was found, or what is missing and how to get it."""

    name: str
    is_met: bool
    text: str


def usb_frames(rate: float, sides: Collection[str]) -> dict[str, int]:
    """For "rx" and "tx". A radio takes at most half of the memory, so that a second one opens."""
    wanted = _HELD_SECONDS * min(rate, _HIGHEST_RATE) * _PAIR_BYTES / _FRAME_BYTES
    more = {side: max(wanted - least, 0) * (side in sides) for side, least in _LEAST_FRAMES.items()}
    megabytes = int(USB_MEMORY.read_text()) if USB_MEMORY.exists() else 0
    spare = (megabytes or math.inf) * 2**20 / 2 / _FRAME_BYTES - sum(_LEAST_FRAMES.values())
    share = min(1, max(spare, 0) / max(sum(more.values()), 1))
    return {side: least + int(share * more[side]) for side, least in _LEAST_FRAMES.items()}


def usb_needs() -> list[Need]:
    """Without these, UHD only says that no device was found. Looks only at files."""
    return [Need("firmware images", *_images()), Need("udev rules", *_rules())]


def _images() -> tuple[bool, str]:
    download = "sudo uhd_images_downloader -t b2xx"
    if (tool := shutil.which("uhd_config_info")) is None:
        return False, f"UHD's tools are missing; run `sudo apt install uhd-host`, then `{download}`"
    answer = subprocess.run([tool, "--images-dir"], capture_output=True, text=True, check=False)
    folder = answer.stdout.rpartition("Images directory:")[2].strip()
    if missing := [name for name in _IMAGES if not (folder and Path(folder, name).is_file())]:
        where = f" in {folder}" if folder else ""
        return False, f"a B210 lacks {' and '.join(missing)}{where}; run `{download}`"
    return True, folder


def _rules() -> tuple[bool, str]:
    for path in (path for folder in RULE_FOLDERS for path in sorted(folder.glob("*.rules"))):
        try:
            if _RULE.search(path.read_bytes()):
                return True, str(path)
        except OSError:  # another package's, which is private or a dead link
            continue
    return False, (
        "none lets a user open a B210; run `sudo apt install uhd-host`, or copy UHD's "
        "uhd-usrp.rules to /etc/udev/rules.d, and plug it in again"
    )
