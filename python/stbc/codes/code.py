"""A linear-dispersion code: its basis, and the fast structure that follows from it."""

from __future__ import annotations

import hashlib
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._util.checks import number_array

USER_PREFIX = "user_"

# Relative to the matrices' norms; below single precision's resolution of the same quantities.
_DECOUPLING_TOLERANCE = 1e-6
_DEPENDENCE_TOLERANCE = 1e-7

_SCALING_ERROR = 1e-14  # what a few products in double precision may leave

_MAX_GROUPED = 64  # the search for groups keeps a set of symbols in one word


class Code:
    """The codewords X = sum of g_k B_k, for real g_k.

    Args:
        basis: the matrices B_k, of shape (K, n_tx, n_slots), independent over the reals.
        citation: where the code was published.
        name: what results and legends call it; by default its fingerprint.

    Attributes:
        rank, n_tx, n_slots: the shape of the basis; `rank` is K.
        fingerprint: `user_` and a hash of the basis. It names a user's code on the air.

    Example:
        >>> basis = [[[1, 0], [0, 1]], [[1j, 0], [0, -1j]], [[0, -1], [1, 0]], [[0, 1j], [1j, 0]]]
        >>> code = stbc.Code(basis, name="Mine")
        >>> code.groups, code.exponent
        ([[0], [1], [2], [3]], 1)
    """

    def __init__(self, basis: ArrayLike, citation: str = "", name: str | None = None) -> None:
        self.basis = _checked(basis)
        self.rank, self.n_tx, self.n_slots = self.basis.shape
        self.citation = citation
        self.fingerprint = USER_PREFIX + fingerprint_of(self.basis, bytes(self.basis.shape))
        self.name = self.fingerprint if name is None else name

    def __repr__(self) -> str:
        return f"<Code {self.name}: {self.rank} matrices of {self.n_tx}x{self.n_slots}>"

    @cached_property
    def groups(self) -> list[list[int]]:
        """Sets of symbols that can be decoded apart from each other once the rest are fixed.

        Symbols j and k are decoupled if B_j B_k^H + B_k B_j^H = 0. See Vehkalahti, Hollanti and
        Oggier, "Fast-Decodable Asymmetric Space-Time Codes from Division Algebras".
        """
        return best_groups(self.basis)

    @property
    def exponent(self) -> int:
        """ML decoding takes at most L to this power of metrics, for L levels of a real symbol."""
        sizes = [len(group) for group in self.groups]
        return self.rank - sum(sizes) + max(sizes, default=0)


def gram_matrix(basis: np.ndarray) -> np.ndarray:
    flat = basis.reshape(len(basis), -1)
    return (flat @ flat.conj().T).real


def coupled_pairs(basis: np.ndarray) -> np.ndarray:
    """(K, K), false where B_j B_k^H + B_k B_j^H = 0: no channel can mix those two symbols."""
    unit = basis / np.linalg.norm(basis, axis=(1, 2), keepdims=True)
    products = np.einsum("jat,kbt->jkab", unit, unit.conj())
    return np.linalg.norm(products + products.swapaxes(0, 1), axis=(2, 3)) > _DECOUPLING_TOLERANCE


def best_groups(basis: np.ndarray) -> list[list[int]]:
    coupled = coupled_pairs(basis[:_MAX_GROUPED])
    masks = [sum(1 << int(j) for j in np.flatnonzero(row)) for row in coupled]
    return _kernels.best_groups(masks)


def per_complex_symbol(matrices: ArrayLike) -> np.ndarray:
    """Expands each B to (B, iB), the matrices of one complex symbol's two parts."""
    return np.array([factor * matrix for matrix in np.asarray(matrices) for factor in (1, 1j)])


def size_problem(shape: tuple[int, ...]) -> str:
    """Why a basis of this shape is past the limits, or an empty string."""
    limits = (_kernels.MAX_SYMBOLS, _kernels.MAX_TX, _kernels.MAX_SLOTS)
    for size, limit, what in zip(shape, limits, ("matrices", "antennas", "slots"), strict=True):
        if not 1 <= size <= limit:
            return f"a code has 1 to {limit} {what}, got {size}"
    return ""


def _checked(value: ArrayLike) -> np.ndarray:
    array = number_array("basis", value)
    if array.ndim != 3:
        raise ValueError(f"basis must have shape (K, n_tx, n_slots), got {array.shape}")
    if problem := size_problem(array.shape):
        raise ValueError(f"basis of shape {array.shape}: {problem}")
    basis = np.array(array, np.complex128, order="C")
    for number, matrix in enumerate(basis, 1):
        if not np.isfinite(matrix).all():
            raise ValueError(f"basis matrix {number} holds NaN or infinity")
    peak = np.abs(basis).max()
    if peak > 0 and not 1e-12 < peak < 1e12:
        raise ValueError(f"the largest basis entry must be between 1e-12 and 1e12, got {peak:g}")

    columns = basis.reshape(len(basis), -1).view(np.float64).T
    fresh = np.zeros(len(basis))
    fresh[: len(columns)] = np.abs(np.diag(np.linalg.qr(columns, mode="r")))
    for index in np.flatnonzero(fresh <= _DEPENDENCE_TOLERANCE * peak)[:1]:
        what = "is zero" if not basis[index].any() else "is linearly dependent on those before it"
        raise ValueError(f"basis matrix {index + 1} (counting from 1) {what}")
    basis.flags.writeable = False
    return basis


class Proportions:
    """Equal for values that differ only in their overall scale, which no scheme keeps."""

    def __init__(self, values: np.ndarray) -> None:
        self._parts = _unit_parts(values)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Proportions)
            and self._parts.shape == other._parts.shape
            and bool(np.abs(self._parts - other._parts).max() < _SCALING_ERROR)
        )

    def __hash__(self) -> int:
        return hash(self._parts.shape)


def fingerprint_of(values: np.ndarray, prefix: bytes = b"", steps: int = 4093) -> str:
    """28 bits that ignore the overall scale and the last digits, as the signal on air does.

    Neighbours within one of the `steps` share them, so they cannot prove two codes the same.
    """
    rounded = np.round(_unit_parts(values) * steps).astype(int).astype("<i2")
    return hashlib.sha256(prefix + rounded.tobytes()).hexdigest()[:7]


def _unit_parts(values: np.ndarray) -> np.ndarray:
    parts = values.view(np.float64)
    return parts / np.abs(parts).max()
