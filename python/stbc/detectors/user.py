"""A user's detector."""

import numpy as np

from .. import _kernels
from .._plug_ins import PlugIn
from ..schemes import Scheme


def user_kernel(plug_in: PlugIn, scheme: Scheme) -> _kernels.Detector:
    made = plug_in.make(("decode",), scheme)

    def decode(y: np.ndarray, h: np.ndarray, noise_var: np.ndarray | float) -> np.ndarray:
        answer = plug_in.call("in decode", made.decode, y, h, noise_var)
        return plug_in.bits(
            "from decode bits of shape (N, n_bits)", answer, (len(y), scheme.n_bits)
        )

    def llr(y: np.ndarray, h: np.ndarray, noise_var: np.ndarray | float) -> np.ndarray:
        answer = plug_in.call("in llr", made.llr, y, h, noise_var)
        return plug_in.llr("from llr reals of shape (N, n_bits)", answer, (len(y), scheme.n_bits))

    is_soft = callable(getattr(made, "llr", None))
    return _kernels.PythonDetector(scheme.modulation.encoder, decode, llr if is_soft else None)
