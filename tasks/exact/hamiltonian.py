"""H as a polynomial in the couplings, with matrices for coefficients.

With a_i and e_i the Γ̄ part and the γ part of the force on particle i, and D = 1,

    H = Σ_i [ −∂_i² + a_i′/2 + a_i²/4 + a_i e_i/2 + ∂_i e_i ].
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from tasks.arrays import Floats, Ints, Keys
from tasks.exact.forces import Forces


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """H = Σ_t coefficient_t × `terms[t]`, with the coefficients 1, Γ̄, Γ̄², Γ̄γ and γ.

    The last two terms are left out where the pattern is zero, and H is then symmetric.
    """

    terms: tuple[csr_array, ...]
    keys: Keys  # of the states, which keep them at every truncation

    @staticmethod
    def direct_sum(parts: Sequence["Hamiltonian"]) -> "Hamiltonian":
        if len(parts) == 1:
            return parts[0]
        by_term = zip(*(part.terms for part in parts), strict=True)
        return Hamiltonian(
            tuple(sparse.block_diag(term, "csr") for term in by_term),
            np.concatenate([part.keys for part in parts]),
        )

    @property
    def size(self) -> int:
        return int(self.terms[0].shape[0])

    @property
    def hermitian(self) -> bool:
        return len(self.terms) == 3

    def restricted(self, keys: Keys) -> "Hamiltonian":
        """To the states of a smaller truncation. Both sets of keys must be sorted."""
        place = np.searchsorted(keys, self.keys)
        place[keys[np.minimum(place, len(keys) - 1)] != self.keys] = -1
        return Hamiltonian(tuple(_submatrix(term, place, len(keys)) for term in self.terms), keys)

    def dense(self, gamma_bar: Floats, gamma: Floats) -> Floats:
        """One matrix for each pair of couplings: (point, size, size)."""
        coefficients = self.coefficients(gamma_bar, gamma)
        return np.asarray(np.einsum("tp,tij->pij", np.array(coefficients), self.dense_terms))

    def sparse(self, gamma_bar: float, gamma: float) -> csr_array:
        coefficients = self.coefficients(gamma_bar, gamma)
        scaled = (c * term for c, term in zip(coefficients[1:], self.terms[1:], strict=True) if c)
        return sum(scaled, self.terms[0])

    def coefficients(self, gamma_bar: Any, gamma: Any) -> list[Any]:
        """Of the type of the couplings: numbers, arrays or fractions."""
        return [gamma**0, gamma_bar, gamma_bar**2, gamma_bar * gamma, gamma][: len(self.terms)]

    @cached_property
    def dense_terms(self) -> Floats:
        return np.array([term.toarray() for term in self.terms])


def _submatrix(matrix: csr_array, place: Ints, size: int) -> csr_array:
    """`place` has each state's new index, or −1. SciPy's own indexing takes five times as long."""
    rows, columns = np.repeat(place, np.diff(matrix.indptr)), place[matrix.indices]
    kept = (rows >= 0) & (columns >= 0)
    starts = np.searchsorted(rows[kept], np.arange(size + 1)).astype("i4")
    return csr_array((matrix.data[kept], columns[kept].astype("i4"), starts), shape=(size, size))


def assemble(forces: Forces, pattern: Floats, m: int, keys: Keys) -> Hamiltonian:
    uniform = forces.uniform
    terms = [forces.kinetic(), -m / 2 * forces.order(), forces.product(uniform, uniform) / 4]
    if pattern.any():
        terms += [forces.product(uniform, pattern) / 2, forces.transport(pattern)]
    return Hamiltonian(tuple(terms), keys)
