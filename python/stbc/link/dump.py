"""A folder with one .npz of observations for each packet. docs/plug-ins.md has its fields."""

import ctypes
import io
import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..io.files import scratch_beside
from ..io.kinds import Kind
from ..io.outputs import claim
from ..phy import Report

FORMAT_VERSION = 1
_NAME = "packet-{:08d}.npz"

_FROM_REPORT = ("status", "start", "sequence", "length", "scheme", "fec", "detector", "snr_db")


def claim_dump(folder: Path | None) -> None:
    """Its first file stands for all."""
    if folder is None:
        return
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; name a folder")
    folder.mkdir(parents=True, exist_ok=True)
    claim(folder / _NAME.format(0), Kind.OTHER)
    if any(folder.glob("packet-*.npz")):
        raise ValueError(f"{folder} holds an earlier dump; remove it or choose another")


class Dump(ExitStack):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder, self._count, self.size = folder, 0, 0
        self.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
        self.callback(ctypes.CDLL(None).syncfs, descriptor)  # far faster than a sync for each file

    def add(self, report: Report) -> None:
        if report.observations is None:
            return
        arrays: dict[str, Any] = {name: getattr(report, name) for name in _FROM_REPORT}
        arrays |= vars(report.observations) | {"format": FORMAT_VERSION}
        if report.payload is not None:
            arrays["payload"] = np.frombuffer(report.payload, np.uint8)
        kept = {name: value for name, value in arrays.items() if value is not None}
        np.savez(content := io.BytesIO(), **kept)
        scratch = scratch_beside(self._folder / _NAME.format(0))
        try:
            size = scratch.write_bytes(content.getvalue())
            scratch.replace(self._next)
        finally:
            scratch.unlink(missing_ok=True)
        self._count, self.size = self._count + 1, self.size + size

    def cut(self, size: int) -> None:
        while self._count and self.size > size:
            self._count -= 1
            with suppress(FileNotFoundError):  # its reader may have taken it
                self.size -= self._next.stat().st_size
                self._next.unlink()
        self.size *= self._count > 0

    @property
    def _next(self) -> Path:
        return self._folder / _NAME.format(self._count)
