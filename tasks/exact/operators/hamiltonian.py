"""H = −X L X⁻¹ and the Fokker-Planck operator L, as polynomials in the couplings. Here D = 1.

The force on particle i is F_i = a_i + e_i, where a_i = −∂_i ln X² is the part that X absorbs, and
e_i is the rest. With ′ for ∂_i,

    H  = Σ_i [ −∂_i² + a_i′/2 + a_i²/4 + a_i e_i/2 + e_i′ + e_i ∂_i ]
    −L = Σ_i [ −∂_i² + F_i′ + F_i ∂_i ]

The coupling matrices behind a and e are `Classes.gradients` and `Classes.rests`. As `network` makes
them, X is the paper's exp(βE/2). For `ell = "auto"`, `standard_form` lets X absorb more.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product

from tasks.exact.operators.force_sums import KINETIC, Forces, Operator
from tasks.model.particle_classes import Classes
from tasks.model.rotors import PairCoupling
from tasks.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Term:
    """An operator times the product of some couplings, given by their names."""

    operator: Operator
    factors: tuple[str, ...] = ()
    hermitian: bool = True


def hamiltonian_terms(classes: Classes, m: int) -> list[Term]:
    """The terms of H. Below, x and y run over the names of the couplings."""
    classes.equation.only(PairCoupling, method="the operator H")
    f = Forces(classes, m)
    a, e = nonzero(classes.gradients), nonzero(classes.rests)
    return collected(
        [Term(KINETIC)],  # −∂²
        (Term(f.divergence(a[x]) * 0.5, (x,)) for x in a),  # a′/2
        (Term(f.product(a[x], a[y]) * 0.25, (x, y)) for x, y in product(a, a)),  # a²/4
        (Term(f.product(a[x], e[y]) * 0.5, (x, y)) for x, y in product(a, e)),  # a e/2
        (Term(f.transport(e[x]), (x,), hermitian=False) for x in e),  # e′ + e ∂
    )


def forward_terms(classes: Classes, m: int) -> list[Term]:
    """The terms of −L, which is H for X = 1."""
    classes.equation.only(PairCoupling, method="the Fokker-Planck operator")
    f, F = Forces(classes, m), classes.matrices
    return [Term(KINETIC), *(Term(f.transport(F[x]), (x,), hermitian=False) for x in F)]


def nonzero(matrices: Mapping[str, Floats]) -> dict[str, Floats]:
    return {name: matrix for name, matrix in matrices.items() if matrix.any()}


def collected(*groups: Iterable[Term]) -> list[Term]:
    """The sum of all these terms, as one term for each product of couplings."""
    found: dict[tuple[str, ...], Term] = {}
    for term in (term for group in groups for term in group):
        factors = tuple(sorted(term.factors))
        known = found.get(factors, Term(Operator()))
        found[factors] = Term(
            known.operator + term.operator, factors, known.hermitian and term.hermitian
        )
    return list(found.values())
