"""Samples behind a header that describes them: NumPy's .npy and WAV."""

import warnings
from pathlib import Path

import numpy as np

from ... import _kernels
from ..arrays.numpy_file import npy_header
from .tracks import Described, Track, name_of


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
    """Each pair of its channels is I and Q."""
    from scipy.io import wavfile  # slow to import, and rarely needed

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of chunks that hold no samples
            rate, data = wavfile.read(path, mmap=True)
    except Exception as error:  # on damaged input it raises several types
        raise ValueError(f"not a whole WAV file of 8, 16, 32 or 64 bits ({error})") from error
    if data.ndim < 2 or data.shape[1] % 2:
        raise ValueError("a WAV file needs two channels, I and Q, for each antenna")
    place = {"size": data.nbytes, "headers": {0: data.offset}}
    track = Track.of(path, data.dtype, channels=data.shape[1] // 2, **place)
    return [Described(track, f"WAV of {name_of(data.dtype)}", float(rate) or None)]
