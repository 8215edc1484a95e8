"""Where received files go. None takes the place of another that has other content."""

import errno
import filecmp
import itertools
import logging
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from .._util.inputs import is_input
from ..io.files import check_output, create_like, put, scratch_beside, unless_discarded

STANDARD_OUTPUT = Path("-")

_LONGEST_STEM = 235  # bytes, which leaves a name room for our suffixes
_log = logging.getLogger(__name__)


class Nowhere:
    """For files that are only checked.

    Attributes:
        is_final: `save` cannot be taken back, so it is tried once and at the end.
    """

    is_final = False

    @property
    def free_bytes(self) -> int:
        return shutil.disk_usage(tempfile.gettempdir()).free

    def scratch(self) -> IO[bytes]:
        return tempfile.TemporaryFile(buffering=0)

    def discard(self, file: IO[bytes]) -> None:
        file.close()

    def save(self, file: IO[bytes]) -> None:
        """As the output."""

    def set_aside(self, file: IO[bytes]) -> Path | None:
        """A whole file that is not the output."""

    def keep_partial(self, file: IO[bytes]) -> Path | None:
        """Returns a file that holds all of this one."""


class Named(Nowhere):
    """A path, with `PATH.~N~` for other files and `PATH.partial` for what is incomplete."""

    def __init__(self, path: Path) -> None:
        check_output(path)
        self._path = path.resolve()
        self._stem = self._path.name
        while len(os.fsencode(self._stem)) > _LONGEST_STEM:
            self._stem = self._stem[:-1]

    @property
    def free_bytes(self) -> int:
        return shutil.disk_usage(self._path.parent).free

    def scratch(self) -> IO[bytes]:
        return create_like(scratch_beside(self._path), self._path)

    def discard(self, file: IO[bytes]) -> None:
        file.close()
        Path(file.name).unlink(missing_ok=True)

    def save(self, file: IO[bytes]) -> None:
        has_content = self._path.exists() and self._path.stat().st_size > 0
        is_other = has_content and not filecmp.cmp(file.name, self._path, shallow=False)
        put(Path(file.name), self._path, backup := self._numbered() if is_other else None)
        if backup is not None:
            _log.warning("what %s held before is in %s", self._path.name, backup)

    def set_aside(self, file: IO[bytes]) -> Path:
        put(Path(file.name), path := self._numbered())
        return path

    def keep_partial(self, file: IO[bytes]) -> Path:
        """Takes the first name that is free, or whose file has nothing that this one lacks."""
        scratch = Path(file.name)
        for number in itertools.count(1):
            path = self._path.with_name(f"{self._stem}.partial" + f".{number}" * (number > 1))
            is_ours = path.is_file() and not path.is_symlink() and not is_input(path)
            if not os.path.lexists(path) or (is_ours and _covers(scratch, path)):
                put(scratch, path)
                break
            if is_ours and _covers(path, scratch):
                break
        return path

    def _numbered(self) -> Path:
        """After the highest that there is, as `cp --backup=numbered` counts."""
        pattern = re.compile(re.escape(self._stem) + r"\.~([0-9]+)~")
        taken = filter(None, map(pattern.fullmatch, os.listdir(self._path.parent)))
        number = 1 + max((int(match[1]) for match in taken), default=0)
        return self._path.with_name(f"{self._stem}.~{number}~")


class StandardOutput(Nowhere):
    """It takes one whole file. Any other is kept among the temporary files."""

    is_final = True

    def save(self, file: IO[bytes]) -> None:
        try:
            file.seek(0)
            shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        except OSError:
            _log.warning("standard output did not take the file; it is in %s", self.set_aside(file))
            raise

    def set_aside(self, file: IO[bytes], suffix: str = "") -> Path:
        with tempfile.NamedTemporaryFile(prefix="stbc-", suffix=suffix, delete=False) as kept:
            for offset, block in _blocks(file):
                kept.seek(offset)
                kept.write(block)
            kept.truncate(os.fstat(file.fileno()).st_size)
        return Path(kept.name)

    def keep_partial(self, file: IO[bytes]) -> Path:
        return self.set_aside(file, ".partial")


def named_file(output: Path | None) -> Path | None:
    return None if output == STANDARD_OUTPUT else unless_discarded(output)


def destination(output: Path | None) -> Nowhere:
    if (path := named_file(output)) is not None:
        return Named(path)
    return StandardOutput() if output == STANDARD_OUTPUT else Nowhere()


def _blocks(file: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """With their offsets. It skips the holes, which may be as large as a stranger likes."""
    offset, descriptor = 0, file.fileno()
    while True:
        try:
            offset = os.lseek(descriptor, offset, os.SEEK_DATA)
        except OSError as error:
            if error.errno == errno.ENXIO:  # no more
                return
            raise
        yield offset, (block := os.pread(descriptor, 1 << 16, offset))
        offset += len(block)


def _covers(better: Path, worse: Path) -> bool:
    """Whether each byte of `worse` is a gap's zero, or else is in `better` too."""
    with better.open("rb") as first, worse.open("rb") as second:
        for offset, block in _blocks(second):
            ours = os.pread(first.fileno(), len(block), offset).ljust(len(block), b"\0")
            theirs = np.frombuffer(block, np.uint8)
            if np.any((theirs != 0) & (theirs != np.frombuffer(ours, np.uint8))):
                return False
    return True
