"""The files around a recording: on disk, or in a tar or zip archive, which is never unpacked."""

import io
import posixpath
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._util.inputs import regular_size
from ..files import start_of
from .tracks import Track


class Folder:
    """Names are paths."""

    def beside(self, member: str, name: str) -> str:
        return str(Path(member).parent / name)

    def track(self, name: str, number: np.dtype, channels: int) -> Track:
        return Track.of(Path(name), number, channels=channels)


class Archive(Folder):
    def __init__(self, path: Path) -> None:
        regular_size(path)
        self._path, self._is_zip = path, start_of(path, 2) == b"PK"
        members: list[tuple[str, tarfile.TarInfo | zipfile.ZipInfo]]
        with self._damage_reported():
            if self._is_zip:
                with zipfile.ZipFile(path) as zipped:
                    members = [(m.filename, m) for m in zipped.infolist() if not m.is_dir()]
            else:
                with tarfile.open(path) as archive:
                    members = [(m.name, m) for m in archive if m.isfile()]
                    stream: Any = archive.fileobj
                    while not isinstance(stream, io.BufferedReader) and stream.read(1 << 20):
                        pass  # a compressed archive has its checksum at the end
        self._members = {
            posixpath.normpath(name.replace("\\", "/")): member
            for name, member in members
            if not posixpath.basename(name).startswith("._")  # macOS adds those
        }
        self.names = list(self._members)

    def beside(self, member: str, name: str) -> str:
        """In the same folder; or else anywhere, as a collection's recordings are."""
        if (near := posixpath.join(posixpath.dirname(member), name)) in self._members:
            return near
        found = [other for other in self._members if f"/{other}".endswith(f"/{name}")]
        if len(found) != 1:
            raise ValueError(f"{self._path} holds {len(found) or 'no'} files called {name}")
        return found[0]

    def track(self, name: str, number: np.dtype, channels: int) -> Track:
        member = self._members[name]
        size = member.file_size if isinstance(member, zipfile.ZipInfo) else member.size
        label = f"{name} in {self._path}"
        return Track(label, partial(self._opened, member), number, channels, stored=size)

    @contextmanager
    def _opened(self, member: tarfile.TarInfo | zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        with self._damage_reported(), ExitStack() as stack:
            if isinstance(member, zipfile.ZipInfo):
                yield stack.enter_context(zipfile.ZipFile(self._path)).open(member)
            elif file := stack.enter_context(tarfile.open(self._path)).extractfile(member):
                yield file

    @contextmanager
    def _damage_reported(self) -> Iterator[None]:
        try:
            yield
        except ValueError:
            raise
        except Exception as error:  # on damaged input these readers raise a dozen types
            cause = str(error).partition("\n")[0].rstrip(":")
            raise ValueError(
                f"{self._path} is no whole {'zip' if self._is_zip else 'tar'} archive ({cause}); "
                "unpack it, and name what it holds"
            ) from None
