"""The matrix of an operator in one block, as a polynomial in the couplings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from tasks.exact.matrices.assembly import TermMatrices
from tasks.exact.operators.hamiltonian import Term
from tasks.model.couplings import Couplings, Strengths
from tasks.support.arrays import Bools, Floats, Keys


@dataclass(frozen=True, eq=False)
class Polynomial:
    """The real matrix Σ_t c_t M_t of some terms t, each with a product c_t of the couplings."""

    keys: Keys  # of the states, which keep them at every truncation
    terms: Sequence[Term]
    matrices: TermMatrices  # one for each term

    @staticmethod
    def direct_sum(parts: Sequence["Polynomial"]) -> "Polynomial":
        """The block-diagonal matrix of parts that have the same terms."""
        if len(parts) == 1:
            return parts[0]
        keys = np.concatenate([part.keys for part in parts])
        return Polynomial(
            keys, parts[0].terms, TermMatrices.direct_sum([part.matrices for part in parts])
        )

    @property
    def size(self) -> int:
        return len(self.keys)

    @property
    def hermitian(self) -> bool:
        return all(term.hermitian for term in self.terms)

    def among(self, kept: Bools) -> "Polynomial":
        """The matrix between the `kept` states alone."""
        return Polynomial(self.keys[kept], self.terms, self.matrices.among(kept))

    def dense(self, couplings: Couplings) -> Floats:
        """One matrix for each point: (point, size, size)."""
        flat = self.coefficients(couplings).T @ self.matrices.dense.reshape(len(self.terms), -1)
        return np.asarray(flat).reshape(-1, self.size, self.size)

    def sparse(self, point: Strengths) -> csr_array:
        """The matrix at one point."""
        return self.matrices.sum(self.coefficients_at(point))

    def coefficients(self, couplings: Couplings) -> Floats:
        """The c_t, as (term, point)."""
        return np.array(self.coefficients_at(couplings.by_name, one=np.ones(len(couplings))))

    def coefficients_at(self, point: Mapping[str, Any], one: Any = 1) -> list[Any]:
        """The c_t from couplings of any type. `one` is that of a term without couplings."""
        return [prod((point[name] for name in term.factors), start=one) for term in self.terms]
