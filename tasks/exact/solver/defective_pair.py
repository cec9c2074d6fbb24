"""Two levels at an exceptional point, to full precision.

Rounding errors of 1e-16 move such a pair by 1e-8, but they hardly move the plane that its vectors
span. So H is projected on that plane in exact arithmetic. This needs exact matrix entries, which
plain plane waves have. It matters because round couplings can be exceptional: at N = 2, m = 1 and
Γ̄ = γ = D, the level 7D/2 is.
"""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import schur

from tasks.exact.matrices.polynomial import Polynomial
from tasks.model.couplings import Strengths
from tasks.support.arrays import Complexes, Floats

PAIR_WIDTH = 1e-3  # two levels closer than this may be such a pair
PAIR_ERROR = 1e-11  # the error that is claimed for them afterwards
_ENTRY_BITS = 6  # the entries of H must be multiples of 2^−6
_PLANE_BITS = 60  # the unit vectors of the planes are rounded to what 64-bit integers hold


def exact_pair(H: Polynomial, point: Strengths, centre: float) -> Complexes | None:
    """The two levels next to a real `centre`, in order; None if this method does not apply.

    With the left and right planes L and R, each (state, 2), they are those of (LᵀR)⁻¹ LᵀHR. The
    matrix must be real.
    """
    if (2**_ENTRY_BITS * H.matrices.entries % 1).any():
        return None
    matrix = H.sparse(point).toarray()
    planes = []
    for side in (matrix.T, matrix):
        _, vectors, count = schur(side, sort=lambda x, y: abs(complex(x, y) - centre) < PAIR_WIDTH)
        if count != 2:
            return None
        planes.append(_whole(vectors[:, :2], _PLANE_BITS))
    left, right = planes
    # Sums of whole numbers are far faster than those of fractions, so the couplings come last.
    coefficients = H.coefficients_at({name: Fraction(value) for name, value in point.items()})
    rows, columns = H.matrices.rows, H.matrices.columns
    projected = np.zeros((2, 2), object)
    for coefficient, entries in zip(coefficients, H.matrices.entries.T, strict=True):
        kept = np.flatnonzero(entries)
        term = (left[rows[kept]].T * _whole(entries[kept], _ENTRY_BITS)) @ right[columns[kept]]
        projected += term * Fraction(coefficient, 2**_ENTRY_BITS)
    (a, b), (c, d) = left.T @ right
    determinant = a * d - b * c
    if determinant == 0:
        return None
    (p, q), (r, s) = np.array([[d, -b], [-c, a]]) @ projected / determinant
    half_gap = np.sqrt(complex((p - s) ** 2 / 4 + q * r))
    return np.array([float((p + s) / 2) + sign * half_gap for sign in (-1, 1)])


def _whole(values: Floats, bits: int) -> NDArray[np.object_]:
    """As Python's integers, which cannot overflow, in units of 2^−bits."""
    return np.asarray(np.rint(values * 2.0**bits).astype(np.int64).astype(object))
