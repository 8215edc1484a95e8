"""What GNU Radio's File Meta Sink writes: segments, each with a header in the file or in .hdr."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._util.inputs import regular_size
from ..files import start_of
from .sigmf_captures import number_in
from .tracks import Described, Track, name_of

HEADER_BYTES, _MOST_EXTRAS = 149, 1 << 24

_NUMBERS = {0: "i1", 1: "<i2", 2: "<i4", 5: "<f4", 6: "<f8"}  # by gr_file_types


def _is_header(start: bytes) -> bool:
    return all(key in start[:HEADER_BYTES] for key in (b"\0\4strt", b"\0\7rx_rate"))


def is_file_meta(path: Path) -> bool:
    return _is_header(start_of(path)) or _is_header(start_of(Path(f"{path}.hdr")))


def read_file_meta(path: Path) -> list[Described]:
    detached = _is_header(start_of(headers := Path(f"{path}.hdr")))
    segments = _segments(headers if detached else path, not detached)
    if (first := next(segments, None)) is None:
        raise ValueError("it ends inside its first header")
    if not first["cplx"] or first["type"] not in _NUMBERS:
        raise ValueError("its header says that the samples are not complex")
    number = np.dtype(_NUMBERS[first["type"]])
    channels, rest = divmod(first["size"], 2 * number.itemsize)
    if rest or channels < 1:
        raise ValueError(f"its header gives {first['size']} bytes for {name_of(number)} items")
    track = Track.of(path, number, channels=channels, headers={0: first["strt"] * (not detached)})
    position, last, track.tunings = 0, first, {0: first["rx_freq"]} if first["rx_freq"] else {}
    for segment in segments:
        count = last["bytes"] // track.frame_bytes
        position += count
        if count and segment["rx_rate"] != last["rx_rate"]:
            raise ValueError(f"its sample rate changes at sample {position}")
        track.headers[position] = track.headers.get(position, 0) + segment["strt"] * (not detached)
        if lost := round((segment["time"] - last["time"]) * 1e-9 * last["rx_rate"]) - count:
            track.gaps[position] = lost
        track.tunings |= {position: segment["rx_freq"]} if segment["rx_freq"] else {}
        last = segment
    form = f"File Meta Sink's {name_of(number)}"
    # A time of 0 is the sink's own default.
    return [Described(track, form, last["rx_rate"] or None, began=first["time"] or None)]


def _segments(path: Path, is_inline: bool) -> Iterator[dict[str, Any]]:
    """A sink that was killed leaves a last header with no length, and samples after it."""
    import pmt

    size, position, length = regular_size(path), 0, None
    with path.open("rb") as file:
        while position + HEADER_BYTES <= size:
            file.seek(position)
            data = file.read(HEADER_BYTES)
            if length == 0 and not _is_header(data):
                return
            try:
                if not _is_header(data):
                    raise ValueError
                header = pmt.to_python(pmt.deserialize_str(data))
                fields = {
                    key: int(header[key]) for key in ("size", "type", "cplx", "strt", "bytes")
                }
                seconds, fraction = header["rx_time"]
                time, rate = seconds * 10**9 + round(fraction * 1e9), float(header["rx_rate"])
                if fields["strt"] < HEADER_BYTES or fields["bytes"] < 0 or not 0 <= rate < 1e12:
                    raise ValueError
                extras = file.read(min(fields["strt"] - HEADER_BYTES, _MOST_EXTRAS))
                tags = pmt.to_python(pmt.deserialize_str(extras)) if b"rx_freq" in extras else {}
                tuned = number_in(dict(tags), "rx_freq")
            except (ValueError, TypeError, LookupError, RuntimeError, OverflowError):
                raise ValueError(f"the header at byte {position} is damaged") from None
            yield fields | {"time": time, "rx_rate": rate, "rx_freq": tuned}
            length = fields["bytes"]
            position += fields["strt"] + length * is_inline
