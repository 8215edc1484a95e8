"""The OFDM numerology, which both ends must be told."""

from .. import _kernels
from .._util.checks import whole_number

FFT_SIZES = (64, 128, 256, 512, 1024)
DEFAULT_GRID = {"fft_size": 64, "prefix": 16}


def numerology(fft_size: int, prefix: int) -> _kernels.Numerology:
    if whole_number("fft_size", fft_size, FFT_SIZES[0], FFT_SIZES[-1]) not in FFT_SIZES:
        raise ValueError(f"fft_size must be one of {FFT_SIZES}, got {fft_size}")
    return _kernels.Numerology(fft_size, whole_number("prefix", prefix, 8, fft_size // 4))
