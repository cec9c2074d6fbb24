"""H as a polynomial in the couplings, with matrices for coefficients.

With a_i and e_i the Γ̄ part and the γ part of the force on particle i, and D = 1,

    H = Σ_i [ −∂_i² + a_i′/2 + a_i²/4 + a_i e_i/2 + ∂_i e_i ].
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from tasks.arrays import Floats, Keys
from tasks.classes import Classes
from tasks.exact.assembly import Terms
from tasks.exact.forces import KINETIC, Forces, Operator


def hamiltonian_terms(classes: Classes, m: int) -> list[Operator]:
    """With the coefficients 1, Γ̄ and Γ̄² and, unless the pattern is zero, Γ̄γ and γ."""
    forces, P = Forces(classes, m), classes.pattern
    uniform = forces.uniform
    terms = [KINETIC, forces.order() * (-m / 2), forces.product(uniform, uniform) * 0.25]
    return [*terms, forces.product(uniform, P) * 0.5, forces.transport(P)] if P.any() else terms


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    keys: Keys  # of the states, which keep them at every truncation
    terms: Terms  # the matrices of the `hamiltonian_terms`

    @staticmethod
    def direct_sum(parts: Sequence["Hamiltonian"]) -> "Hamiltonian":
        if len(parts) == 1:
            return parts[0]
        keys = np.concatenate([part.keys for part in parts])
        return Hamiltonian(keys, Terms.direct_sum([part.terms for part in parts]))

    @property
    def size(self) -> int:
        return len(self.keys)

    @property
    def hermitian(self) -> bool:
        return bool(self.terms.entries.shape[1] == 3)

    def dense(self, gamma_bar: Floats, gamma: Floats) -> Floats:
        """One matrix for each pair of couplings: (point, size, size)."""
        coefficients = np.array(self.coefficients(gamma_bar, gamma))
        flat = coefficients.T @ self.terms.dense.reshape(len(coefficients), -1)
        return np.asarray(flat).reshape(-1, self.size, self.size)

    def sparse(self, gamma_bar: float, gamma: float) -> csr_array:
        return self.terms.sum(self.coefficients(gamma_bar, gamma))

    def coefficients(self, gamma_bar: Any, gamma: Any) -> list[Any]:
        """Of the type of the couplings: numbers, arrays or fractions."""
        reciprocal = [gamma**0, gamma_bar, gamma_bar**2]
        return reciprocal if self.hermitian else [*reciprocal, gamma_bar * gamma, gamma]
