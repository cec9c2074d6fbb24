"""Sums over particles of the forces f_i = Σ_j A_ij sin m(θ_j − θ_i), as matrices in a block.

A is given between classes. Sums over the particles j of a class c turn everything into products
of one-body operators:

    Z_c = Σ_j exp(imθ_j)     W_c = Σ_j exp(imθ_j) k_j     Z2_c = Σ_j exp(2imθ_j)

With Y_c = Σ_d A_cd Z_d, the force on a particle of class c is f_i = Im(Y_c exp(−imθ_i)).
All matrices are real. One-body operators are stored as (source, target), so a product of them
reads in the order of its action.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from tasks.arrays import Floats
from tasks.classes import Classes
from tasks.exact.basis import Basis
from tasks.exact.operators import Raising
from tasks.exact.orbits import Orbits


class Forces:
    def __init__(self, basis: Basis, orbits: Orbits, classes: Classes, m: int) -> None:
        self._basis, self._orbits, self._m = basis, orbits, m
        self._sizes = np.array(classes.sizes)
        self._first = Raising.of(basis)
        self.uniform = np.ones_like(classes.pattern)  # the A of the reciprocal force

    def kinetic(self) -> csr_array:
        """−Σ_i ∂_i² = Σ_i k_i²."""
        energies = self._basis.total(self._basis.rows.momenta**2)
        return _diagonal(energies[self._orbits.representative])

    def order(self) -> csr_array:
        """Σ_{i≠j} cos m(θ_i − θ_j) = Z†Z − N."""
        return self._Z_squared - self._times_one(self._sizes.sum())

    def product(self, A: Floats, B: Floats) -> csr_array:
        """Σ_i f_i^A f_i^B = ½ Σ_c Re(N_c Y_c^A† Y_c^B − (Y_c^A Y_c^B)† Z2_c)."""
        first, bracket = self._first, self._orbits.bracket
        sets = list(self._alike(A, B))
        if A is B is self.uniform:
            direct = self._sizes.sum() * self._Z_squared
        else:
            direct = bracket((first.Z(self._sizes @ which * a), first.Z(b)) for which, a, b in sets)
        crossed = bracket(
            (first.Z(a) @ self._second.Z(b), first.Z2(members, self._second))
            for members, a, b in sets
        )
        difference = direct - crossed
        return (difference + difference.T) / 4

    def transport(self, A: Floats) -> csr_array:
        """Σ_i ∂_i f_i = ½ Σ_c (W_c†Y_c − Y_c†W_c − m Y_c†Z_c + m N_c A_cc).

        Here ∂_i acts on all that stands to its right.
        """
        first, bracket = self._first, self._orbits.bracket
        sets = [(members, first.Z(a)) for members, a in self._alike(A)]
        WY = bracket((first.W(members), Y) for members, Y in sets)
        YZ = bracket((Y, first.Z(members)) for members, Y in sets)
        return (WY - WY.T - self._m * (YZ - self._times_one(self._sizes @ A.diagonal()))) / 2

    def factors(self) -> tuple[csr_array, csr_array, csr_array, csr_array, int]:
        """The orbits' sums; Z, Z from its targets and Z2, each over all particles; and N."""
        everyone = self.uniform[0]
        Z, next_Z = self._first.Z(everyone), self._second.Z(everyone)
        return (
            self._orbits.sums,
            Z,
            next_Z,
            self._first.Z2(everyone, self._second),
            int(self._sizes.sum()),
        )

    @cached_property
    def _second(self) -> Raising:
        return Raising.of(self._first.targets())

    @cached_property
    def _Z_squared(self) -> csr_array:
        """Z†Z, over all particles."""
        Z = self._first.Z(self.uniform[0])
        return self._orbits.bracket([(Z, Z)])

    def _times_one(self, number: float) -> csr_array:
        return _diagonal(np.full(self._orbits.count, float(number)))

    def _alike(self, *matrices: Floats) -> Iterator[tuple[Floats, ...]]:
        """Classes that feel the same fields are summed at once: (which classes, their rows)."""
        rows = np.hstack(matrices)
        same = (rows[:, None] == rows).all(axis=2)
        for class_ in np.unique(same.argmax(axis=1)):
            yield same[class_].astype(float), *(matrix[class_] for matrix in matrices)


def _diagonal(entries: Floats) -> csr_array:
    index = np.arange(len(entries) + 1, dtype="i4")
    return csr_array((entries, index[:-1], index), shape=(len(entries),) * 2)
