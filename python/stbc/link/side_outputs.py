"""The recording, the dump and the log. None of them may cost a run its main output."""

import errno
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from ..io.files import append, writing
from ..io.kinds import Kind
from ..io.outputs import claim
from ..io.recordings.sigmf_writer import SigmfWriter, sigmf_files
from ..io.tables import TableWriter
from ..phy import Report
from .dump import Dump
from .setup import Setup

_FULL = (errno.ENOSPC, errno.EDQUOT)
_STEP = 1 << 16  # bytes that are given up at a time
_LOG_COLUMNS = [field.name for field in fields(Report) if field.repr]

_log = logging.getLogger(__name__)

Result = TypeVar("Result")


def claim_recording(path: Path | None) -> None:
    with ExitStack() as each:  # so that a refusal too clears what a killed run left of both
        for file in [] if path is None else reversed(sigmf_files(path)):
            each.callback(claim, file, Kind.CAPTURE, replaces=False)


def open_recorder(
    path: Path, channels: int, setup: Setup, radio: Any = None, grows: bool = False, **notes: Any
) -> SigmfWriter:
    hw = None if radio is None else radio.description
    core = {"sample_rate": setup.rate, "frequency": setup.radio["frequency"], "hw": hw}
    return SigmfWriter(path, channels, core, notes, grows)


class _Log(ExitStack):
    def __init__(self, path: Path) -> None:
        super().__init__()
        with ExitStack() as stack:
            (self._file,) = stack.enter_context(writing(path, grows=True))
            self._table = TableWriter(cast(IO[str], self), _LOG_COLUMNS)
            self.push(stack.pop_all())
        self._head = self._file.tell()

    @property
    def size(self) -> int:
        return self._file.tell() - self._head

    def add(self, report: Report) -> None:
        self._table.write([vars(report)])

    def write(self, row: str) -> None:
        append(self._file, row.encode(errors="replace"))

    def cut(self, size: int) -> None:
        self._file.seek(start := max(0, self._head + size - _STEP))
        rows = self._file.read(self._head + size - start)
        self._file.truncate(self._file.seek(start + rows.rfind(b"\n") + 1))


class SideOutputs(ExitStack):
    """One that cannot be written ends, and each gives up its tail when `output` needs the room.

    Args:
        output: the main one. None stands for a file in the folder for temporary files.
    """

    def __init__(
        self, output: Path | None = None, log: Path | None = None, dump: Path | None = None
    ) -> None:
        super().__init__()
        self._output = output or Path(tempfile.gettempdir(), "file")
        self._sides: dict[str, Any] = {}
        self._disks: dict[str, int] = {}
        self._ended: set[str] = set()
        if log is not None:
            self._open("log", log, partial(_Log, log))
        if dump is not None:
            self._open("dump", dump / "file", partial(Dump, dump))

    def record(
        self, path: Path | None, channels: int, setup: Setup, radio: Any, **notes: Any
    ) -> None:
        if path is not None:
            opened = partial(open_recorder, path, channels, setup, radio, grows=True, **notes)
            self._open("recording", sigmf_files(path)[-1], opened)
        if "recording" in self._sides:
            self.callback(self._try, "recording", partial(self._finish_recording, setup.rate))

    def add(self, report: Report) -> None:
        for name in ("log", "dump"):
            self.write(name, lambda side: side.add(report))

    def write(self, name: str, step: Callable[..., object], *arguments: Any) -> None:
        """Calls `step` with that output, if there is one and it has not ended."""
        if name in self._sides and name not in self._ended:
            self._try(name, partial(step, self._sides[name], *arguments))

    @property
    def failed(self) -> bool:
        return bool(self._ended)

    @property
    def spare_bytes(self) -> int:
        return self._spare(self._output)

    def insist(
        self, write: Callable[[], Result], output: Path | None = None, size: int = 0
    ) -> Result:
        """Repeats a write that meets a full disk. Nothing is given up for a hopeless `size`."""
        output = output or self._output
        if size and size - shutil.disk_usage(output.parent).free > self._spare(output):
            return write()
        return _insist(write, partial(self._give_way, output), _FULL)

    def _give_way(self, output: Path) -> bool:
        """The largest on that output's disk gives up a little. False if none has anything left."""
        sizes = self._sizes(output)
        return bool(sizes) and self._cut(max(sizes, key=sizes.__getitem__))

    def _spare(self, output: Path) -> int:
        return sum(self._sizes(output).values())

    def _sizes(self, output: Path) -> dict[str, int]:
        disk = _disk_of(output)
        return {name: side.size for name, side in self._sides.items() if self._disks[name] == disk}

    def _cut(self, name: str) -> bool:
        if not (size := (side := self._sides[name]).size):
            return False
        self._end(name, os.strerror(errno.ENOSPC))
        with suppress(OSError):
            side.cut(max(0, size - _STEP))
        return side.size < size

    def _open(self, name: str, path: Path, opened: Callable[[], ExitStack]) -> None:
        self._disks[name] = _disk_of(path)
        self._try(name, lambda: self._sides.setdefault(name, opened()))
        if name in self._sides:
            self.callback(self._try, name, self._sides[name].close)

    def _finish_recording(self, rate: float) -> None:
        recorder = self._sides["recording"]
        _insist(recorder.finish, partial(self._cut, "recording"), (*_FULL, errno.EFBIG))
        if "recording" in self._ended:
            _log.warning("the recording ends after %.3g s", recorder.samples / rate)

    def _try(self, name: str, step: Callable[[], object]) -> None:
        try:
            step()
        except OSError as error:
            self._end(name, error.strerror or str(error))

    def _end(self, name: str, reason: str) -> None:
        if name not in self._ended:
            _log.warning("%s: the %s ends early, and the run goes on", reason, name)
        self._ended.add(name)


def _disk_of(path: Path) -> int:
    return path.resolve().parent.stat().st_dev


def _insist(
    write: Callable[[], Result], give_way: Callable[[], bool], errors: Collection[int]
) -> Result:
    steps = 1
    while True:
        try:
            return write()
        except OSError as error:
            if error.errno not in errors or not sum(give_way() for _ in range(steps)):
                raise
        steps += 1 + steps // 4  # a large write would otherwise be tried thousands of times
