"""The discriminant of a lattice that is an order, and the least that its centre allows.

The bounds are those of Vehkalahti, Hollanti and Oggier (Propositions 6.5 and 12.2 to 12.4). A
ring is given by its table: table[j, k] holds the whole coordinates of B_j B_k.
"""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

_MAX_TRIED = 50_000  # elements of the centre, in a search by brute force


def order_properties(basis: np.ndarray) -> dict[str, Any]:
    """Empty unless the lattice holds 1 and its own products, and does not commute."""
    if basis.shape[1] != basis.shape[2]:
        return {}
    table = _coordinates(basis, basis[:, None] @ basis)
    if table is None or _coordinates(basis, np.eye(basis.shape[1])) is None:
        return {}
    commuting = _commuting(table)
    index = math.isqrt(len(basis) // len(commuting))
    if index == 1 or index**2 * len(commuting) != len(basis):
        return {}
    form = _trace_form(table) // index  # of the reduced trace
    found = {"index": index, "centre_degree": len(commuting), "discriminant": _determinant(form)}
    centre = _centre_table(table, commuting)
    is_bounded = centre is not None and found["discriminant"] and _is_maximal(centre)
    return found | {"discriminant_bound": _bound(centre, form, index) if is_bounded else None}


def _coordinates(basis: np.ndarray, matrices: np.ndarray) -> np.ndarray | None:
    """None unless all the matrices are in the lattice."""
    columns = basis.reshape(len(basis), -1).view(float)
    targets = matrices.astype(complex).reshape(*matrices.shape[:-2], -1).view(float)
    whole = np.rint(targets @ np.linalg.pinv(columns))
    is_exact = np.abs(whole @ columns - targets).max() < 1e-7 * np.abs(targets).max()
    return whole.astype(np.int64) if is_exact and np.abs(whole).max() < 1e6 else None


def _trace_form(table: np.ndarray) -> np.ndarray:
    return table @ np.einsum("jkk->j", table)


def _commuting(table: np.ndarray) -> np.ndarray:
    """Rows that span the centre over the reals."""
    commutators = (table - table.swapaxes(0, 1)).reshape(len(table), -1)
    vectors, sizes, _ = np.linalg.svd(commutators, full_matrices=False)
    return vectors.T[sizes < 1e-6]


def _centre_table(table: np.ndarray, commuting: np.ndarray) -> np.ndarray | None:
    """Of the lattice points in the centre. A few of its coordinates decide all the others."""
    from scipy.linalg import qr  # slow to import

    degree = len(commuting)
    free = qr(commuting, mode="r", pivoting=True)[1][:degree]
    solved = np.linalg.solve(commuting[:, free], commuting)
    limit = int(_MAX_TRIED ** (1 / degree))
    if (period := next((d for d in range(1, limit) if _is_whole(d * solved).all()), None)) is None:
        return None
    tried = np.array([*itertools.product(range(period + 1), repeat=degree)])[1:]
    tried = tried[_is_whole(tried @ solved).all(axis=1)]
    leading = np.argmax(tried != 0, axis=1)
    triangle = np.array([tried[leading == k][0] for k in range(degree)])
    rows = np.rint(triangle @ solved)
    products = np.einsum("aj,bk,jkl->abl", rows, rows, table[..., free], optimize=True)
    return np.rint(products @ np.linalg.inv(triangle)).astype(np.int64)


def _is_whole(values: np.ndarray) -> np.ndarray:
    return np.abs(values - np.rint(values)) < 1e-6


def _is_maximal(centre: np.ndarray) -> bool:
    """Whether it is all of its field's integers; false too if that would take long to tell."""
    discriminant = _determinant(_trace_form(centre))
    if not 0 < discriminant < 10**12:
        return False
    for p in (p for p in range(2, math.isqrt(discriminant) + 1) if discriminant % p**2 == 0):
        if not _is_prime(p):
            continue
        if p ** len(centre) > _MAX_TRIED:
            return False
        elements = np.array([*itertools.product(range(p), repeat=len(centre))])[1:]
        conjugates = np.linalg.eigvals(np.tensordot(elements / p, centre, 1))
        if any(_is_whole(np.poly(values).real).all() for values in conjugates):
            return False
    return True


def _bound(centre: Any, form: np.ndarray, index: int) -> int:
    """For a division algebra of this centre and index, with as many ramified real places."""
    centre_form = _trace_form(centre)
    real_places, signature = (
        int(np.sign(np.linalg.eigvalsh(f)).sum()) for f in (centre_form, form)
    )
    ramified = (real_places - signature // index) // 2
    # Ramified real places supply one factor 2 of the index, and spare the primes that.
    local = [index, index]
    if index % 4 == 2 and ramified:
        local = [index if ramified % 2 else index // 2, index // 2]
    primes = zip(_smallest_primes(centre), local, strict=True)
    norm = math.prod(prime ** ((m - 1) * index**2 // m) for prime, m in primes)
    return norm * _determinant(centre_form) ** index**2


def _smallest_primes(centre: np.ndarray) -> list[int]:
    norms: list[int] = []
    for p in filter(_is_prime, itertools.count(2)):
        if len(norms) == 2 and p >= norms[1]:
            break
        norms = sorted([*norms, *(p**f for f in _residue_degrees(centre, p))])[:2]
    return norms


def _residue_degrees(centre: np.ndarray, p: int) -> Iterator[int]:
    """Modulo p, x -> x^(p^k) fixes gcd(k, f) dimensions for each prime of degree f."""
    degrees = np.arange(1, len(centre) + 1)
    frobenius = power = identity = np.eye(len(centre), dtype=np.int64)
    for _ in range(p - 1):
        frobenius = np.einsum("jk,jkl->jl", frobenius, centre) % p
    fixed = []
    for _ in degrees:
        power = power @ frobenius % p
        fixed.append(len(centre) - _rank_modulo(power - identity, p))
    counts = np.rint(np.linalg.solve(np.gcd.outer(degrees, degrees), fixed)).astype(int)
    yield from np.repeat(degrees, counts).tolist()


def _rank_modulo(matrix: np.ndarray, p: int) -> int:
    rank = 0
    while (matrix := matrix % p).any():
        row, column = np.argwhere(matrix)[0]
        matrix = matrix * matrix[row, column] - np.outer(matrix[:, column], matrix[row])
        rank += 1
    return rank


def _determinant(matrix: np.ndarray) -> int:
    """Exact, and without its sign."""
    rest, product = matrix.astype(object), Fraction(1)
    while len(rest):
        if not (pivots := np.flatnonzero(rest[:, 0])).size:
            return 0
        pivot = rest[pivots[0]]
        product *= pivot[0]
        rest = np.delete(rest - np.outer(rest[:, 0] / Fraction(pivot[0]), pivot), pivots[0], 0)[
            :, 1:
        ]
    return abs(int(product))


def _is_prime(number: int) -> bool:
    return all(number % divisor for divisor in range(2, math.isqrt(number) + 1))
