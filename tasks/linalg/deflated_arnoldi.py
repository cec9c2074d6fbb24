"""The eigenvalues of least real part of a large complex matrix, by ARPACK.

Unlike Davidson's method, it needs no dominant diagonal. It starts from one vector, and so finds
only one copy of a degenerate level. So what it has found is shifted out of the way, and it is asked
again, until the next level is clearly higher.
"""

import numpy as np
from scipy.linalg import orth
from scipy.sparse import csr_array
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from tasks.linalg.complex_davidson import Eigenpairs, count_with_ties
from tasks.linalg.dense import condition_numbers, eigenpairs
from tasks.support.arrays import Complexes

_KRYLOV_VECTORS = 40  # and two for each level
_MOST_RESTARTS = 300
_ROUGH = 1e-5  # the relative accuracy of a level that need only be higher than the wanted ones
_CLEARLY_HIGHER = 1e-2


def lowest_eigenpairs(A: csr_array, count: int, accuracy: float) -> Eigenpairs | None:
    """At least `count` pairs, or None if the iteration does not converge."""
    rng = np.random.default_rng(0)
    found = np.zeros((A.shape[0], 0), complex)  # orthonormal columns that span an invariant space
    far = float(A.diagonal().real.max())

    def deflated(vector: Complexes) -> Complexes:
        # ARPACK's accuracy is relative, so the 1 keeps a level near 0 from asking too much.
        return np.asarray(A @ vector + vector + far * (found @ (vector.conj() @ found).conj()))

    def next_lowest(k: int, tolerance: float) -> tuple[Complexes, Complexes]:
        values, vectors = eigs(
            LinearOperator(A.shape, deflated, dtype=complex),
            k,
            which="SR",
            v0=rng.normal(size=A.shape[0]) + 0j,
            ncv=min(_KRYLOV_VECTORS + 2 * k, A.shape[0]),
            maxiter=_MOST_RESTARTS,
            tol=tolerance,
        )
        return values - 1, vectors

    try:
        more = count
        while True:
            found = orth(np.hstack([found, next_lowest(more, accuracy / 10)[1]]))
            values, coordinates = eigenpairs(found.conj().T @ (A @ found), hermitian=False)
            more = max(count - len(values), 1)
            if len(values) >= count:
                (following,), _ = next_lowest(1, _ROUGH)
                if following.real > values[count - 1].real + _CLEARLY_HIGHER:
                    break
                if len(values) > count + _KRYLOV_VECTORS:
                    return None
    except ArpackError:
        return None
    wanted = count_with_ties(values, count)
    vectors = found @ coordinates[:, :wanted]
    residuals = np.linalg.norm(A @ vectors - vectors * values[:wanted], axis=0)
    return Eigenpairs(values[:wanted], vectors, residuals * condition_numbers(coordinates)[:wanted])
