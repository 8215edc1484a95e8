"""Writes one SigMF recording with interleaved channels, in constant memory."""

import heapq
import json
import os
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from tarfile import BLOCKSIZE, TarInfo
from typing import IO, Any

import numpy as np

from ... import _kernels
from ..._version import __version__
from ..files import append, writing
from .raw_iq import type_by_suffix
from .sigmf_reader import ARCHIVE, DATA, FORMAT_VERSION, META, NAMESPACE, split_name

Fields = Mapping[str, Any]

_START, _COUNT = "core:sample_start", "core:sample_count"


def sigmf_files(path: Path) -> list[Path]:
    """What a writer given this name leaves behind."""
    base, suffix = split_name(path)
    if suffix not in ("", META, DATA, ARCHIVE) or type_by_suffix(path) is not None or not base:
        raise ValueError(f"{path}: name a recording NAME{META}, or NAME{ARCHIVE} for an archive")
    return [path] if suffix == ARCHIVE else [path.with_name(base + s) for s in (META, DATA)]


def _ours(fields: Fields) -> dict[str, Any]:
    return {f"{NAMESPACE}:{key}": value for key, value in fields.items() if value is not None}


class SigmfWriter(ExitStack):
    """One that `grows` is valid after each write, and has its annotations once you `finish` it.

    Args:
        core: the `sample_rate`, `frequency` and `hw`, where they are known.
        settings: stored in our own namespace.
    """

    def __init__(
        self, path: Path, channels: int, core: Fields, settings: Fields, grows: bool = False
    ) -> None:
        super().__init__()
        self._name, self._paths = split_name(path)[0], sigmf_files(path)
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
        self._frame_bytes = 8 * channels
        self._waiting: list[tuple[int, str]] = []
        now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        self._captures = [self._capture() | {"core:datetime": now}]
        with ExitStack() as stack:
            files = stack.enter_context(writing(*self._paths, grows=grows))
            self._meta, self._data = files[0], files[-1]  # the same, for an archive
            self._annotations = stack.enter_context(tempfile.TemporaryFile(dir=path.parent))
            if grows:
                self._write_meta(self._meta)
            else:
                stack.push(lambda failure, *_: None if failure else self._write_meta(self._meta))
            self._start = self._begin_member()
            self._seal(DATA, self._start)
            self.push(stack.pop_all())

    @property
    def size(self) -> int:
        return self.samples * self._frame_bytes

    def write(self, streams: Sequence[np.ndarray] | np.ndarray) -> None:
        data = np.stack(list(streams), 1).astype("<c8", copy=False).view(np.uint8).ravel().data
        head = data[: 3 * BLOCKSIZE * (self._meta is self._data)]  # over an archive's end, so last
        self._data.seek(self._start + self.size + len(head))
        append(self._data, data[len(head) :])
        self._seal(DATA, self._start)
        os.pwrite(self._data.fileno(), head, self._start + self.size)
        self.samples += len(streams[0])

    def cut(self, size: int) -> None:
        """Keeps at most so many bytes of samples."""
        self.samples = size // self._frame_bytes
        self._data.truncate(self._data.seek(self._start + self.size))
        self._seal(DATA, self._start)

    def skip(self, lost: int) -> None:
        """Marks a break before the next sample."""
        self._lost += max(lost, 1)
        self._captures.append(self._capture())

    def retune(self, shift: float) -> None:
        """The next samples were taken so many Hz higher."""
        self._tuning = {key: frequency + shift for key, frequency in self._tuning.items()}
        same = self._captures.pop() if self._captures[-1][_START] == self.samples else {}
        self._captures.append(same | self._capture())

    def _capture(self) -> dict[str, Any]:
        place = {_START: self.samples, "core:global_index": self.samples + self._lost}
        return place | self._tuning

    def annotate(self, start: int, count: int, label: str, fields: Fields) -> None:
        """For samples that have been written. They may come up to a burst's length out of order."""
        end = min(start + count, self.samples)
        start = max(0, min(start, end - 1))
        span = {_START: start, _COUNT: end - start, "core:label": label}
        heapq.heappush(self._waiting, (start, json.dumps(span | _ours(fields))))
        self._release(start - 2 * _kernels.MAX_BURST_SAMPLES)

    def _release(self, before: int) -> None:
        while self._waiting and self._waiting[0][0] < before:
            self._annotations.write(f"{heapq.heappop(self._waiting)[1]}\n".encode())

    def finish(self) -> None:
        """Replaces the first metadata. In an archive, a comment takes its place."""
        self.cut(self.size)  # what a failed write has left
        with writing(*self._paths[:-1]) as files:
            self._write_meta(files[0] if files else self._data)
        if not files:
            blank = " " * (self._start - len(self._header(DATA, 0)) - BLOCKSIZE - 100)
            os.pwrite(self._data.fileno(), TarInfo.create_pax_global_header({"comment": blank}), 0)

    def _write_meta(self, file: IO[bytes]) -> None:
        start = self._begin_member()
        self._release(self.samples + 1)
        self._annotations.seek(0)
        lists = {"captures": self._captures, "annotations": map(json.loads, self._annotations)}
        with open(file.fileno(), "w", closefd=False) as text:
            text.write(f'{{\n"global": {json.dumps(self._global, indent=2, sort_keys=True)}')
            for name, entries in lists.items():
                text.write(f',\n"{name}": [')
                kept = (e for e in entries if e[_START] + e.get(_COUNT, 0) <= self.samples)
                for index, entry in enumerate(kept):
                    text.write(f"{',' * (index > 0)}\n  {json.dumps(entry)}")
                text.write("\n]")
            text.write("\n}\n")
        self._seal(META, start)

    def _header(self, suffix: str, size: int) -> bytes:
        """Of the same length for any size, so that it can be written again."""
        member = TarInfo(f"{self._name}/{self._name}{suffix}")
        member.mtime, member.pax_headers = int(time.time()), {"size": f"{size:020d}"}
        return member.tobuf()

    def _begin_member(self) -> int:
        if self._meta is self._data:
            append(self._data, bytes(-self._data.tell() % BLOCKSIZE + len(self._header(DATA, 0))))
        return self._data.tell()

    def _seal(self, suffix: str, start: int) -> None:
        """Makes an archive end with the member that is being written."""
        if self._meta is self._data:
            header = self._header(suffix, (end := self._data.tell()) - start)
            os.pwrite(self._data.fileno(), bytes(-end % BLOCKSIZE + 2 * BLOCKSIZE), end)
            os.pwrite(self._data.fileno(), header, start - len(header))
