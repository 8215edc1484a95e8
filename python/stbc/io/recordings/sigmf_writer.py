"""Writes one SigMF recording with interleaved channels, in constant memory."""

import heapq
import json
import shutil
import tarfile
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import datetime, timezone
from pathlib import Path
from typing import IO, Any

import numpy as np

from ... import _kernels
from ..._version import __version__
from ..files import check_output, replacing
from .raw_iq import type_by_suffix
from .sigmf_reader import ARCHIVE, DATA, FORMAT_VERSION, META, NAMESPACE, split_name

_SPARE_BYTES = 1 << 20


def sigmf_files(path: Path) -> list[Path]:
    """What a writer given this name leaves behind."""
    base, suffix = split_name(path)
    if suffix not in ("", META, DATA, ARCHIVE) or type_by_suffix(path) is not None or not base:
        raise ValueError(f"{path}: name a recording NAME{META}, or NAME{ARCHIVE} for an archive")
    return [path] if suffix == ARCHIVE else [path.with_name(base + s) for s in (META, DATA)]


def _ours(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{NAMESPACE}:{key}": value for key, value in fields.items() if value is not None}


class SigmfWriter(ExitStack):
    """The metadata is written first and again at the close, so a killed run leaves a valid pair.

    Args:
        core: the `sample_rate`, `frequency` and `hw`, where they are known.
        settings: stored in our own namespace.
    """

    def __init__(
        self, path: Path, channels: int, core: Mapping[str, Any], settings: Mapping[str, Any]
    ) -> None:
        super().__init__()
        files = sigmf_files(path)
        for file in files:
            check_output(file)
        if len(files) == 1:
            folder = Path(tempfile.mkdtemp(dir=path.parent, prefix=f"{path.name}."))
            files = sigmf_files(folder / (split_name(path)[0] + META))
            self.callback(_pack, files, path)
        self._meta = files[0]
        known = {f"core:{key}": value for key, value in core.items() if value is not None}
        self._tuning = {key: known.pop(key) for key in ["core:frequency"] if key in known}
        self._global = known | _ours({"format": FORMAT_VERSION, **settings})
        self._global |= {
            "core:datatype": "cf32_le",
            "core:version": "1.2.0",
            "core:num_channels": channels,
            "core:recorder": f"gr-stbc {__version__}",
            "core:extensions": [{"name": NAMESPACE, "version": "1.0.0", "optional": True}],
        }
        self.samples = self._lost = 0
        self._waiting: list[tuple[int, str]] = []
        self._captures, self._annotations = (
            self.enter_context(tempfile.TemporaryFile(dir=path.parent))  # noqa: SIM115
            for _ in range(2)
        )
        now = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")
        self._add_capture({"core:datetime": now})
        self._save_meta()
        self.callback(self._save_meta)
        data = files[1].resolve()
        data.unlink(missing_ok=True)  # an earlier one may have a second name, which keeps it
        self._data = self.enter_context(data.open("wb", buffering=0))

    def write(self, streams: Sequence[np.ndarray] | np.ndarray) -> None:
        left = np.stack(list(streams), axis=1).astype("<c8", copy=False).ravel().view(np.uint8)
        while len(left):
            left = left[self._data.write(left.data) :]
        self.samples += len(streams[0])

    def make_room(self) -> None:
        """After a write has failed: gives up the last samples, for the metadata and the results."""
        frame_bytes = 8 * self._global["core:num_channels"]
        notes = self._captures.tell() + self._annotations.tell()
        notes += sum(len(entry) for _, entry in self._waiting)
        self.samples = max(0, self.samples - (2 * notes + _SPARE_BYTES) // frame_bytes)
        self._data.truncate(self.samples * frame_bytes)
        self._waiting = sorted(note for note in self._waiting if note[0] < self.samples)

    def skip(self, lost: int) -> None:
        """Marks a break before the next sample."""
        self._lost += max(lost, 1)
        self._add_capture({})

    def annotate(self, start: int, count: int, label: str, fields: Mapping[str, Any]) -> None:
        """For samples that have been written. They may come up to a burst's length out of order."""
        end = min(start + count, self.samples)
        start = max(0, min(start, end - 1))
        span = {"core:sample_start": start, "core:sample_count": end - start, "core:label": label}
        heapq.heappush(self._waiting, (start, json.dumps(span | _ours(fields))))
        self._release(start - 2 * _kernels.MAX_BURST_SAMPLES)

    def _release(self, before: int) -> None:
        while self._waiting and self._waiting[0][0] < before:
            _append(self._annotations, heapq.heappop(self._waiting)[1])

    def _add_capture(self, fields: dict[str, Any]) -> None:
        place = {"core:sample_start": self.samples, "core:global_index": self.samples + self._lost}
        _append(self._captures, json.dumps(place | self._tuning | fields))

    def _save_meta(self) -> None:
        self._release(self.samples + 1)
        with replacing(self._meta) as scratch, scratch.open("wb") as file:
            described = json.dumps(self._global, indent=2, sort_keys=True)
            file.write(f'{{\n"global": {described}'.encode())
            for name, spool in (("captures", self._captures), ("annotations", self._annotations)):
                file.write(f',\n"{name}": [\n'.encode())
                spool.seek(0)
                shutil.copyfileobj(spool, file)
                file.write(b"\n]")
            file.write(b"\n}\n")


def _append(spool: IO[bytes], entry: str) -> None:
    spool.write((b",\n  " if spool.tell() else b"  ") + entry.encode())


def _pack(files: list[Path], path: Path) -> None:
    try:
        with replacing(path) as scratch, tarfile.open(scratch, "w") as archive:
            for file in reversed(files):
                archive.add(file, f"{split_name(path)[0]}/{file.name}")
    except OSError as error:
        where = f"{error.strerror}; the recording is {files[0]}"
        raise OSError(error.errno, where, str(path)) from error
    shutil.rmtree(files[0].parent)
