"""Finds the tracks of a SigMF recording, collection or archive.

The `sigmf` package wants a whole, uncut dataset, so only the tests use it, to check this code.
"""

import json
import math
import re
import tarfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import numpy as np

from ... import _kernels
from ..files import decode_text
from .tracks import Track

META, DATA, COLLECTION, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".sigmf"
NAMESPACE = "stbc"
FORMAT_VERSION = 1

_MAX_META_BYTES = 1 << 30
_OUR_COUNTS = (f"{NAMESPACE}:fft_size", f"{NAMESPACE}:prefix")
_SUFFIX = re.compile(r"\.sigmf(-meta|-data|-collection|(\.(tar|gz|xz|zip))*)$", re.IGNORECASE)
_DATATYPE = re.compile(r"c(f32|f64|[iu](?:8|16|32))(_le|_be)?")


class Described(NamedTuple):
    track: Track
    sample_rate: float | None
    frequency: float | None
    settings: dict[str, Any]  # the fields of our own namespace


class _Folder(NamedTuple):
    """The files beside a recording, on disk or in an archive."""

    label: Callable[[str], str]
    size: Callable[[str], int]
    open: Callable[[str], AbstractContextManager[IO[bytes]]]


def split_name(path: Path) -> tuple[str, str]:
    """The base name, and the SigMF suffix in lower case or an empty string."""
    match = _SUFFIX.search(path.name)
    return (path.name[: match.start()], match[0].lower()) if match else (path.name, "")


def is_sigmf(path: Path) -> bool:
    base, suffix = split_name(path)
    return bool(suffix) or (not path.exists() and Path(path.parent, base + META).exists())


def read_sigmf(path: Path) -> list[Described]:
    base, suffix = split_name(path)
    if suffix.startswith(ARCHIVE) and suffix not in (META, DATA, COLLECTION) and path.exists():
        return _read_archive(path)
    beside = partial(Path, path.parent)
    folder = _Folder(
        lambda name: str(beside(name)),
        lambda name: beside(name).stat().st_size,
        lambda name: beside(name).open("rb"),
    )
    if suffix == COLLECTION:
        return [_describe(folder, name) for name in _members(folder, path.name)]
    if suffix.startswith(ARCHIVE) and not beside(base + META).exists():
        path.stat()
    return [_describe(folder, path.name if suffix == META else base + META)]


def _read_archive(path: Path) -> list[Described]:
    try:
        with tarfile.open(path) as archive:
            members = {PurePosixPath(m.name).name: m for m in archive if m.isfile()}
    except (tarfile.TarError, EOFError):
        raise ValueError(
            f"{path} is no whole tar archive; unpack it, and name its {META}"
        ) from None

    def member(name: str) -> tarfile.TarInfo:
        if name not in members:
            raise ValueError(f"{path} does not hold {name}")
        return members[name]

    @contextmanager
    def opened(name: str) -> Iterator[IO[bytes]]:
        with tarfile.open(path) as archive:
            file = archive.extractfile(member(name))
            assert file is not None
            yield file

    folder = _Folder(lambda name: f"{name} in {path}", lambda name: member(name).size, opened)
    names = [name for name in members if not name.startswith("._")]  # macOS adds those
    metas = [name for name in names if name.endswith(META)]
    if collections := [name for name in names if name.endswith(COLLECTION)]:
        metas = _members(folder, collections[0])
    elif len(metas) != 1:
        raise ValueError(f"{path} holds {len(metas)} recordings, and no collection to order them")
    return [_describe(folder, name) for name in metas]


def _load(folder: _Folder, name: str, section: str) -> dict[str, Any]:
    def without_packets(entry: dict[str, Any]) -> dict[str, Any] | None:
        return None if "core:sample_count" in entry and len(entry) > 2 else entry  # saves memory

    if folder.size(name) > _MAX_META_BYTES:
        raise ValueError(f"{folder.label(name)} is larger than {_MAX_META_BYTES} bytes")
    try:
        with folder.open(name) as file:
            document = json.loads(decode_text(file.read()), object_hook=without_packets)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{folder.label(name)} is not JSON: {error}") from None
    if not isinstance(document, dict) or not isinstance(document.get(section), dict):
        raise ValueError(f"{folder.label(name)} has no {section!r} object, so it is not SigMF")
    return document


def _members(folder: _Folder, collection: str) -> list[str]:
    streams = _load(folder, collection, "collection")["collection"].get("core:streams")
    try:
        names = [s["name"] if isinstance(s, dict) else [s, s[0]][type(s) is list] for s in streams]
        if 1 <= len(set(names)) == len(names) <= _kernels.MAX_RX:
            return [name.removesuffix(META) + META for name in names]
    except (TypeError, LookupError, AttributeError):
        pass
    raise ValueError(
        f"{folder.label(collection)}: core:streams must name 1 to {_kernels.MAX_RX} recordings"
    )


def _describe(folder: _Folder, meta: str) -> Described:
    document = _load(folder, meta, "global")
    try:
        return _interpret(folder, meta, document["global"], document.get("captures") or [])
    except ValueError as error:
        raise ValueError(f"{folder.label(meta)}: {error}") from None


def _interpret(folder: _Folder, meta: str, info: dict[str, Any], captures: Any) -> Described:
    datatype = _DATATYPE.fullmatch(str(info.get("core:datatype")).strip().lower())
    if not datatype:
        raise ValueError(
            f"core:datatype must be complex, such as cf32_le or ci16_le, got "
            f"{info.get('core:datatype')!r}"
        )
    if not isinstance(captures, list) or not all(isinstance(c, dict) for c in captures):
        raise ValueError("captures must be a list of objects")
    if _count(info, f"{NAMESPACE}:format", 0) > FORMAT_VERSION:
        raise ValueError("it was written by a later version of gr-stbc")
    channels = _count(info, "core:num_channels", 1)
    if not 1 <= channels <= _kernels.MAX_RX:
        raise ValueError(f"core:num_channels must be from 1 to {_kernels.MAX_RX}, got {channels}")
    data = Path(str(info.get("core:dataset") or meta[: -len(META)] + DATA)).name
    order = ">" if datatype[2] == "_be" else "<"
    number = np.dtype(f"{order}{datatype[1][0]}{int(datatype[1][1:]) // 8}")
    track = Track(folder.label(data), partial(folder.open, data), number, channels)
    _add_captures(track, captures, _count(info, "core:offset", 0))
    size = folder.size(data)
    if extra := sum(track.headers.values()) + _count(info, "core:trailing_bytes", 0):
        if extra > size:
            raise ValueError(f"it names {extra} bytes of headers and trailer, of {size} in all")
        track.size = size - extra
    prefix = f"{NAMESPACE}:"
    info = info | {key: _count(info, key, 0) for key in _OUR_COUNTS if info.get(key) is not None}
    return Described(
        track,
        _number(info, "core:sample_rate") or None,
        _number(captures[0], "core:frequency") if captures else None,
        {key.removeprefix(prefix): value for key, value in info.items() if key.startswith(prefix)},
    )


def _add_captures(track: Track, captures: list[dict[str, Any]], offset: int) -> None:
    starts = [_count(capture, "core:sample_start", 0) for capture in captures]
    if starts != sorted(starts):
        raise ValueError("the captures are not in the order of their core:sample_start")
    offset = offset if starts and starts[0] >= offset else 0  # writers differ on counting it
    ahead = None  # of the original stream's count over this file's
    for capture, start in zip(captures, starts, strict=True):
        if header := _count(capture, "core:header_bytes", 0):
            track.headers[start - offset] = header
        before, ahead = ahead, _count(capture, "core:global_index", start + (ahead or 0)) - start
        if before is not None and ahead != before:
            track.gaps[start - offset] = max(ahead - before, 0)


def _number(entry: dict[str, Any], key: str) -> float | None:
    if entry.get(key) is None:
        return None
    try:
        if math.isfinite(value := float(entry[key])):
            return value
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{key} must be a number, got {entry[key]!r:.40}")


def _count(entry: dict[str, Any], key: str, default: int) -> int:
    if (value := _number(entry, key)) is None:
        return default
    if not (0 <= value < 2**63 and value.is_integer()):
        raise ValueError(f"{key} must be a whole number from 0 up, got {entry[key]!r:.40}")
    return entry[key] if type(entry[key]) is int else int(value)
