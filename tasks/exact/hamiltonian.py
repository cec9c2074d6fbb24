"""H as a polynomial in the couplings, with matrices for coefficients.

With a_i and e_i the Γ̄ part and the γ part of the force on particle i, and D = 1,

    H = Σ_i [ −∂_i² + a_i′/2 + a_i²/4 + a_i e_i/2 + ∂_i e_i ].
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from tasks.arrays import Floats, Ints, Keys
from tasks.exact.forces import Forces
from tasks.exact.reciprocal import Reciprocal


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """H = Σ_t coefficient_t × `terms[t]`, with the coefficients 1, Γ̄, Γ̄², Γ̄γ and γ.

    The last two terms are left out where the pattern is zero, and H is then symmetric.
    """

    keys: Keys  # of the states, which keep them at every truncation
    hermitian: bool
    _assemble: Callable[[], tuple[csr_array, ...]]
    unassembled: Callable[[float], Reciprocal] | None = None  # at one Γ̄
    _cut_dense: Callable[[], Floats] | None = None

    @staticmethod
    def of(forces: Callable[[], Forces], pattern: Floats, m: int, keys: Keys) -> "Hamiltonian":
        one_class = len(pattern) == 1 and not pattern.any()
        unassembled = (lambda gamma_bar: Reciprocal(forces(), m, gamma_bar)) if one_class else None
        return Hamiltonian(
            keys, not pattern.any(), lambda: _terms(forces(), pattern, m), unassembled
        )

    @staticmethod
    def cut_from(whole: "Hamiltonian", keys: Keys) -> "Hamiltonian":
        """On the states of a smaller truncation. Both sets of keys must be sorted."""
        if len(keys) == whole.size:
            return whole

        def terms() -> tuple[csr_array, ...]:
            return tuple(
                csr_array(_entries_among(term, kept), shape=(len(kept),) * 2)
                for term in whole.terms
            )

        def dense_terms() -> Floats:  # making a sparse array takes longer than filling these
            dense = np.zeros((len(whole.terms), len(kept), len(kept)))
            for matrix, term in zip(dense, whole.terms, strict=True):
                entries, columns, starts = _entries_among(term, kept)
                matrix[np.repeat(np.arange(len(kept)), np.diff(starts)), columns] = entries
            return dense

        kept = np.searchsorted(whole.keys, keys)
        return Hamiltonian(keys, whole.hermitian, terms, None, dense_terms)

    @staticmethod
    def direct_sum(parts: Sequence["Hamiltonian"]) -> "Hamiltonian":
        def terms() -> tuple[csr_array, ...]:
            by_term = zip(*(part.terms for part in parts), strict=True)
            return tuple(sparse.block_diag(term, "csr") for term in by_term)

        if len(parts) == 1:
            return parts[0]
        return Hamiltonian(np.concatenate([part.keys for part in parts]), parts[0].hermitian, terms)

    @cached_property
    def terms(self) -> tuple[csr_array, ...]:
        return self._assemble()

    @property
    def size(self) -> int:
        return len(self.keys)

    def dense(self, gamma_bar: Floats, gamma: Floats) -> Floats:
        """One matrix for each pair of couplings: (point, size, size)."""
        coefficients = self.coefficients(gamma_bar, gamma)
        return np.tensordot(np.array(coefficients), self.dense_terms, (0, 0))

    def sparse(self, gamma_bar: float, gamma: float) -> csr_array:
        coefficients = self.coefficients(gamma_bar, gamma)
        scaled = (c * term for c, term in zip(coefficients[1:], self.terms[1:], strict=True) if c)
        return sum(scaled, self.terms[0])

    def coefficients(self, gamma_bar: Any, gamma: Any) -> list[Any]:
        """Of the type of the couplings: numbers, arrays or fractions."""
        return [gamma**0, gamma_bar, gamma_bar**2, gamma_bar * gamma, gamma][
            : 3 if self.hermitian else 5
        ]

    @cached_property
    def dense_terms(self) -> Floats:
        if self._cut_dense:
            return self._cut_dense()
        return np.array([term.toarray() for term in self.terms])


def _entries_among(matrix: csr_array, kept: Ints) -> tuple[Floats, Any, Any]:
    """The rows and columns `kept`, in CSR form. SciPy's indexing takes three times as long."""
    place = np.full(matrix.shape[0], -1, "i4")
    place[kept] = np.arange(len(kept))
    lengths = matrix.indptr[kept + 1] - matrix.indptr[kept]
    starts = np.append(0, lengths.cumsum())
    entries = np.arange(starts[-1]) + np.repeat(matrix.indptr[kept] - starts[:-1], lengths)
    columns = place[matrix.indices[entries]]
    inside = np.flatnonzero(columns >= 0)
    starts = np.searchsorted(inside, starts).astype("i4")
    return matrix.data[entries[inside]], columns[inside], starts


def _terms(forces: Forces, pattern: Floats, m: int) -> tuple[csr_array, ...]:
    uniform = forces.uniform
    terms = [forces.kinetic(), -m / 2 * forces.order(), forces.product(uniform, uniform) / 4]
    if pattern.any():
        terms += [forces.product(uniform, pattern) / 2, forces.transport(pattern)]
    return tuple(terms)
