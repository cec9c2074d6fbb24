"""Two levels at an exceptional point, to full precision.

Rounding errors of 1e-16 move such a pair by 1e-8, but they hardly move the plane that its vectors
span. So H is projected on that plane in exact arithmetic. This needs exact matrix entries, which
plain plane waves have. It matters because round couplings can be exceptional: at N = 2, m = 1 and
Γ̄ = γ = D, the level 7D/2 is.
"""

from fractions import Fraction

import numpy as np
from scipy.linalg import schur

from tasks.arrays import Complexes
from tasks.exact.hamiltonian import Hamiltonian

PAIR_WIDTH = 1e-3
PAIR_NOISE = 1e-11

_exact = np.vectorize(Fraction, otypes=[object])


def exact_pair(H: Hamiltonian, gamma_bar: float, gamma: float, centre: float) -> Complexes | None:
    """The two levels next to a real `centre`, in order; None if this method does not apply."""
    if (64 * H.terms.entries % 1).any():
        return None
    matrix, planes = H.sparse(gamma_bar, gamma).toarray(), []
    for side in (matrix.T, matrix):
        _, vectors, count = schur(side, sort=lambda x, y: abs(complex(x, y) - centre) < PAIR_WIDTH)
        if count != 2:
            return None
        planes.append(_exact(vectors[:, :2]))
    left, right = planes
    coefficients = np.array(H.coefficients(Fraction(gamma_bar), Fraction(gamma)))
    entries = _exact(H.terms.entries) @ coefficients
    projected = (left[H.terms.rows].T * entries) @ right[H.terms.columns]
    (a, b), (c, d) = left.T @ right
    (p, q), (r, s) = np.array([[d, -b], [-c, a]]) @ projected / (a * d - b * c)
    half_gap = np.sqrt(complex((p - s) ** 2 / 4 + q * r))
    return np.array([float((p + s) / 2) + sign * half_gap for sign in (-1, 1)])
