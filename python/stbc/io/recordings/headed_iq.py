"""Samples behind a header that describes them: NumPy's .npy and WAV."""

import os
import re
from pathlib import Path

import numpy as np

from ... import _kernels
from ..arrays.numpy_file import npy_header
from .tracks import Described, Track, name_of

_WAV_NUMBERS = {"PCM_U8": "u1", "PCM_16": "i2", "PCM_24": "i4", "PCM_32": "i4"}
_WAV_NUMBERS |= {"FLOAT": "f4", "DOUBLE": "f8"}
_WAV_CHUNK = rb"(?s)[\w ]{4}...\0"  # a name, and a size below 16 MB


def read_npy(path: Path) -> list[Described]:
    with path.open("rb") as file:
        shape, is_fortran, dtype = npy_header(file)
        start = file.tell()
    sizes = [size for size in shape if size != 1] or [1]
    if dtype.kind != "c" or dtype.itemsize > 16 or len(sizes) > 2:
        raise ValueError(
            f"samples must be complex, of shape (antennas, samples), got {dtype} of shape {shape}"
        )
    number = np.dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}")
    rows, columns = [1, *(sizes[::-1] if is_fortran else sizes)][-2:]
    form = f"NumPy {shape} of {name_of(number)}"
    if min(rows, columns) > _kernels.MAX_RX:
        raise ValueError(f"shape {shape} has no axis of {_kernels.MAX_RX} antennas or fewer")
    if rows > columns > 0:
        return [Described(Track.of(path, number, channels=columns, headers={0: start}), form)]
    size = columns * dtype.itemsize
    return [
        Described(Track.of(path, number, size=size, headers={0: start + row * size}), form)
        for row in range(rows)
    ]


def read_wav(path: Path) -> list[Described]:
    """libsndfile finds the samples, but would drop those that a killed writer has not counted."""
    import soundfile  # slow to import, and rarely needed

    with path.open("rb", buffering=0) as file:
        try:
            with soundfile.SoundFile(os.dup(file.fileno())) as wav:
                start, frames = file.tell(), wav.frames
        except soundfile.LibsndfileError as error:
            raise ValueError(f"its WAV header cannot be read: {error.error_string}") from None
        if wav.subtype not in _WAV_NUMBERS:
            raise ValueError(f"it is compressed, as {wav.subtype_info}; record PCM or floats")
        if wav.channels % 2:
            raise ValueError(f"each antenna needs two channels, I and Q, but it has {wav.channels}")
        number = np.dtype((">" if wav.endian == "BIG" else "<") + _WAV_NUMBERS[wav.subtype])
        track = Track.of(path, number, channels=wav.channels // 2, headers={0: start})
        track.is_24_bit = wav.subtype == "PCM_24"
        end = file.seek(start + frames * track.frame_bytes)
        if re.match(_WAV_CHUNK, file.read(8)):
            track.size = end - start
    is_open = track.size > end and track.stored >= end + track.frame_bytes
    form = f"WAV of {wav.subtype_info.lower()}" + ", read past its header's count" * is_open
    return [Described(track, form, float(wav.samplerate), is_assumed=is_open)]
