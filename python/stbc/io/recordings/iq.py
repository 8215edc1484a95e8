"""Opens what `--iq` names, by what each file is."""

import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ... import _kernels
from ..._util.checks import one_of, real_number, whole_number
from ..._util.conversion import Chunk, Converter
from ..._util.inputs import inode_of, note_input, say_understood
from ..._util.options import hertz_option, refuse_unknown, split_options, whole_option
from ..files import start_of
from .alignment import ALIGNMENTS, align
from .file_meta import is_file_meta, read_file_meta
from .headed_iq import read_npy, read_wav
from .raw_iq import is_silent_at_both_ends, read_raw, stated_type, type_by_suffix
from .sigmf_reader import is_sigmf, read_sigmf, was_sent
from .sniffing import FLOAT, SHORT, sniff
from .tracks import Described, read_tracks

Paths = str | os.PathLike | Sequence[str | os.PathLike]

_OPTIONS = ("type", "channels", "align", "key", "rate", "freq")
_ARCHIVE = rb"(?s)PK\x03\x04|\x1f\x8b\x08|\xfd7zXZ|BZh.1AY|.{257}ustar"
_HEADED = {rb"\x93NUMPY": read_npy, rb"(?s)(RIF[FX]|RF64|BW64).{4}WAVE|riff.{20}wave": read_wav}
_FOREIGN = rb"MATLAB \d|\x89HDF|BLUE|fLaC|OggS|FORM|caff|\.snd|\x28\xb5\x2f\xfd|7z\xbc\xaf"
_USUAL_FOR_SAMPLES = ("", ".dat", ".bin", ".raw", ".iq")

_log = logging.getLogger(__name__)


def read_iq(path: Paths, rate: float | None = None) -> Iterator[np.ndarray]:
    """Yields a recording in chunks of bounded size, each complex64 (n_rx, samples).

    Args:
        path: what `--iq` takes: a recording, or one file per antenna, as a list or with commas
            between. Options such as `,type=ci8` follow the last. Lost samples are logged.
        rate: in Hz. A recording that states another is resampled to it.

    Example:
        >>> np.save("burst.npy", phy.Transmitter(2).burst(b"hello"))
        >>> next(stbc.io.read_iq("burst.npy")).shape
        (2, 1288)
    """
    recording, to = Recording.named(path), real_number("rate", 1 if rate is None else rate, 1, 1e12)
    converter = Converter(recording.channels, (rate and recording.sample_rate) or to, to)
    return _stacked(converter.convert(recording.chunks()))


def _stacked(chunks: Iterator[Chunk], position: int = 0) -> Iterator[np.ndarray]:
    for streams, lost in chunks:
        if lost is not None:
            _log.warning("the recording lost %d samples before sample %d", lost, position)
        position += len(streams[0])
        yield np.stack(streams)


def split_paths(given: Paths) -> tuple[list[Path], dict[str, str]]:
    """The paths, and the options after the last one."""
    names = [given] if isinstance(given, str | os.PathLike) else list(given)
    options: dict[str, str] = {}
    if names and isinstance(names[-1], str) and not os.path.isfile(names[-1]):
        last, options = split_options(names[-1])
        is_list = isinstance(given, str) and not os.path.isfile(last)  # a name may hold a comma
        names[-1:] = last.split(",") if is_list else [last]
    if not names or "" in names:
        raise ValueError(f"--iq has an empty path: {','.join(map(str, names))!r}")
    paths = [Path(name) for name in names]
    files = {inode_of(path) or path.resolve() for path in paths}
    if len(files) < len(paths):
        raise ValueError("each antenna needs a file of its own, but one is named twice")
    return paths, options


class Recording:
    """The channels of all `paths`, side by side; or only so many `channels` of them.

    Attributes:
        settings: what gr-stbc noted in a SigMF recording.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        channels: int | None = None,
        options: Mapping[str, str] | None = None,
    ) -> None:
        self.options = options = options or {}
        refuse_unknown(options, _OPTIONS, "--iq")
        by = options.get("align") and one_of("option align", options["align"], ALIGNMENTS)
        for path in paths:
            if not is_sigmf(path):
                note_input(path)
        rate, frequency = hertz_option(options, "rate"), hertz_option(options, "freq")
        form = {key: options[key] for key in options.keys() - {"rate", "freq"}}
        parts = [part for path in paths for part in _read(path, form)]
        self.tracks = [part.track for part in parts]
        for track in self.tracks:
            track.tunings = {0: frequency} if frequency else track.tunings
        self.channels = present = sum(track.channels for track in self.tracks)
        if len({(track.name, track.headers.get(0)) for track in self.tracks}) < len(parts):
            raise ValueError("one recording is named twice; its .sigmf-meta alone is enough")
        if not 1 <= present <= _kernels.MAX_RX:
            raise ValueError(f"at least 1 and at most {_kernels.MAX_RX} antennas, got {present}")
        if channels is not None:
            self.channels = whole_number("rx", channels, 1, present)
        rates = [rate] if rate else sorted({part.sample_rate for part in parts if part.sample_rate})
        if len(rates) > 1:
            raise ValueError(f"the recordings have different sample rates: {rates}")
        if len(tuned := sorted({t.tunings[0] for t in self.tracks if 0 in t.tunings})) > 1:
            _log.warning("the recordings were tuned to different frequencies: %s", tuned)
        self.sample_rate = rates[0] if rates else None
        self.frequency = self.tracks[0].tunings.get(0)
        self.settings: dict[str, Any] = parts[0].settings or {}
        self.doubts = [part.doubt for part in parts if part.doubt]
        for doubt in self.doubts:
            _log.warning("%s", doubt)

        gaps = max(len(track.gaps) for track in self.tracks)
        facts = [
            f"{present} antenna{'s' * (present > 1)}",
            f"the first {self.channels} used" * (self.channels < present),
            f"{rates[0]:.10g} S/s" if rates else "",
            align(parts, self.sample_rate, by or None),
            f"{gaps} breaks" * bool(gaps),
            *dict.fromkeys(part.form for part in parts),
        ]
        line = f"{', '.join(map(str, paths))}: {', '.join(filter(None, facts))}"
        say_understood(line, any(part.is_assumed for part in parts))

    @classmethod
    def named(cls, given: Paths, channels: int | None = None) -> "Recording":
        paths, options = split_paths(given)
        return cls(paths, channels, options)

    def chunks(self) -> Iterator[Chunk]:
        return (Chunk(s[: self.channels], lost) for s, lost in read_tracks(self.tracks))


def _read(path: Path, options: Mapping[str, str]) -> list[Described]:
    if path.is_dir():
        raise ValueError(f"{path} is a folder; name a recording")
    start = start_of(path)
    if is_sigmf(path) or re.match(_ARCHIVE, start):
        refuse_unknown(options, ("align", "key"), f"the SigMF recording {path}")
        return read_sigmf(path, options.get("key"), options.get("align") != "start")
    reader = next((read for mark, read in _HEADED.items() if re.match(mark, start)), None)
    if reader or is_file_meta(path):
        refuse_unknown(options, ("align",), f"{path}, which states its own type,")
        try:
            return (reader or read_file_meta)(path)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from error
    if re.match(_FOREIGN, start):
        raise ValueError(f"{path} is in a format that --iq does not read; save it as SigMF or .npy")
    refuse_unknown(options, ("type", "channels", "align"), f"the bare file {path}")
    stated = stated_type(options["type"]) if "type" in options else None
    channels = whole_option("channels", options.get("channels", "1"), 1, _kernels.MAX_RX)
    return [read_raw(path, stated, channels)]


def holds_samples(path: Path) -> bool:
    """For an existing file. A WAV file or an array may as well hold something else."""
    if is_sigmf(path) or type_by_suffix(path) is not None or is_file_meta(path):
        return True
    # Audio and UTF-16 look like shorts too, so those need a suffix to go by.
    likely = {FLOAT, SHORT} if path.suffix else {FLOAT}
    return path.suffix.lower() in _USUAL_FOR_SAMPLES and bool(sniff(path) & likely)


def is_sent(path: Path) -> bool:
    """Whether `stbc tx` wrote this existing file."""
    if not is_sigmf(path):
        is_named = type_by_suffix(path) is not None or path.suffix.lower() in _USUAL_FOR_SAMPLES
        is_bare = is_named or None not in sniff(path)
        return is_bare and not is_file_meta(path) and is_silent_at_both_ends(path)
    try:
        return was_sent(path)
    except (ValueError, OSError):
        return False
