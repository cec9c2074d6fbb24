"""H = −X L X⁻¹ and the Fokker-Planck operator L, as polynomials in the couplings. Here D = 1.

The force on particle i is F_i = a_i + e_i, where a_i = −∂_i βE is the part that X = exp(βE/2)
absorbs, and e_i is the rest. With ′ for ∂_i,

    H  = Σ_i [ −∂_i² + a_i′/2 + a_i²/4 + a_i e_i/2 + e_i′ + e_i ∂_i ]
    −L = Σ_i [ −∂_i² + F_i′ + F_i ∂_i ]
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from tasks.arrays import Floats, Keys
from tasks.classes import Classes
from tasks.couplings import Couplings, Point
from tasks.exact.assembly import Terms
from tasks.exact.forces import KINETIC, Forces, Operator


@dataclass(frozen=True, eq=False)
class Term:
    """An operator times the product of some couplings, given by their names."""

    operator: Operator
    factors: tuple[str, ...] = ()
    hermitian: bool = True


def hamiltonian_terms(classes: Classes, m: int) -> list[Term]:
    f, a, e = Forces(classes, m), nonzero(classes.gradients), nonzero(classes.rests)
    return collected(
        [Term(KINETIC)],  # −∂²
        (Term(f.divergence(a[k]) * 0.5, (k,)) for k in a),  # a′/2
        (Term(f.product(a[k], a[n]) * 0.25, (k, n)) for k, n in product(a, a)),  # a²/4
        (Term(f.product(a[k], e[n]) * 0.5, (k, n)) for k, n in product(a, e)),  # a e/2
        (Term(f.transport(e[k]), (k,), hermitian=False) for k in e),  # e′ + e ∂
    )


def forward_terms(classes: Classes, m: int) -> list[Term]:
    """Those of −L, which is H for X = 1."""
    f, F = Forces(classes, m), classes.matrices
    return [Term(KINETIC), *(Term(f.transport(F[k]), (k,), hermitian=False) for k in F)]


def nonzero(matrices: Mapping[str, Floats]) -> dict[str, Floats]:
    return {name: matrix for name, matrix in matrices.items() if matrix.any()}


def collected(*groups: Iterable[Term]) -> list[Term]:
    """With one term for each product of couplings."""
    found: dict[tuple[str, ...], Term] = {}
    for term in (term for group in groups for term in group):
        factors = tuple(sorted(term.factors))
        known = found.get(factors, Term(Operator()))
        found[factors] = Term(
            known.operator + term.operator, factors, known.hermitian and term.hermitian
        )
    return list(found.values())


@dataclass(frozen=True, eq=False)
class Polynomial:
    """The matrix of some terms in one block, at any values of the couplings."""

    keys: Keys  # of the states, which keep them at every truncation
    terms: Sequence[Term]
    matrices: Terms  # one for each term

    @staticmethod
    def direct_sum(parts: Sequence["Polynomial"]) -> "Polynomial":
        if len(parts) == 1:
            return parts[0]
        keys = np.concatenate([part.keys for part in parts])
        return Polynomial(keys, parts[0].terms, Terms.direct_sum([part.matrices for part in parts]))

    @property
    def size(self) -> int:
        return len(self.keys)

    @property
    def hermitian(self) -> bool:
        return all(term.hermitian for term in self.terms)

    def dense(self, couplings: Couplings) -> Floats:
        """One matrix for each point: (point, size, size)."""
        flat = self.coefficients(couplings).T @ self.matrices.dense.reshape(len(self.terms), -1)
        return np.asarray(flat).reshape(-1, self.size, self.size)

    def sparse(self, point: Point) -> csr_array:
        return self.matrices.sum(self.coefficients_at(point))

    def coefficients(self, couplings: Couplings) -> Floats:
        """(term, point)."""
        return np.array(self.coefficients_at(couplings.by_name, one=np.ones(len(couplings))))

    def coefficients_at(self, point: Mapping[str, Any], one: Any = 1) -> list[Any]:
        return [prod((point[name] for name in term.factors), start=one) for term in self.terms]
