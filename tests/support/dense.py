"""The paper's (2ℓ+1)^N matrix, term by term from the equation: the thing to agree with.

It shares no code with the package.
"""

from functools import reduce
from itertools import product

import numpy as np
from scipy import sparse


def paper_pattern(N):
    if N == 2:
        return np.array([[0.0, 1.0], [-1.0, 0.0]])
    P = np.zeros((N, N))
    for i, d in product(range(N), range(1, (N + 1) // 2)):
        P[i, (i + d) % N], P[(i + d) % N, i] = -1, 1
    return P


def plane_waves(N, ell):
    return np.array(list(product(range(-ell, ell + 1), repeat=N)))


def _times(f, g):
    """Multiply two Fourier series, each a dict from wave vector to coefficient."""
    result = {}
    for (p, a), (q, b) in product(f.items(), g.items()):
        key = tuple(np.add(p, q))
        result[key] = result.get(key, 0) + a * b
    return result


def _force(i, couplings, m):
    """Σ_j couplings[j] sin m(θ_j − θ_i)."""
    unit = np.eye(len(couplings), dtype=int)
    return {
        tuple(sign * m * (unit[j] - unit[i])): sign * coupling / 2j
        for j, coupling in enumerate(couplings)
        for sign in (1, -1)
        if j != i
    }


def _multiplication(series, ell):
    def shift(q):
        side = 2 * ell + 1
        return sparse.eye_array(side, k=-q) if abs(q) < side else sparse.csr_array((side, side))

    def kron(a, b):
        return sparse.kron(a, b, format="csr")

    return sum(value * reduce(kron, map(shift, wave)) for wave, value in series.items())


def hamiltonian(N, m, gamma_bar, gamma, ell, D=1.0, pattern=None):
    """H = Σ_i [−D ∂_i² + a_i²/4D + a_i e_i/2D + a_i′/2 + e_i′ + e_i ∂_i], sparse.

    `gamma_bar` may be a symmetric matrix.
    """
    P = paper_pattern(N) if pattern is None else np.asarray(pattern)
    k = plane_waves(N, ell)
    H = sparse.diags_array(D * (k**2).sum(axis=1).astype(complex))
    for i in range(N):
        a, e = _force(i, np.broadcast_to(gamma_bar, (N, N))[i], m), _force(i, gamma * P[i], m)
        slope = {q: 1j * q[i] * (a[q] / 2 + e[q]) for q in a}
        squares = _times(a, {q: a[q] / (4 * D) + e[q] / (2 * D) for q in a})
        drift = _multiplication(e, ell) @ sparse.diags_array(1j * k[:, i])
        H = H + _multiplication(slope, ell) + _multiplication(squares, ell) + drift
    assert abs(H.imag).max() < 1e-12
    return H.real.tocsr()


def backward_operator(N, m, gamma_bar, gamma, ell, D=1.0, pattern=None):
    """L† = Σ_i [F_i ∂_i + D ∂_i²], which evolves observables."""
    P = paper_pattern(N) if pattern is None else np.asarray(pattern)
    k = plane_waves(N, ell)
    operator = sparse.diags_array(-D * (k**2).sum(axis=1).astype(complex))
    for i in range(N):
        force = _multiplication(_force(i, gamma_bar + gamma * P[i], m), ell)
        operator = operator + force @ sparse.diags_array(1j * k[:, i])
    return operator.real.tocsr()


def levels(*args, **kwargs):
    """All eigenvalues of `hamiltonian`, by rising real part."""
    return np.sort(np.linalg.eigvals(hamiltonian(*args, **kwargs).toarray()))
