"""The mass of mode 1 at m = D = 1 and γ = 0, as a careful user of QuSpin would get it.

The rotors are N bosons on the momentum orbitals |k| ≤ ℓ. With the one-body Z_n = Σ_k b†_{k+n} b_k,

    H = Σ_k k² n_k + Γ̄ (N − Z₁†Z₁)/2 + Γ̄² [N Z₁†Z₁/8 − (Z₂†Z₁Z₁ + h.c.)/16],

and the mass is its lowest level at the total momentum 1. QuSpin's whole basis is some 30 times as
large as that block or more, so `masses` lists its states itself, and has QuSpin act on those.
Each script is told which truncation is enough, and estimates no error.
"""

from functools import partial

import numpy as np
from quspin.basis import boson_basis_1d, boson_basis_general
from quspin.operators import hamiltonian
from scipy.sparse import csc_array
from scipy.sparse.linalg import lobpcg

_RESIDUAL = 1e-4  # a level is off by about a tenth of its square


def masses(N, gamma_bars, ell, most_energy=np.inf):
    """At evenly spaced couplings. `most_energy` also leaves out the states of a higher Σ k²."""
    states, energy = _states_of_momentum_one(N, ell, most_energy)
    basis = boson_basis_general(2 * ell + 1, Nb=N, make_basis=False)
    # Z₁ from momentum 1 to 2 and on to 3, and Z₂ from 1 to 3.
    twos, (first,) = _one_body(basis, [(1, states)])
    _, (second, double) = _one_body(basis, [(1, twos), (2, states)])
    return _lowest_levels(N, gamma_bars, energy, first, second, double)


def masses_from_whole_basis(N, gamma_bars, ell):
    """The usual way to use QuSpin: the operators on all states, and then the rows that count."""
    basis, k = boson_basis_1d(2 * ell + 1, Nb=N), np.arange(-ell, ell + 1.0)

    def operator(word, terms):
        checks = dict.fromkeys(["check_symm", "check_herm", "check_pcon"], False)
        return hamiltonian([[word, terms]], [], basis=basis, dtype=np.float64, **checks).tocsr()

    occupations = basis.states[:, None] // (N + 1) ** np.arange(len(k))[::-1] % (N + 1)
    one, two, three = (np.flatnonzero(occupations @ k == Q) for Q in (1, 2, 3))
    Z1, Z2 = (operator("+-", [[1.0, j + n, j] for j in range(len(k) - n)]) for n in (1, 2))
    factors = Z1[two][:, one], Z1[three][:, two], Z2[three][:, one]
    return _lowest_levels(N, gamma_bars, occupations[one] @ k**2, *factors)


def _lowest_levels(N, gamma_bars, energy, first, second, double):
    first_adjoint, second_adjoint, double_adjoint = first.T, second.T, double.T
    energy = energy[:, None]

    def times_H(g, vector):
        """Factor by factor, which is faster than the product of the matrices."""
        raised, triple = first @ vector, g**2 / 16
        back = (g**2 * N / 8 - g / 2) * raised - triple * (second_adjoint @ (double @ vector))
        image = first_adjoint @ back - triple * (double_adjoint @ (second @ raised))
        return image + (energy + g * N / 2) * vector

    options = {"M": lambda r: r / energy, "tol": _RESIDUAL, "maxiter": 100, "largest": False}
    found, last = [], []
    for g in gamma_bars:
        # The start is extrapolated from the last two vectors.
        start = 2 * last[1] - last[0] if last else np.exp(-1.0 * energy)
        (level,), vector = lobpcg(partial(times_H, g), start, **options)
        vector *= np.sign(vector[energy.argmin()])
        last = [last[1] if last else vector, vector]
        found.append(level)
    return found


def _states_of_momentum_one(N, ell, most_energy):
    """QuSpin's integers for them, and their Σ k². The orbitals are filled from the outside in."""
    code, number, momentum, energy = np.zeros((4, 1), np.int64)
    n = np.arange(N + 1)
    for k in (sign * k for k in range(ell, 0, -1) for sign in (1, -1)):
        left = N - number[:, None] - n
        reach = k if k > 0 else -k - 1  # of the orbitals still to come
        fits = (left >= 0) & (abs(momentum[:, None] + k * n - 1) <= reach * left)
        old, added = np.nonzero(fits & (energy[:, None] + k * k * n <= most_energy))
        code, number = code[old] + added * (N + 1) ** (ell - k), number[old] + added
        momentum, energy = momentum[old] + k * added, energy[old] + k * k * added
    return code + (N - number) * (N + 1) ** ell, energy


def _one_body(basis, pairs):
    """Z_n on the states of each pair (n, states). Returns the states reached, and the matrices."""
    entries, bras, starts = [], [], []
    for n, kets in pairs:
        hops = [
            basis.Op_bra_ket("+-", [k + n, k], 1.0, np.float64, kets, reduce_output=False)
            for k in range(basis.N - n)
        ]
        amplitudes, ends = (np.transpose([hop[part] for hop in hops]) for part in (0, 1))
        kept = amplitudes != 0
        entries.append(amplitudes[kept])
        bras.append(ends[kept])
        starts.append(np.append(0, kept.sum(axis=1).cumsum()))
    reached, rows = np.unique(np.concatenate(bras), return_inverse=True)
    rows = np.split(rows, np.cumsum([len(each) for each in bras[:-1]], dtype=int))
    return reached, [
        csc_array(parts, shape=(len(reached), len(parts[2]) - 1))
        for parts in zip(entries, rows, starts, strict=True)
    ]
