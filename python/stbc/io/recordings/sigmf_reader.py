"""Finds the tracks of a SigMF recording, collection or archive.

The `sigmf` package wants a whole, uncut dataset, unpacks archives into memory and takes any one of
their recordings, so only the tests use it, to check this code.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ... import _kernels
from ..files import decode_text
from .folders import Archive, Folder
from .sigmf_captures import count_in, number_in, place_samples
from .sniffing import FLOAT
from .tracks import Described, Track, name_of, number_of

META, DATA, COLLECTION, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".sigmf"
NAMESPACE = "stbc"
FORMAT_VERSION = 1
SENT = "sent"  # the label of a packet that was written, as opposed to received

_MAX_META_BYTES = 1 << 30
_OUR_COUNTS = (f"{NAMESPACE}:fft_size", f"{NAMESPACE}:prefix")
_SUFFIX = re.compile(r"\.sigmf(-meta|-data|-collection|(\.(tar|gz|xz|zip))*)$", re.IGNORECASE)

# SigMF's own extensions, none of which moves a sample.
_HARMLESS = (NAMESPACE, "antenna", "capture_details", "signal", "spatial", "traceability")


def split_name(path: Path) -> tuple[str, str]:
    """The base name, and the SigMF suffix in lower case or an empty string."""
    match = _SUFFIX.search(path.name)
    return (path.name[: match.start()], match[0].lower()) if match else (path.name, "")


def is_sigmf(path: Path) -> bool:
    base, suffix = split_name(path)
    return bool(suffix) or (not path.exists() and Path(path.parent, base + META).exists())


def read_sigmf(path: Path, key: str | None = None, by_time: bool = True) -> list[Described]:
    """`key` chooses in an archive. Without `by_time`, core:datetime is ignored."""
    folder, metas = _find(path, key)
    return [_describe(folder, meta, by_time) for meta in metas]


def was_sent(path: Path) -> bool:
    """Whether `stbc tx` wrote this recording."""
    folder, metas = _find(path, None)
    with _loaded(folder, metas[0], "global") as document:
        match document:
            case {"annotations": [{"core:label": label}, *_]} if len(metas) == 1:
                return label == SENT and f"{NAMESPACE}:format" in document["global"]
    return False


def _find(path: Path, key: str | None) -> tuple[Folder, list[str]]:
    base, suffix = split_name(path)
    if suffix not in (META, DATA, COLLECTION) and path.exists():
        archive = Archive(path)
        return archive, _choose(archive, path, key)
    folder, meta = Folder(), path if suffix == META else path.parent / (base + META)
    if suffix == COLLECTION:
        return folder, _members(folder, str(path))
    if suffix not in ("", META, DATA) and not meta.exists():
        path.stat()
    return folder, [str(meta)]


def _choose(archive: Archive, path: Path, key: str | None) -> list[str]:
    collections, metas = (
        [name for name in archive.names if name.lower().endswith(s)] for s in (COLLECTION, META)
    )
    if not collections + metas:
        raise ValueError(f"{path} holds no SigMF recording; unpack it, and name the samples")
    keys = {name: name.rpartition(".")[0].replace("/", ":") for name in collections + metas}
    found = collections or metas if key is None else [n for n in keys if keys[n] == key][:1]
    if len(found) != 1:
        raise ValueError(
            f"{path} holds {len(metas)} recordings, and no one collection to order them; add "
            f",key= with one of {', '.join([*dict.fromkeys(keys.values())][:20])}"
        )
    return _members(archive, found[0]) if found[0] in collections else found


def _shrunk(entry: dict[str, Any]) -> dict[str, Any]:
    """There may be millions of our annotations, and only their labels are read."""
    return {"core:label": entry.get("core:label")} if f"{NAMESPACE}:sequence" in entry else entry


@contextmanager
def _loaded(folder: Folder, name: str, section: str) -> Iterator[dict[str, Any]]:
    """An error in the block gets the file's name too."""
    member = folder.track(name, FLOAT, 1)
    if member.stored > _MAX_META_BYTES:
        raise ValueError(f"{member.name} is not a regular file of at most {_MAX_META_BYTES} bytes")
    try:
        with member.open() as file:
            document = json.loads(decode_text(file.read(int(member.stored))), object_hook=_shrunk)
        if not isinstance(document, dict) or not isinstance(document.get(section), dict):
            raise ValueError(f"it has no {section!r} object, so it is not SigMF")
        yield document
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{member.name} is not JSON: {error}") from None
    except ValueError as error:
        raise ValueError(f"{member.name}: {error}") from None


def _members(folder: Folder, collection: str) -> list[str]:
    with _loaded(folder, collection, "collection") as document:
        streams = document["collection"].get("core:streams")
        with suppress(TypeError, LookupError, AttributeError):
            names = [s if type(s) is str else s["name" if type(s) is dict else 0] for s in streams]
            if 1 <= len(set(names)) == len(names) <= _kernels.MAX_RX:
                return [folder.beside(collection, name.removesuffix(META) + META) for name in names]
        raise ValueError(f"core:streams must name 1 to {_kernels.MAX_RX} recordings")


def _describe(folder: Folder, meta: str, by_time: bool) -> Described:
    with _loaded(folder, meta, "global") as document:
        info, captures = document["global"], document.get("captures") or []
        if not isinstance(captures, list) or not all(isinstance(c, dict) for c in captures):
            raise ValueError("captures must be a list of objects")
        _require_readable(info)
        track, rate = _track(folder, meta, info), number_in(info, "core:sample_rate") or None
        offset = count_in(info, "core:offset", 0)
        began = place_samples(track, captures, offset, rate if by_time else None)
        _cut_trailer(track, count_in(info, "core:trailing_bytes", 0))
        info |= {key: count_in(info, key, 0) for key in _OUR_COUNTS if info.get(key) is not None}
    prefix = f"{NAMESPACE}:"
    ours = {key.removeprefix(prefix): info[key] for key in info if key.startswith(prefix)}
    return Described(track, f"SigMF of {name_of(track.number)}", rate, ours, began)


def _require_readable(info: dict[str, Any]) -> None:
    if count_in(info, f"{NAMESPACE}:format", 0) > FORMAT_VERSION:
        raise ValueError("it was written by a later version of gr-stbc")
    extensions = info.get("core:extensions")
    for entry in extensions if isinstance(extensions, list) else ():
        is_required = isinstance(entry, dict) and entry.get("optional") is False
        if is_required and entry.get("name") not in _HARMLESS:
            raise ValueError(
                f"it needs the extension {entry.get('name')!r:.40}; if that moves no samples, set "
                'its "optional" to true'
            )


def _track(folder: Folder, meta: str, info: dict[str, Any]) -> Track:
    if (number := number_of(str(info.get("core:datatype")))) is None:
        raise ValueError(
            f"core:datatype must be complex, such as cf32_le or ci16_le, got "
            f"{info.get('core:datatype')!r}"
        )
    channels = count_in(info, "core:num_channels", 1)
    if not 1 <= channels <= _kernels.MAX_RX:
        raise ValueError(f"core:num_channels must be from 1 to {_kernels.MAX_RX}, got {channels}")
    name = Path(str(info.get("core:dataset") or meta[: -len(META)] + DATA)).name
    try:
        return folder.track(folder.beside(meta, name), number, channels)
    except (ValueError, FileNotFoundError):
        if info.get("core:metadata_only") is True:
            raise ValueError("it says core:metadata_only, and has no samples") from None
        raise


def _cut_trailer(track: Track, trailer: int) -> None:
    if trailer and track.pipe:
        raise ValueError("core:trailing_bytes cannot be found in a pipe")
    if trailer:
        track.size = track.stored - trailer - sum(track.headers.values())
    if track.size < 0 or track.headers.get(0, 0) > track.stored:
        raise ValueError(f"it names more bytes of headers and trailer than its {track.stored}")
